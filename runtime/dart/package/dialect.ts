// A file that is written for package:test says nothing in its comments.

import { noMarkers } from "../../suites/test-files/markers.ts";
import type { Dialect } from "../../toolchain/dialect.ts";
import { withAnnotations } from "../tests/annotations.ts";
import { dartDialect } from "../tests/dialect.ts";

const none = noMarkers();

/** For configurations in which package:test's runner reads the annotations. */
export const runnerDialect: Dialect = {
  ...dartDialect,
  name: "package:test",
  markerNames: [],
  readMarkers: () => none,
  errorSources: [],
  importsIn: () => [],
};

/** For configurations that run the file as a program, where only the farm can obey @Skip and @TestOn. */
export const programDialect: Dialect = {
  ...runnerDialect,
  name: "package:test as a program",
  readMarkers: (text, file) => withAnnotations(none, text, file),
};
