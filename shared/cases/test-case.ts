// One case: a test file, or one variant of it, in one configuration. A case is plain data, so that
// it can be made on one thread and run from another.

import type { Problem } from "../errors/errors.ts";
import type { MethodFormat } from "../jobs/job.ts";
import type { Outcome, StatusWord } from "../outcomes/outcome.ts";
import type { ExpectedReport } from "../outcomes/sanitizer.ts";
import type { ExpectedError } from "../outcomes/static-error.ts";
import type { Timeout } from "./timeout.ts";

export const maxRepeat = 10_000;

export function methodName(caseName: string, method: string): string {
  return `${caseName}::${method}`;
}

/** The case that a result belongs to. Only a method's name differs from its case's. */
export function caseOf(name: string): string {
  const end = name.indexOf("::");
  return end < 0 ? name : name.slice(0, end);
}

export function suiteOf(name: string): string {
  const end = name.indexOf("/");
  return end < 0 ? name : name.slice(0, end);
}

/** What a test's text adds to its commands. A toolchain extends this with what only it reads. */
export interface TestOptions {
  environment: Record<string, string>;
  /** No other test may run on the worker meanwhile. */
  alone?: boolean;
  /** The report that must come, and that is then no crash. */
  sanitizerReport?: ExpectedReport;
}

export interface TestCase<Options extends TestOptions = TestOptions> {
  name: string;
  /** The test's file, from the project's root. Empty if no file gives the case. */
  path: string;
  /** The line by which a program listed the case, if one did. */
  listedAs?: string;
  /** What the VM reads in place of the file, if the case is only a part of it. Cases share the pieces. */
  generated?: Uint8Array[];
  options: Options;
  /** How much of its own data the case adds to a job, such as expected output. */
  bytes: number;
  expectation: Outcome;
  /** Set if the case passes by reporting exactly these. */
  staticErrors?: ExpectedError[];
  methods?: MethodFormat;
  status: readonly StatusWord[];
  /** What the status files said before the work under review, if the work edits any of the suite's. */
  earlierStatus?: readonly StatusWord[];
  /** Set if a status entry of its suite names a test method. */
  methodEntries?: MethodEntries;
  timeout: Timeout;
  repeat: number;
  /** Bad markers. A case that has any is reported as a change without being run. */
  problems: Problem[];
}

/** A suite's status entries that are in force, now and before the work under review. */
export interface MethodEntries {
  /** The name by which status entries know the case. */
  key: string;
  now?: StatusRule[];
  earlier?: StatusRule[];
}

export interface StatusRule {
  path: string;
  words: StatusWord[];
}
