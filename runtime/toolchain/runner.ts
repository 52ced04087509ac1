// From a case to its commands. A runner is made from plain data and reads no file, so the thread that
// answers workers can use it.

import type { TestCase, TestOptions } from "../../shared/cases/test-case.ts";
import type { Configuration } from "../../shared/configuration/configuration.ts";
import { type Procedure, place } from "../../shared/jobs/job.ts";
import type { Read } from "../../shared/jobs/reads.ts";
import type { Diagnosed, Diagnostic } from "../../shared/outcomes/static-error.ts";

export interface Runner<Options extends TestOptions = TestOptions> {
  /** The commands of a case, and what must come of them. */
  procedureOf(testCase: TestCase<Options>, attempt: Attempt): Procedure;
  /** What the tool reported in a log. A toolchain with an `errorSource` needs this. */
  diagnosticsIn?(log: string): Diagnostic[];
  /** The cases that can share a long-lived process, and gain by it. Default: none. */
  warmCases?(cases: TestCase<Options>[], conditions: WarmConditions): Promise<TestCase<Options>[]>;
  /** Picks the reads of a long-lived process that this case may depend on. Default: all. */
  readsWhenWarm?(testCase: TestCase<Options>, seen: Read[]): Read[];
}

export interface Attempt {
  /** The test's file, as an argument. */
  file: string;
  /** The case is one of `warmCases`. */
  warm?: boolean;
  /** Whether tests may run in one VM. If not, only the tools around them stay alive. */
  mayShareVm?: boolean;
  /** Gives the same number in every attempt of a run. */
  random(): number;
}

export interface WarmConditions extends Pick<Attempt, "mayShareVm"> {
  slots: number;
  /** Each case's latest result in the configuration, by name. */
  earlier: ReadonlyMap<string, { timeMs: number; warm: boolean; failed: boolean }>;
  /** Has the planner read these tests' imports. The answer may hold other tests too. */
  importsOf(paths: string[]): Promise<ReadonlyMap<string, Imports>>;
}

/** What a test can reach through its imports. */
export interface Imports {
  /** The test and every library that it reaches, also those that are missing. */
  files: Set<string>;
  /** The test may read more than `files`. */
  open: boolean;
  /** The test could tell a fresh process from a used one. */
  seesProcess: boolean;
  /** The test could tell a compiled file from its source. */
  seesSource: boolean;
}

/** The VM gets the test's file, and its exit code is the outcome. */
export const defaultRunner: Runner = {
  procedureOf: ({ options: { environment } }, { file }) => ({
    steps: [{ kind: "custom", argv: [place("vm"), file], environment }],
  }),
};

/** Marks where the farm cut a long output, or where a tool stopped reporting. */
const cutMark = /^\[\u2026 (\d+ bytes|later messages) left out \u2026\]$/m;

/** `log` is a transcript, or any text with the tool's output in it. */
export function readDiagnostics(runner: Runner, log: string): Diagnosed {
  const text = log.replaceAll("\r\n", "\n");
  return { diagnostics: runner.diagnosticsIn?.(text) ?? [], cut: cutMark.test(text) };
}

/** Whether a case can run in a long-lived process at all, whatever the toolchain. */
export function mayShareProcess(
  { repeat, options }: TestCase,
  { sanitizer }: Configuration,
): boolean {
  // A sanitizer reports leaks only at the exit, and each faulty place only once.
  return repeat === 1 && !options.alone && sanitizer === "none" && !options.sanitizerReport;
}
