// What Dart's tests can say in their comments.

import type { Problem } from "../../../shared/errors/errors.ts";
import { positionsIn } from "../../../shared/files/text.ts";
import type { Dialect } from "../../toolchain/dialect.ts";
import { withAnnotations } from "./annotations.ts";
import { markerNames, readDocMarkersToo, readMarkers } from "./markers.ts";

export const dartSources = ["analyzer", "cfe", "web"];

const directivePattern =
  /^[ \t]*(?:import|export|part)[ \t]+(?:augment[ \t]+)?(['"])([^'"\n:]+)\1/gm;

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

export const dartDialect: Dialect = {
  name: "dart",
  comment: "//",
  markerNames,
  readMarkers,
  errorSources: dartSources,
  importsIn: (text) =>
    [...text.matchAll(directivePattern)].map(({ 2: path = "", index }) => ({
      path,
      offset: index,
    })),
  isMereWarning: ({ source, message }) => source === "analyzer" && warningPattern.test(message),
  lint: soloTests,
};

/** For an SDK whose runner finds a marker behind any number of slashes. */
export const looseDialect: Dialect = {
  ...dartDialect,
  name: "dart with doc markers",
  readMarkers: readDocMarkersToo,
};

/** Only `dart test` reads @Skip and @TestOn. The SDK's runner passes over them. */
export const packageDialect: Dialect = {
  ...dartDialect,
  name: "dart package",
  readMarkers: (text, file, withIntents) =>
    withAnnotations(readMarkers(text, file, withIntents), text, file),
};

function soloTests(text: string, file: string): Problem[] {
  const positionOf = positionsIn(text);
  return [
    ...text.matchAll(
      /^[ \t]*(?:(@soloTest)\b|(?:[\w<>?]+[ \t]+)?(solo_(?:test|fail)_\w*)[ \t]*\()/gm,
    ),
  ].map(({ 1: annotation, 2: method, index }) => ({
    file,
    line: positionOf(index).line,
    message: `${annotation ?? method} turns off every other test in this file.`,
  }));
}
