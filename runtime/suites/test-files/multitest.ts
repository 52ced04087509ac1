// Splits a multitest into one test for each key, and one with none of them.

import type { Problem } from "../../../shared/errors/errors.ts";
import type { Intent } from "../../../shared/outcomes/actual.ts";
import { suggesting } from "../../../shared/text/text.ts";
import { rawLines } from "../../files/lines.ts";
import type { Marker } from "../../toolchain/dialect.ts";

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

export interface Section {
  key: string;
  intents: Intent[];
  /** This key's own lines. */
  markers: Marker[];
}

export interface Multitest {
  /** `none` first. */
  sections: Section[];
  /** The key that owns each marked line, by 0-based index. */
  owners: Map<number, string>;
  warnings: Problem[];
  problems: Problem[];
}

export function parseMultitest(text: string, file: string): Multitest | undefined {
  if (!text.includes("//#") || !/\/\/#[ \t]+\w+[ \t]*:/.test(text)) return undefined;
  const none: Section = { key: "none", intents: [], markers: [] };
  const sections = new Map([[none.key, none]]);
  const judged = new Set([none.key]);
  const multitest: Multitest = { sections: [none], owners: new Map(), warnings: [], problems: [] };
  text.split("\n").forEach((code, index) => {
    const [key, outcomes] = (code.split("//#")[1] ?? "")
      .split(":")
      .map((piece) => piece.trim())
      .filter(Boolean);
    if (key === undefined || outcomes === undefined) return;
    const line = index + 1;
    const section = sections.get(key) ?? { key, intents: [], markers: [] };
    sections.set(key, section);
    section.markers.push({ line, text: `//# ${key}: ${outcomes}` });
    multitest.owners.set(index, key);
    for (const written of outcomes.split(",")) {
      const word = written.trim().replace(/\s+/g, " ");
      const intent = outcomeWords.get(word);
      if (intent !== undefined) judged.add(key);
      if (intent && !section.intents.includes(intent)) section.intents.push(intent);
      if (intent !== undefined || word === "continued" || word === "") continue;
      const ending = suggesting(word, [...outcomeWords.keys(), "continued"]);
      multitest.warnings.push({
        file,
        line,
        message: `unknown multitest outcome "${word}"${ending}`,
      });
    }
  });
  if (sections.size > maxKeys) {
    const line = [...sections.values()][maxKeys]?.markers[0]?.line;
    multitest.problems.push({ file, line, message: `a multitest has at most ${maxKeys} keys.` });
    return multitest;
  }
  multitest.sections = [...sections.values()].filter(({ key }) => judged.has(key));
  for (const { key, markers } of sections.values()) {
    if (judged.has(key)) continue;
    const message = `multitest key "${key}" has no outcome, so it gives no test.`;
    multitest.warnings.push({ file, line: markers[0]?.line, message });
  }
  return multitest;
}

/** Whether the test for `key` keeps the line at this 0-based index. */
export function keeps({ owners }: Multitest, key: string, index: number): boolean {
  return (owners.get(index) ?? key) === key;
}

/**
 * The file for one key. It works on bytes, so that encoding, byte-order mark and line endings
 * reach the VM as the author saved them.
 */
export function generateSource(bytes: Uint8Array, multitest: Multitest, key: string): Uint8Array {
  const { bom, lines } = rawLines(bytes);
  const pieces = lines.flatMap(({ body, ending, endsIn }, index) => {
    if (keeps(multitest, key, index)) return [body, ending];
    const above = lines[index - 1];
    // A blanked LF line after a bare CR would fuse with it into one CRLF, and lose a line.
    return endsIn === "\n" && above?.endsIn === "\r" ? [above.ending, ending] : [ending];
  });
  return Buffer.concat([bom, ...pieces]);
}
