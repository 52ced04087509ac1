// What Dart's tests can say in their comments.

import type { Problem } from "../../../shared/errors/errors.ts";
import { matchesIn } from "../../../shared/files/text.ts";
import { markerDialect } from "../../suites/test-files/markers.ts";
import type { Dialect, ErrorSource } from "../../toolchain/dialect.ts";
import { withAnnotations } from "./annotations.ts";
import { type DartOptions, markerRules, noOptions } from "./markers.ts";

const directivePattern =
  /^[ \t]*(?:import|export|part)[ \t]+(?:augment[ \t]+)?(['"])([^'"\n:]+)\1/gm;

const soloPattern =
  /^[ \t]*(?:(@soloTest)\b|(?:[\w<>?]+[ \t]+)?(solo_(?:test|fail)_\w*)[ \t]*\()/gm;

const warningCodes = [
  "DEAD_NULL_AWARE_EXPRESSION",
  "INVALID_NULL_AWARE_OPERATOR",
  "MISSING_ENUM_CONSTANT_IN_SWITCH",
  "UNNECESSARY_NON_NULL_ASSERTION",
  "UNREACHABLE_SWITCH_(CASE|DEFAULT)",
  "INVALID_OVERRIDE_DIFFERENT_DEFAULT_VALUES_(NAMED|POSITIONAL)",
  "TOP_LEVEL_INSTANCE_(GETTER|METHOD)",
];
const warningPattern = new RegExp(
  `^(STATIC_WARNING|StaticWarningCode)\\.(${warningCodes.join("|")})$`,
);

const analyzer: ErrorSource = {
  tag: "analyzer",
  namesCodes: true,
  interpret(code) {
    // Old files name a code by its class, whose name says nothing of today's type.
    const name = /^[A-Z][a-z]\w*Code(\.\w+)$/.exec(code)?.[1];
    return { isWarning: warningPattern.test(code), ending: name?.toUpperCase() };
  },
};
export const dartSources: ErrorSource[] = [
  analyzer,
  { tag: "cfe", hasNoLengths: true },
  { tag: "web" },
];

/** A toolchain in farm.yaml may wrap one of Dart's tools, under the same tag. */
export function errorSourceOf(tag: string): ErrorSource {
  return dartSources.find((source) => source.tag === tag) ?? { tag };
}

function dialectWith(name: string, opening: string): Dialect<DartOptions> {
  const { readMarkers, lint } = markerDialect(name, markerRules, opening, noOptions);
  return {
    name,
    readMarkers,
    errorSources: dartSources,
    importsIn: (text) =>
      matchesIn(text, directivePattern).map(([{ 2: path = "" }, line]) => ({ line, path })),
    lint: (text, file) => [...lint(text, file), ...soloTests(text, file)],
  };
}

export const dartDialect = dialectWith("dart", "//");

/** The dialect of an SDK whose runner finds a marker behind any number of slashes. */
export const looseDialect = dialectWith("dart with doc markers", "//+");

/** Only `dart test` reads @Skip and @TestOn. The SDK's runner passes over them. */
export const packageDialect: Dialect<DartOptions> = {
  ...dartDialect,
  name: "dart package",
  readMarkers: (text, file) => withAnnotations(dartDialect.readMarkers(text, file), text, file),
};

const unmarked = dartDialect.readMarkers("", "");

/** A file that package:test's runner reads says nothing in its comments. */
export const runnerDialect: Dialect<DartOptions> = {
  name: "package:test",
  readMarkers: () => unmarked,
  lint: soloTests,
};

/** Where a package's test runs as a program, only the farm can obey @Skip and @TestOn. */
export const programDialect: Dialect<DartOptions> = {
  name: "package:test as a program",
  readMarkers: (text, file) => withAnnotations(unmarked, text, file),
  lint: soloTests,
};

function soloTests(text: string, file: string): Problem[] {
  return matchesIn(text, soloPattern).map(([[, annotation, method], line]) => ({
    file,
    line,
    message: `${annotation ?? method} turns off every other test in this file.`,
  }));
}
