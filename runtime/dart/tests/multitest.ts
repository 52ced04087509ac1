// Splits a multitest into one test for each key, and one with none of them.

import { once } from "../../../shared/collections/groups.ts";
import type { Intent } from "../../../shared/outcomes/actual.ts";
import { suggesting } from "../../../shared/text/text.ts";
import { rawLines } from "../../files/lines.ts";
import type { Section, Split } from "../../toolchain/dialect.ts";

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
  const sectionFor = (key: string): Section => {
    const hasLine = (line: number): boolean => (owners.get(line) ?? key) === key;
    const generate = once(() => keepLines(bytes, hasLine));
    return { key, intents: [], markers: [], hasLine, generate };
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

/**
 * The file for one key. Lines are kept as bytes, so that encoding, byte-order mark and line endings
 * reach the VM as the author saved them.
 */
function keepLines(bytes: Uint8Array, hasLine: Section["hasLine"]): Uint8Array {
  const { bom, lines } = rawLines(bytes);
  const pieces = lines.flatMap(({ body, ending, endsIn }, index) => {
    if (hasLine(index + 1)) return [body, ending];
    const above = lines[index - 1];
    // A blanked LF line after a bare CR would fuse with it into one CRLF, and lose a line.
    return endsIn === "\n" && above?.endsIn === "\r" ? [above.ending, ending] : [ending];
  });
  return Buffer.concat([bom, ...pieces]);
}
