// The markers of Dart's that tests in any language may use: multitests and the @compile-error family.

import { memoised } from "../../../shared/collections/groups.ts";
import type { Problem } from "../../../shared/errors/errors.ts";
import { matchesIn, positionsIn } from "../../../shared/files/text.ts";
import type { Intent } from "../../../shared/outcomes/actual.ts";
import { nearest } from "../../../shared/text/text.ts";
import type { Dialect, Markers } from "../../toolchain/dialect.ts";
import { isMultitest, splitMultitest } from "./multitest.ts";

const intentMarkers = new Map<string, Intent>([
  ["@compile-error", "compileError"],
  ["@syntax-error", "syntaxError"],
  ["@runtime-error", "runtimeError"],
  ["@static-warning", "staticWarning"],
]);
const intentPattern = new RegExp([...intentMarkers.keys()].join("|"), "g");
const intentLookalike = /@[A-Za-z]+(?:[-_][A-Za-z]+)+/g;

export const withDartMarkers = memoised(
  (dialect: Dialect): Dialect => ({
    ...dialect,
    name: `${dialect.name} with multitests`,
    readMarkers: (text, file) => withIntents(dialect.readMarkers(text, file), text),
    split: splitMultitest,
    lint: (text, file) => [...dialect.lint(text, file), ...misspeltMarkers(text, file)],
  }),
);

function withIntents(given: Markers, text: string): Markers {
  if (text.search(intentPattern) < 0) return given;
  const markers: Markers = { ...given, intents: [], found: [...given.found] };
  for (const [[written = ""], line] of matchesIn(text, intentPattern)) {
    const intent = intentMarkers.get(written);
    if (!intent || markers.intents.includes(intent)) continue;
    markers.intents.push(intent);
    markers.found.push({ line, text: written });
  }
  return markers;
}

function misspeltMarkers(text: string, file: string): Problem[] {
  const problems = matchesIn(text, intentLookalike).flatMap(([[word = ""], line]) => {
    const meant = nearest(word.replace(/[-_]time/, ""), intentMarkers.keys(), 2);
    if (!meant || word.startsWith(meant)) return [];
    return { file, line, message: `"${word}" is no marker; did you mean "${meant}"?` };
  });
  const tight = /\/\/(#\w+| #[ \t]*\w+|\/ \d+):[ \t]*(ok\b|[\w -]+ (error|warning))/.exec(text);
  if (!tight || isMultitest(text)) return problems;
  const message = `"${tight[0]}" does not make a multitest; write "//# key: outcome".`;
  return [...problems, { file, line: positionsIn(text)(tight.index).line, message }];
}
