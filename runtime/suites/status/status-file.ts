// Parses one status file into sections and entries.

import type { StatusRule } from "../../../shared/cases/test-case.ts";
import { errorAt, type Position, type Problem } from "../../../shared/errors/errors.ts";
import { metaWords, outcomes, type StatusWord } from "../../../shared/outcomes/outcome.ts";
import { suggesting } from "../../../shared/text/text.ts";
import { type Comparison, type Condition, comparisonsIn, parseCondition } from "./condition.ts";

export interface StatusEntry extends StatusRule {
  file: string;
  line: number;
  /** The condition that the entry stands under, as written. */
  section?: string;
}

interface Section {
  line: number;
  /** The entries at the top have no condition, and always apply. */
  condition?: Condition;
  text?: string;
  entries: StatusEntry[];
}

export interface StatusFile {
  file: string;
  sections: Section[];
  /** There is a warning for each retired or unknown word, where it first stands. */
  warnings: Problem[];
}

const maxLineLength = 10_000;
const entryForms = '"path: Expectation" or "[ condition ]"';

/** The outcomes that only the runner can report. */
const unwritable: StatusWord[] = ["SyntaxError", "MissingSyntaxError", "TruncatedOutput"];
const writable = [...outcomes, ...metaWords].filter((word) => !unwritable.includes(word));
const byLowerCase = new Map(writable.map((word) => [word.toLowerCase(), word]));

type Warn = (position: Position, message: string) => void;

/** `faultIn` says why a comparison means nothing, if it does not. */
export function parseStatusFile(
  text: string,
  file: string,
  faultIn: (comparison: Comparison) => string | undefined,
): StatusFile {
  const warnings = new Map<string, Problem>();
  const warn: Warn = (position, message) => {
    if (!warnings.has(message)) warnings.set(message, { ...position, message });
  };
  let section: Section = { line: 1, entries: [] };
  const sections = [section];
  text.split("\n").forEach((written, index) => {
    const line = index + 1;
    const comment = written.indexOf("#");
    const code = (comment < 0 ? written : written.slice(0, comment)).trimEnd();
    if (code.length > maxLineLength)
      throw errorAt({ file, line, column: 1 }, `longer than ${maxLineLength} characters.`);
    if (code.trimStart().startsWith("[")) {
      section = parseHeader(code, file, line);
      sections.push(section);
      for (const comparison of section.condition ? comparisonsIn(section.condition) : []) {
        const fault = faultIn(comparison);
        if (fault) warn({ file, line, column: comparison.column }, fault);
      }
    } else if (code !== "") {
      const entry = parseEntry(code, file, line, warn);
      if (entry.words.length > 0) section.entries.push({ ...entry, section: section.text });
    }
  });
  return { file, sections, warnings: [...warnings.values()] };
}

function parseHeader(code: string, file: string, line: number): Section {
  const faultAt = (column: number, message: string) => errorAt({ file, line, column }, message);
  const open = code.indexOf("[");
  const close = code.indexOf("]");
  if (close < 0) throw faultAt(code.length + 1, 'expected "]".');
  const rest = code.slice(close + 1).trimStart();
  if (rest) throw faultAt(code.length - rest.length + 1, 'only a # comment may follow "]".');
  const text = code.slice(open + 1, close);
  const condition = parseCondition(text, { file, line, column: open + 2 });
  return { line, condition, text: text.trim(), entries: [] };
}

function parseEntry(code: string, file: string, line: number, warn: Warn): StatusEntry {
  const faultAt = (index: number, message: string) =>
    errorAt({ file, line, column: index + 1 }, message);
  const colon = code.lastIndexOf(":");
  const path = code.slice(0, Math.max(0, colon)).trim();
  if (path === "") throw faultAt(colon < 0 ? code.length : colon, `expected ${entryForms}.`);
  const control = code.search(/[^\P{Cc}\t]/u);
  if (control >= 0) throw faultAt(control, "an entry cannot hold a control character.");
  const early = code.search(/:\s/);
  if (early >= 0 && early < colon)
    throw faultAt(colon, 'an entry has one ":"; comments start with #.');
  const words: StatusWord[] = [];
  let offset = colon + 1;
  for (const piece of code.slice(offset).split(",")) {
    const position = { file, line, column: offset + piece.length - piece.trimStart().length + 1 };
    const written = piece.trim();
    if (!/^\w+(\s+\w+)*$/.test(written) || isProse(written)) {
      const found = written === "" ? "" : `, but found "${written}"; commas separate several`;
      throw errorAt(position, `expected an expectation such as Pass or RuntimeError${found}.`);
    }
    const names = written.split(/\s+/);
    if (names.length > 1) warn(position, `"${written}" is read as "${names.join(", ")}".`);
    for (const name of names) {
      const word = byLowerCase.get(name.toLowerCase());
      const ignored = `"${name}" is a retired or unknown expectation, and is ignored`;
      if (word) words.push(word);
      else warn(position, ignored + suggesting(name, writable));
    }
    offset += piece.length + 1;
  }
  return { file, line, path, words };
}

/** A comment that lacks its # must not be searched for words such as "crash" or "skip". */
function isProse(written: string): boolean {
  const names = written.toLowerCase().split(/\s+/);
  return names.length > 1 && !names.every((name) => byLowerCase.has(name));
}
