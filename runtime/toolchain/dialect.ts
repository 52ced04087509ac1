// What a toolchain's tests can say about themselves, in their comments.

import type { TestOptions } from "../../shared/cases/test-case.ts";
import type { Problem } from "../../shared/errors/errors.ts";
import type { Intent } from "../../shared/outcomes/actual.ts";
import type { ExpectedError } from "../../shared/outcomes/static-error.ts";

export interface Dialect<Options extends TestOptions = TestOptions> {
  /** The key under which what was read in a file is cached. */
  name: string;
  readMarkers(text: string, file: string): Markers<Options>;
  /** Splits a file into several tests. Returns undefined for a file that is one test. */
  split?(text: string, file: string, bytes: Uint8Array): Split | undefined;
  /** The tools whose errors a test can expect, besides those that the project declares. */
  errorSources?: ErrorSource[];
  /** The relative paths of other files whose expected errors are the test's too. */
  importsIn?(text: string): { path: string; line: number }[];
  /** Finds comments that look like markers, and have no effect or the wrong one. */
  lint(text: string, file: string): Problem[];
}

export interface Marker {
  line: number;
  text: string;
}

export interface Markers<Options extends TestOptions = TestOptions> {
  options: Options;
  /** The markers that each give the file another case, with their arguments. */
  variants: { line: number; options: string[] }[];
  intents: Intent[];
  /** Every other marker that counted. */
  found: Marker[];
  problems: Problem[];
}

/** A file that holds several tests. */
export interface Split {
  sections: Section[];
  problems: Problem[];
  warnings: Problem[];
}

export interface Section {
  key: string;
  intents: Intent[];
  /** There is a marker for each line that only this section has, in order. */
  markers: Marker[];
  hasLine(line: number): boolean;
  /** The section's text, in pieces whose memory it shares with the other sections. */
  generate(): Uint8Array[];
}

/** A tool, as an expected error names it in `// [TAG] message`. */
export interface ErrorSource {
  tag: string;
  /** An expectation is one line with a TYPE.CODE, and not a message. */
  namesCodes?: boolean;
  /** The tool reports no lengths, so a single caret stands for any. */
  hasNoLengths?: boolean;
  /** What the text of an expectation implies. A program that expects only warnings still runs. */
  interpret?(text: string): Pick<ExpectedError, "isWarning" | "ending">;
}
