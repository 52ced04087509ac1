// Splits a multitest into one test for each key, and one with none of them.

import { once } from "../../../shared/collections/groups.ts";
import type { Intent } from "../../../shared/outcomes/actual.ts";
import { suggesting } from "../../../shared/text/text.ts";
import { type LineSpan, lineSpans } from "../../files/lines.ts";
import type { Marker, Section, Split } from "../../toolchain/dialect.ts";

/** Each key is a case and a copy of the file. Real multitests have a few hundred at most. */
const maxKeys = 2000;

const outcomeWords = new Map<string, Intent | null>([
  ["ok", null],
  ["syntax error", "syntaxError"],
  ["compile-time error", "compileError"],
  ["runtime error", "runtimeError"],
  ["static type warning", "staticWarning"],
  ["dynamic type error", null],
  ["checked mode compile-time error", null],
]);

export function isMultitest(text: string): boolean {
  return text.includes("//#") && /\/\/#[ \t]+\w+[ \t]*:/.test(text);
}

/** The section `none` comes first. */
export function splitMultitest(text: string, file: string, bytes: Uint8Array): Split | undefined {
  if (!isMultitest(text)) return undefined;
  /** The key that owns each marked line. */
  const owners = new Map<number, string>();
  const blanked = once(() => blankLines(bytes, owners));
  const sectionFor = (key: string): Section => {
    const markers: Marker[] = [];
    const hasLine = (line: number): boolean => (owners.get(line) ?? key) === key;
    const generate = once(() => withLines(blanked(), markers));
    return { key, intents: [], markers, hasLine, generate };
  };
  const none = sectionFor("none");
  const sections = new Map([[none.key, none]]);
  const keysWithOutcome = new Set([none.key]);
  const multitest: Split = { sections: [none], warnings: [], problems: [] };
  text.split("\n").forEach((code, index) => {
    const [key, outcomes] = (code.split("//#")[1] ?? "")
      .split(":")
      .map((piece) => piece.trim())
      .filter(Boolean);
    if (key === undefined || outcomes === undefined) return;
    const line = index + 1;
    const section = sections.get(key) ?? sectionFor(key);
    sections.set(key, section);
    section.markers.push({ line, text: `//# ${key}: ${outcomes}` });
    owners.set(line, key);
    for (const written of outcomes.split(",")) {
      const word = written.trim().replace(/\s+/g, " ");
      const intent = outcomeWords.get(word);
      if (intent !== undefined) keysWithOutcome.add(key);
      if (intent && !section.intents.includes(intent)) section.intents.push(intent);
      if (intent !== undefined || word === "continued" || word === "") continue;
      const ending = suggesting(word, [...outcomeWords.keys(), "continued"]);
      const message = `unknown multitest outcome "${word}"${ending}`;
      multitest.warnings.push({ file, line, message });
    }
  });
  if (sections.size > maxKeys) {
    const line = [...sections.values()][maxKeys]?.markers[0]?.line;
    multitest.problems.push({ file, line, message: `a multitest has at most ${maxKeys} keys.` });
    return multitest;
  }
  multitest.sections = [...sections.values()].filter(({ key }) => keysWithOutcome.has(key));
  for (const { key, markers } of sections.values()) {
    if (keysWithOutcome.has(key)) continue;
    const message = `multitest key "${key}" has no outcome, so it gives no test.`;
    multitest.warnings.push({ file, line: markers[0]?.line, message });
  }
  return multitest;
}

/** A file without its marked lines, which all of its keys share. */
interface Blanked {
  rest: Uint8Array;
  /** Each marked line's body, and the part of `rest` that stands in for it. */
  gaps: Map<number, { start: number; end: number; body: Uint8Array }>;
}

/** Lines stay bytes, so that encoding, byte-order mark and line endings reach the VM as they were saved. */
function blankLines(bytes: Uint8Array, marked: ReadonlyMap<number, unknown>): Blanked {
  const pieces: Uint8Array[] = [];
  const gaps: Blanked["gaps"] = new Map();
  let [line, from, length] = [0, 0, 0];
  let above: LineSpan | undefined;
  for (const span of lineSpans(bytes)) {
    if (marked.has(++line)) {
      // A blanked LF line after a bare CR would fuse with it into one CRLF, and lose a line.
      const fused = span.endsIn === "\n" && above?.endsIn === "\r" ? above : undefined;
      const filler = bytes.subarray(fused?.end ?? 0, fused?.next ?? 0);
      pieces.push(bytes.subarray(from, span.start), filler);
      const start = length + span.start - from;
      length = start + filler.length;
      gaps.set(line, { start, end: length, body: bytes.subarray(span.start, span.end) });
      from = span.end;
    }
    above = span;
  }
  return { rest: Buffer.concat([...pieces, bytes.subarray(from)]), gaps };
}

/** The file for one key. Its pieces are views, so it costs only as much as the key's own lines. */
function withLines({ rest, gaps }: Blanked, own: Marker[]): Uint8Array[] {
  const pieces: Uint8Array[] = [];
  let from = 0;
  for (const { start, end, body } of own.flatMap(({ line }) => gaps.get(line) ?? [])) {
    pieces.push(rest.subarray(from, start), body);
    from = end;
  }
  return [...pieces, rest.subarray(from)];
}
