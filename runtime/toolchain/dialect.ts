// What a toolchain's tests can say about themselves, in their comments.

import type { TestOptions } from "../../shared/cases/test-case.ts";
import type { Problem } from "../../shared/errors/errors.ts";
import type { Intent } from "../../shared/outcomes/actual.ts";
import type { ExpectedError } from "../../shared/outcomes/static-error.ts";

export interface Marker {
  line: number;
  text: string;
}

export interface Markers {
  /** Without VMOptions, which differ between the file's cases. */
  options: TestOptions;
  /** One for each VMOptions line. */
  variants: { line: number; options: string[] }[];
  intents: Intent[];
  requirements: { line: number; feature: string }[];
  /** Set if the file says that it is not to run. */
  skip?: { line: number; reason: string };
  /** Every marker that counted, VMOptions aside. */
  found: Marker[];
  problems: Problem[];
}

/** Without `withIntents`, @runtime-error and its kin are only text. */
export type MarkerReader = (text: string, file: string, withIntents: boolean) => Markers;

export interface Dialect {
  name: string;
  /** A pattern for what opens a comment with a marker. */
  comment: string;
  markerNames: string[];
  readMarkers: MarkerReader;
  /** The tags of expected errors that mean something here, besides those that the project declares. */
  errorSources: string[];
  /** The relative paths of other files whose expected errors are the test's too. */
  importsIn(text: string): { path: string; offset: number }[];
  /** A program that expects only such errors still runs. */
  isMereWarning(error: ExpectedError): boolean;
  /** What `farm lint` should say of a file, beyond its markers. */
  lint(text: string, file: string): Problem[];
}
