// The questions that the farm asks of a configuration's tools. Nothing outside toolchains/ knows
// which kind answers.

import type { TestCase } from "../../shared/cases/test-case.ts";
import type { Timeout } from "../../shared/cases/timeout.ts";
import type { SourceTree } from "../../shared/files/source-tree.ts";
import type { BuildStep, InTree, Reuse } from "../../shared/jobs/build.ts";
import type { MethodFormat, Procedure, ShardJob, Step, VmRef } from "../../shared/jobs/job.ts";
import type { Read } from "../../shared/jobs/reads.ts";
import type { Intent } from "../../shared/outcomes/actual.ts";
import type { Outcome, StatusWord } from "../../shared/outcomes/outcome.ts";
import type { ExpectedError } from "../../shared/outcomes/static-error.ts";
import type { Dialect } from "./dialect.ts";
import type { SuitePlan } from "./variant.ts";

export interface Toolchain {
  /** Plain data. A review that alters it has changed how tests are run. */
  readonly definition: object;

  // Which cases

  readonly dialect: Dialect;
  /** The tag of the expected errors that its tool must report, if it judges any. */
  readonly errorSource?: string;
  readonly lister?: CaseLister;
  planFor(suite: string): SuitePlan;
  /** Asked of a test that expects these errors, whatever their tags. */
  judgesErrors(errors: readonly ExpectedError[]): boolean;
  /** One that a test requires, by a marker of the dialect. */
  hasFeature(feature: string): boolean;
  /** Why such a test is not among this configuration's cases, if it is not. */
  whyAbsent?(expectation: Outcome, status: readonly StatusWord[]): string | undefined;
  /** Why this file cannot be tested as it is meant to be, if it cannot. `vm` is absent if the farm builds it. */
  whyRefused?(path: string, vm?: VmRef): string | undefined;

  // Which files

  /** Where its VM would be, for showing commands while there is none. Its path is empty if it needs none. */
  readonly usualVm: VmRef;
  /** The VM's path in the build's output, if the build makes it. */
  readonly builtVm?: string;
  readonly build?: BuildRecipe;
  /** What has to be built from a given VM's own files before its tests can run, if anything. */
  supportFor?(vm: VmRef): VmSupport | undefined;
  /** Throws if the farm cannot run it, at all or with this VM. */
  requireRunnable(vm?: VmRef): void;
  /** On the submitter's machine. Undefined if the build makes it. `given` is --vm, already absolute. */
  findVm(root: string, given?: string, takes?: OwnBuilds): FoundVm | undefined;
  /** For a build whose products stay in the project: its VM among those. Undefined if it has none. */
  vmIn?(products: SourceTree): VmRef | undefined;
  /** On the submitter's machine, in a trusted checkout, before a run. It may write what the toolchain keeps there. */
  prepareCheckout?(root: string, vm: FoundVm): Promise<void>;
  /** What the project says that its tests and its build read. A missing one is an error. */
  declaredInputs(): string[];
  /** What else a worker needs. `root` is where the project is on disk. */
  impliedInputs(root: string): Inputs;

  // Which commands

  /** For a case without a procedure of its own. */
  stepsOf(testCase: TestCase, context: StepContext): Step[];
  /** `chosenSeconds` comes from the command line or a test list. */
  timeoutOf(status: readonly StatusWord[], chosenSeconds?: number, methods?: MethodFormat): Timeout;
  /** One that does nothing. Unless it passes, no case's outcome means anything. */
  readonly emptyProgram?: { text: string; extension: string };

  readonly hostPrograms?: ShardJob["hostPrograms"];
  /** Of the workers that understand its tasks. */
  readonly leastRevision?: number;
  /** Those that its steps open pages in. */
  readonly browsers?: string[];

  // Which outcome

  /** For steps of the kind `custom`. Workers have a table for each other kind. */
  readonly exitCodes: Record<number, Outcome>;
  /** A file may report no test method, but a run in which none does is not green. */
  readonly needsMethods?: boolean;
  expectationOf(intents: readonly Intent[]): Outcome;
  diagnosticFormat(): DiagnosticFormat;

