// How a toolchain turns the files of one suite into cases.

import type { TestCase, TestOptions } from "../../shared/cases/test-case.ts";
import type { Problem } from "../../shared/errors/errors.ts";
import type { MethodFormat } from "../../shared/jobs/job.ts";
import type { Outcome, StatusWord } from "../../shared/outcomes/outcome.ts";
import type { ExpectedError } from "../../shared/outcomes/static-error.ts";
import type { Dialect, Marker, Markers, Section } from "./dialect.ts";

export interface TestFormat<Options extends TestOptions = TestOptions> {
  /** What the tests can say in their comments. Default: `plainDialect`. */
  dialect?: Dialect<Options>;
  /** Default: one case for each test. */
  variantsOf?(test: TestSource<Options>): Variant<Options>[];
  /** Set if a program says which cases there are. */
  list?: ListCommand<Options>;
  /** Default: the suite's. */
  methods?: MethodFormat;
  /** Replaces the base of the toolchain's timeouts. */
  baseSeconds?: number;
  /** Whether a path can be a golden file. `farm bless` writes no other file. */
  mayBeGolden?(path: string): boolean;
  /** The project's settings with presets spelt out, which `farm explain` shows. */
  keys?: object;
}

/** A file, one section of a file, or a case that a program lists. */
export interface TestSource<Options extends TestOptions = TestOptions> {
  file: TestText<Options>;
  part: TestPart;
  /** The line by which the program listed the test. */
  listed?: string;
  status: readonly StatusWord[];
  /** The test is judged by the errors that its tool reports. */
  isStatic: boolean;
  /** The run is for `farm bless`. */
  blesses: boolean;
}

export interface TestText<Options extends TestOptions = TestOptions> {
  /** The path is empty if no file gives the test. */
  path: string;
  /** A binary has no text, and neither has a file that cannot be read. */
  hasText: boolean;
  markers: Markers<Options>;
  problems: Problem[];
}

/** The whole file, or one section of it. */
export interface TestPart extends Pick<Section, "intents" | "markers"> {
  key?: string;
  generate?: Section["generate"];
  staticErrors: StaticErrors;
}

export interface StaticErrors {
  errors: ExpectedError[];
  /** Malformed expectations, which also make a static error test. */
  problems: Problem[];
  /** The test's own file, and those it reaches by relative imports, exports and parts. */
  files: string[];
}

export interface Variant<Options extends TestOptions = TestOptions> {
  /** The suffix that the case adds to the test's name, if any. */
  name?: string;
  /** Whether a status entry can name the case apart from the test's other variants. */
  hasOwnStatus?: boolean;
  /** The case checks something other than the file's expected errors, such as a fix. */
  isBesideErrors?: boolean;
  /** Default: the options from the test's markers. */
  options?: Options;
  /** Default: what the test's intents mean for a tool that runs it. */
  expectation?: Outcome;
  /** The outcome that replaces Pass in the case's status. */
  usualStatus?: Outcome;
  /** The markers that `farm explain` shows for the case, besides those of the test. */
  markers?: Marker[];
  leftOut?: { fate: "skipped" | "absent"; reason: string };
  /** Does the costly part of the work, and is called only for a case that is to run. */
  prepare?(): Prepared<Options>;
}

export interface Prepared<Options extends TestOptions = TestOptions>
  extends Partial<Pick<TestCase<Options>, "options" | "bytes">> {
  problems: Problem[];
  hasGoldenFile?: boolean;
}

/** A command that prints cases. A worker runs it after the build, as it runs a case. */
export interface ListCommand<Options extends TestOptions = TestOptions> {
  /** The command runs for each test file, and not once for the suite. */
  isPerFile?: boolean;
  /** The listed cases go in the suite's `listedFolder`, and its files still give cases. */
  isBesideFiles?: boolean;
  /** The options from which the runner makes the command. */
  optionsFor(path: string): Options;
  /** The lines of the output that name cases. */
  read(output: string): string[];
  describe(line: string): { name: string; isDisabled?: boolean };
}
