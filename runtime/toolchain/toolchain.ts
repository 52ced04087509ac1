// What the farm asks of one configuration's tools. docs/adding-a-toolchain.md has an example.
//
// A toolchain reads the project's files, so only the submitter and the planner have one. The plan
// keeps its two members of plain data, and runner.ts turns those into commands.

import { resolve } from "node:path";
import type { TestOptions } from "../../shared/cases/test-case.ts";
import type { TimeoutRule } from "../../shared/cases/timeout.ts";
import type { Configuration } from "../../shared/configuration/configuration.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import type { SourceTree } from "../../shared/files/source-tree.ts";
import { findOnPath } from "../../shared/host/this-host.ts";
import type { BuildJob, BuildStep, Reuse } from "../../shared/jobs/build.ts";
import type { Need } from "../../shared/jobs/eligibility.ts";
import type { ShardJob, VmRef } from "../../shared/jobs/job.ts";
import { checkedVm, type FoundVm, isFile } from "../vm/check-vm.ts";
import type { TestFormat } from "./format.ts";
import type { Suite } from "./suite.ts";

export interface Toolchain {
  /** All that the runner needs. A review that alters this has changed how tests are run. */
  definition: Definition;
  settings: Settings;
  /** The VM that the project's own files name, if they do. */
  writtenVm?: string;
  /** Which cases a suite's files give. `vm` is absent if the farm builds the VM, or none is sought. */
  formatOf(suite: Suite, vm?: VmRef): TestFormat;
  /** Which VM to test, on the submitter's machine. Undefined if the build makes it, or none is needed. */
  findVm(search: VmSearch): FoundVm | undefined;
  /** What to build before tests can run with this VM, or without one. Throws if they never can. */
  buildFor(vm?: VmRef): BuildRecipe | undefined;
  /** Which files workers need. `root` is the project's folder; without it, `declared` is enough. */
  inputsOf(root?: string): Inputs;
}

export interface Definition {
  /** The kind of the provider whose runner understands the rest. */
  kind: string;
}

export interface Settings
  extends Partial<Pick<ShardJob, "exitCodes" | "hostPrograms" | "emulator">>,
    Pick<Need, "leastRevision" | "browsers"> {
  /** Where the VM is unless --vm names another. The path is empty if the commands need no VM. */
  usualVm: VmRef;
  timeout?: TimeoutRule;
  /** The tag of the expected errors that the tool must report, if it judges any. */
  errorSource?: string;
  /** The tool judges only the tests that name its tag. Otherwise it must report nothing in the others. */
  judgesOnlyNamed?: boolean;
  /** A program that does nothing. Unless it passes, no case's outcome means anything. */
  emptyProgram?: { text: string; extension: string; options: TestOptions };
  /** A file may report no test method, but a run in which none does is not green. */
  needsMethods?: boolean;
  /** Set if long-lived processes are of use without running the tests' own code in them. */
  isWarmWhenRecorded?: boolean;
  /** Set if tests read what the farm cannot see. */
  isUncached?: boolean;
}

export interface VmSearch {
  /** The project's folder. */
  root: string;
  /** --vm, as an absolute path. */
  given?: string;
  takes?: AcceptedBuilds;
}

/** Which of a checkout's existing builds will do, where the farm could make one too. */
export type AcceptedBuilds = "any" | "current" | "none";

export interface BuildRecipe extends Pick<BuildJob, "outputs" | "inTree" | "timeoutMs"> {
  steps: BuildStep[];
  reuse: Reuse;
  /** Finding the inputs may walk the project, so they are asked for only when needed. */
  inputs(): string[];
  /** The build sees the VM's home in place of the project. Tests get that home as `vmHome`. */
  isFromVm?: boolean;
  /** The VM's path in the output, if the build makes the VM. */
  vmPath?: string;
  /** With `inTree`: the VM among the products. Undefined if they have none. */
  vmIn?(products: SourceTree): VmRef | undefined;
}

export interface Inputs {
  /** What the project says that its tests and its build read. */
  declared?: string[];
  /** The error for a missing input, which a `prepare` step may still create. */
  missing?: UsageError;
  /** More paths, which are sent if they exist. */
  implied?: string[];
  /** Paths in the snapshot whose content is elsewhere: these bytes, or that folder. */
  grafts?: Map<string, string | Uint8Array>;
  /** Folders whose files are sent, except for any that a snapshot cannot hold. */
  offered?: string[];
}

/** What a provider must say of a toolchain. `withDefaults` gives the rest. */
export type PartialToolchain = Pick<Toolchain, "definition" | "settings"> & Partial<Toolchain>;

/** By default each file is one case, nothing is built, and the VM is in the project or on PATH. */
export function withDefaults(given: PartialToolchain, configuration: Configuration): Toolchain {
  return {
    formatOf: () => ({}),
    findVm: (search) => findProgram(search, given.settings, configuration),
    buildFor: () => undefined,
    inputsOf: () => ({}),
    ...given,
  };
}

export function findProgram(
  { root, given }: VmSearch,
  { usualVm: { path }, hostPrograms }: Settings,
  configuration: Configuration,
): FoundVm {
  const [inProject, isBareName] = [resolve(root, path), !path.includes("/")];
  const file = given ?? (isFile(inProject) ? inProject : isBareName && findOnPath(path));
  if (file) return checkedVm(root, file, configuration, hostPrograms);
  throw new UsageError(
    `No VM for ${configuration.name}: looked for ${inProject}${isBareName ? ` and ${path} on PATH` : ""}; ` +
      "build it, pass --vm PATH, or correct `vm` in farm.yaml.",
  );
}