  // What may run warm, and be cached

  /** False where a long-lived process would run the tests' own code, and not only a compiler. */
  readonly isWarmWhenRecorded: boolean;
  /** False if tests read what the farm cannot see. */
  readonly isCacheable: boolean;
  /** Those that can share a long-lived process, and gain by it. Nothing else decides that. */
  warmCases(cases: TestCase[], setting: WarmSetting): Set<TestCase>;
  /** Of all that such a process has read, what this case may depend on. */
  readsWhenWarm(testCase: TestCase, seen: Read[], vm: VmRef): Read[];
}

export interface WarmSetting {
  slots: number;
  vm: VmRef;
  /** Whether tests may run in one VM. If not, only the tools around them stay alive. */
  mayShareVm: boolean;
  /** Each case's latest result in the configuration, by name. */
  earlier: ReadonlyMap<string, { timeMs: number; warm: boolean; failed: boolean }>;
}

export interface StepContext {
  /** The test's file, as an argument. */
  file: string;
  vm: VmRef;
  /** It is one of `warmCases`. */
  warm: boolean;
  /** As in `WarmSetting`. */
  mayShareVm?: boolean;
  /** The same for every attempt of a run. */
  random(): number;
}

/** Which of the builds that a checkout already has will do, where the farm could make one too. */
export type OwnBuilds = "any" | "current" | "none";

export interface BuildRecipe {
  steps: BuildStep[];
  inputs: string[];
  outputs?: string[];
  inTree?: InTree;
  reuse: Reuse;
  timeoutMs: number;
  /** Whether tests read more of its output than the VM. */
  feedsTests: boolean;
}

/** A build that sees nothing of the project. Tests get its output as `out`, and the VM's home as `vmHome`. */
export interface VmSupport {
  argv: string[];
  /** Paths from the VM's home, which is the command's working folder. */
  inputs: string[];
  timeoutMs: number;
}

export interface Inputs {
  paths: string[];
  /** Paths in the snapshot whose content is elsewhere: these bytes, or that folder. */
  grafts: Map<string, string | Uint8Array>;
  /** Folders whose files go along as far as they can travel. */
  offered?: string[];
}

/** For cases that a program beside the VM lists. They go in a suite's `listedFolder`. */
export interface CaseLister {
  /** From the VM's home. */
  program: string;
  /** Runs it on the submitter's machine, and gives its lines. */
  list(root: string): string[];
  /** How a worker runs it. Undefined if that VM has no such program. */
  procedureFor(vm: VmRef): Procedure | undefined;
  /** Undefined for a line that names no case. `expected` is what the program says that it gives. */
  read(line: string): { name: string; expected: string } | undefined;
}

/** One that the project's own files define. Its name is then a word for configurations. */
export interface DeclaredToolchain {
  name: string;
  /** As it is written. Empty if it has none. */
  vm: string;
  /** With those of its build. */
  inputs: string[];
  errorSource?: string;
  timeoutSeconds?: number;
}

export interface FoundVm {
  /** Absent if the VM is a file of the project that travels with the tests. */
  home?: string;
  path: string;
  /** What it needs, itself included, as paths from its home. */
  files: string[];
  /** Those are all. Otherwise its libraries and neighbours are still to be found. */
  isComplete?: boolean;
  isScript?: boolean;
  platform?: string;
  buildFolder?: string;
  tools?: string[];
  /** What it needs of the project besides, as paths from the root. */
  products?: string[];
  /** It is the checkout's build, and the farm can make another commit's. */
  isRebuildable?: boolean;
  /** One of its sources that has changed since it was built. */
  olderThan?: string;
}

export type DiagnosticFormat =
  { kind: "front_end" | "analyzer"; errorsOnly?: boolean } | { kind: "pattern"; pattern: string };
