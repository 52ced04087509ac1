// How a toolchain turns one test into cases.

import type { TestOptions } from "../../shared/cases/test-case.ts";
import type { Problem } from "../../shared/errors/errors.ts";
import type { MethodFormat, Procedure } from "../../shared/jobs/job.ts";
import type { Marker, Markers } from "./dialect.ts";

/** A file, one key of a multitest, or a case that a program lists. */
export interface TestSource {
  /** Empty if no file gives it. */
  path: string;
  /** False for a binary, and for a file that cannot be read. */
  hasText: boolean;
  markers: Markers;
  /** Its text, if that is not the file's. */
  generate?: () => Uint8Array;
  /** Its name as the program printed it. */
  listed?: string;
  /** Something other than its exit code says whether it passes. */
  mayFail: boolean;
  blesses: boolean;
}

export interface Variant {
  /** The last part of the case's name, if it has one more than its test. */
  name?: string;
  /** Whether a status entry can name it apart from the test's other variants. */
  hasOwnStatus?: boolean;
  /** It asks something else of a file than the errors that the file expects. */
  isBesideErrors?: boolean;
  /** In place of those of the test's markers. */
  options?: TestOptions;
  markers: Marker[];
  leftOut?: { fate: "skipped" | "absent"; reason: string };
  /** Asked only of a case that is to run. */
  prepare?(): Prepared;
}

export interface Prepared {
  procedure: Procedure;
  problems: Problem[];
}

/** Runs on a worker, after the build. */
export interface ListCommand {
  /** For each test file, and not once for the suite. */
  isPerFile: boolean;
  procedureFor(path: string): Procedure;
  /** The cases in what it printed. */
  read(output: string): string[];
  describe(listed: string): { name: string; isDisabled: boolean };
}

/** What a toolchain does with one suite. */
export interface SuitePlan {
  variantsOf(test: TestSource): Variant[];
  methods?: MethodFormat;
  list?: ListCommand;
  mayBeGolden?(path: string): boolean;
  /** For `farm explain`: what the project has set, with presets spelt out. */
  keys?: object;
}
