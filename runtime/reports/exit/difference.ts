// Shows how a stream differs from what was expected of it.

import { structuredPatch } from "diff";
import { decodeName, onDisk } from "../../../shared/files/file-names.ts";
import type { OutputStream } from "../../../shared/outcomes/check.ts";
import { count } from "../../../shared/text/text.ts";

const mostLines = 200;
const longestLine = 500;
/** Beyond this many edits a diff takes long to find, and nobody reads it. */
const mostEdits = 1000;

/** A line that names the first difference, and then a unified diff. `origin` is where the expectation is from. */
export function describeDifference(
  stream: OutputStream,
  origin: string,
  expected: Uint8Array,
  printed: Uint8Array,
): string {
  const [before, after] = [visible(expected), visible(printed)];
  const [wanted, got] = [before.split("\n"), after.split("\n")];
  const at = (wanted.length > got.length ? wanted : got).findIndex(
    (_, line) => wanted[line] !== got[line],
  );
  const quoted = (lines: string[]): string =>
    at >= lines.length - (lines.at(-1) === "" ? 1 : 0) ? "nothing" : `"${lines[at]?.slice(0, 80)}"`;
  const summary =
    before === `${after}\n` || after === `${before}\n`
      ? `${stream} ${after.length > before.length ? "has a" : "lacks the"} last newline`
      : `${stream} has ${quoted(got)} for ${quoted(wanted)} on line ${at + 1}`;
  const lines = diffOf(before, after) ?? [
    `@@ from line ${at + 1} @@`,
    ...wanted.slice(at, at + mostLines / 4).map((line) => `-${line}`),
    ...got.slice(at, at + mostLines / 4).map((line) => `+${line}`),
  ];
  const shown = lines.slice(0, mostLines).map((line) => line.slice(0, longestLine));
  const rest =
    lines.length > mostLines ? [`[… ${count(lines.length - mostLines, "more line")}]`] : [];
  return `${[summary, `- ${origin}`, `+ ${stream}`, ...shown, ...rest].join("\n")}\n`;
}

function diffOf(before: string, after: string): string[] | undefined {
  const patch = structuredPatch("", "", before, after, "", "", {
    context: 2,
    maxEditLength: mostEdits,
  });
  return patch?.hunks.flatMap(({ oldStart, oldLines, newStart, newLines, lines }) => [
    `@@ -${oldStart},${oldLines} +${newStart},${newLines} @@`,
    ...lines,
  ]);
}

/** Bytes that would not show, or are not UTF-8, become escapes, so that a difference can be seen. */
function visible(bytes: Uint8Array): string {
  const escaped = (character: string): string =>
    [...Buffer.from(onDisk(character))]
      .map((byte) => `\\x${byte.toString(16).padStart(2, "0")}`)
      .join("");
  return decodeName(Buffer.from(bytes).toString("latin1"))
    .replaceAll("\r", "\\r")
    .replace(/(?![\n\t])[\p{Cc}\ufeff\u00a0\u{10fe80}-\u{10feff}]/gu, escaped);
}
