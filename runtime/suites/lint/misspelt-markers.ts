// Finds comments that look like markers, and that the runner would pass over in silence.

import type { Problem } from "../../../shared/errors/errors.ts";
import { positionsIn } from "../../../shared/files/text.ts";
import { nearest } from "../../../shared/text/text.ts";
import type { Dialect } from "../../toolchain/dialect.ts";
import { intentMarkers } from "../test-files/markers.ts";
import type { TestFile } from "../test-files/test-file.ts";

export function misspeltMarkers(
  { path: file, parts, markers }: TestFile,
  text: string,
  { markerNames, comment }: Dialect,
  dartMarkers: boolean,
): Problem[] {
  const problems: Problem[] = [];
  const positionOf = positionsIn(text);
  const report = (offset: number, message: string): void => {
    problems.push({ file, line: positionOf(offset).line, message });
  };
  const settings = new RegExp(
    `^[ \\t]*(//+|${comment})[ \\t]*([A-Za-z][\\w-]*)([ \\t]*=(?!=)|:(?=[ \\t]*--))`,
    "gm",
  );
  for (const { 1: opening = "", 2: word = "", 3: sign, index } of text.matchAll(settings)) {
    const meant = nearest(word, markerNames, 2);
    const proper = opening.replace(/^\/+/, "//");
    if (meant === undefined || (word === meant && sign === "=" && opening === proper)) continue;
    // Some runners take it as it is.
    const { line } = positionOf(index);
    if ([...markers.found, ...markers.variants].some((marker) => marker.line === line)) continue;
    // `// packages = [];` is code that someone commented out.
    if (/^[a-z]/.test(word) && sign !== "=") continue;
    report(index, `"${opening} ${word}${sign}" is no marker; did you mean "${proper} ${meant}="?`);
  }
  if (!dartMarkers) return problems;
  for (const { 0: word, index } of text.matchAll(/@[A-Za-z]+(?:[-_][A-Za-z]+)+/g)) {
    const meant = nearest(word.replace(/[-_]time/, ""), intentMarkers.keys(), 2);
    if (meant && !word.startsWith(meant))
      report(index, `"${word}" is no marker; did you mean "${meant}"?`);
  }
  if (parts[0]?.key === undefined) {
    const tight = /\/\/(#\w+| #[ \t]*\w+|\/ \d+):[ \t]*(ok\b|[\w -]+ (error|warning))/.exec(text);
    if (tight)
      report(tight.index, `"${tight[0]}" does not make a multitest; write "//# key: outcome".`);
  }
  return problems;
}
