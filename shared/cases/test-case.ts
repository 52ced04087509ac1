// One case: a test file, or one key and one VMOptions line of it, in one configuration.

import { type Problem, UsageError } from "../errors/errors.ts";
import type { MethodFormat, Procedure } from "../jobs/job.ts";
import type { Outcome, StatusWord } from "../outcomes/outcome.ts";
import type { ExpectedReport } from "../outcomes/sanitizer.ts";
import type { ExpectedError } from "../outcomes/static-error.ts";
import type { Timeout } from "./timeout.ts";

export const maxRepeat = 10_000;

/** A larger run takes its configurations a few at a time, and gives each its verdict by itself. */
export function mostCasesAtOnce(): number {
  const given = process.env.FARM_CASES_AT_ONCE || "100000";
  if (/^[1-9]\d*$/.test(given)) return Number(given);
  throw new UsageError(`FARM_CASES_AT_ONCE is a number of cases above 0, not "${given}".`);
}

export function methodName(caseName: string, method: string): string {
  return `${caseName}::${method}`;
}

/** The case that a result belongs to, which for all but a method is itself. */
export function caseOf(name: string): string {
  const end = name.indexOf("::");
  return end < 0 ? name : name.slice(0, end);
}

export function suiteOf(name: string): string {
  const end = name.indexOf("/");
  return end < 0 ? name : name.slice(0, end);
}

/** What a test's markers add to its commands. */
export interface TestOptions {
  vmOptions: string[];
  sharedOptions: string[];
  dartOptions: string[];
  dart2jsOptions: string[];
  ddcOptions: string[];
  dart2wasmOptions: string[];
  experiments: string[];
  environment: Record<string, string>;
  /** A package config from the project's root; null for none, absent for the checkout's. */
  packages?: string | null;
  /** Files from the project's root that the test says it reads. */
  resources: string[];
  sharedObjects: string[];
  /** No other test may run on its worker meanwhile. */
  alone?: boolean;
  /** The report that must come, and that is then no crash. */
  sanitizerReport?: ExpectedReport;
}

export interface TestCase {
  name: string;
  /** The test's file, from the project's root. */
  path: string;
  /** What the VM reads in place of that file, for one key of a multitest. */
  generated?: Uint8Array;
  options: TestOptions;
  expectation: Outcome;
  status: readonly StatusWord[];
  /** What the status files said before the work under review, if it edits any of the suite's. */
  earlierStatus?(name: string): readonly StatusWord[];
  timeout: Timeout;
  repeat: number;
  /** Set if it passes by reporting exactly these. */
  staticErrors?: ExpectedError[];
  /** Its name in the program that listed it, if no file gives it. */
  unitTest?: string;
  /** Where its toolchain works that out from its text. */
  procedure?: Procedure;
  methods?: MethodFormat;
  /** What the status files say of one of its methods. */
  statusOfMethod?(name: string): readonly StatusWord[];
  /** Bad markers. A case that has any is reported as a change without being run. */
  problems: Problem[];
}
