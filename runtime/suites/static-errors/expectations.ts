// Parses the comments that say which errors a tool must report, and where.

import { groupBy, memoised } from "../../../shared/collections/groups.ts";
import type { Problem } from "../../../shared/errors/errors.ts";
import { resolveWithin } from "../../../shared/files/paths.ts";
import { folderOf } from "../../../shared/files/source-tree.ts";
import { type LocatedMessage, unspecified } from "../../../shared/outcomes/static-error.ts";
import { suggesting } from "../../../shared/text/text.ts";
import type { ErrorSource } from "../../toolchain/dialect.ts";
import type { StaticErrors } from "../../toolchain/format.ts";

/** A location line and the messages under it. Lines count from 1. */
export interface Block {
  commentLine: number;
  line: number;
  column: number;
  length?: number;
  /** The comment names its line by number, and so must change when lines move. */
  absolute: boolean;
  messages: Message[];
}

export interface Message {
  source: string;
  /** A context has no tool, and neither has an unknown tag. */
  tool?: ErrorSource;
  number?: number;
  /** The file of a context's error, if that is another file. */
  forFile?: string;
  text: string;
  commentLine: number;
  /** How many further comment lines the text goes on for. */
  continuedLines: number;
}

export interface Expectations {
  blocks: Block[];
  problems: Problem[];
}

const caretLine = /^(\s*\/\/\s*)(\^+)\s*$/;
const explicitLine =
  /^\s*\/\/\s*\[\s*error\s+(?:line\s+(\d+)\s*,\s*)?column\s+(\d+)\s*(?:,\s*length\s+(\d+)\s*)?\]\s*$/;
const messageLine = /^\s*\/\/\s*\[([\w+.-]+)(?:\s+(\d+)(?:\s+(see|for)\s([^\]]+))?)?\](.*)$/s;
const diagnosticCode = /^\w+\.\w+$/;

const openers: [RegExp, string][] = [
  [/\.(pyi?|rb|pl|sh|bash|ya?ml|toml|exs?|jl|nix|r|cmake)$/i, "#"],
  [/\.(lua|hs|elm|sql|adb|ads)$/, "--"],
];

/** What starts a comment in that file's language. `//` counts in every file. */
export function openerFor(file: string): string {
  return openers.find(([extension]) => extension.test(file))?.[1] ?? "//";
}

/** A line's own comment as `//` would start it, with carets in their columns. */
function withSlashes(line: string, opener: string): string {
  const start = line.length - line.trimStart().length;
  if (opener === "//" || !line.startsWith(opener, start)) return line;
  const rest = line.slice(start + opener.length);
  const isShifted = opener.length === 1 && /^\s+\^/.test(rest);
  return `${line.slice(0, start)}//${rest.slice(isShifted ? 1 : 0)}`;
}

/** The comments that could be part of an expectation, by their lines' numbers. */
export interface Comments {
  lines: Map<number, string>;
  /** The lines that could be a location or a message. */
  marked: number[];
}

export function commentsIn(text: string, file: string): Comments {
  const comments: Comments = { lines: new Map(), marked: [] };
  const opener = openerFor(file);
  if (opener === "//" && !/\/\/\s*[[^]/.test(text)) return comments;
  for (const [at, written] of text.split("\n").entries()) {
    const [line = ""] = withSlashes(written, opener).split("//#", 1);
    const isMarked = /^\s*\/\/\s*[[^]/.test(line);
    if (isMarked) comments.marked.push(at + 1);
    // Any other comment can only go on with the one above it.
    if (isMarked || (comments.lines.has(at) && /^\s*\/\//.test(line)))
      comments.lines.set(at + 1, line);
  }
  return comments;
}

/** `sources` are the tools whose tags count. */
export function parseExpectations(
  text: string,
  file: string,
  sources: ErrorSource[],
): Expectations {
  return expectationsIn(commentsIn(text, file), file, sources, () => true);
}

/** `counts` leaves out the lines of the file's other sections. */
export function expectationsIn(
  { lines, marked }: Comments,
  file: string,
  sources: ErrorSource[],
  counts: (line: number) => boolean,
): Expectations {
  const found: Expectations = { blocks: [], problems: [] };
  const textAt = (line: number): string => (counts(line) && lines.get(line)) || "";
  const complain = (line: number, message: string): void =>
    void found.problems.push({ file, line, message });
  const toolOf = (source: string) => sources.find(({ tag }) => tag === source);
  let lastCode = 0;
  /** The last line of the latest block. */
  let end = 0;
  for (const line of marked) {
    if (line <= end) continue;
    // Blocks that follow each other point at the same line.
    if (line - 1 > end) lastCode = line - 1;
    const block = locationOn(textAt(line), line, lastCode);
    if (!block || !messageLine.test(textAt(line + 1))) {
      const [, source = "", , , , rest = ""] = messageLine.exec(textAt(line)) ?? [];
      // Prose can open with "[web]" and carets can underline it, so only a sure sign is a fault.
      if (toolOf(source) && (rest.trim() === unspecified || diagnosticCode.test(rest.trim())))
        complain(line, `the [${source}] expectation has no location line directly above it.`);
      else if (block?.absolute)
        complain(line, "a location needs a [source] message directly below it.");
      continue;
    }
    for (end = line; messageLine.test(textAt(end + 1)); ) {
      const [, source = "", number, relation, others = "", said = ""] =
        messageLine.exec(textAt(++end)) ?? [];
      const forFile = relation === "for" ? resolveWithin(folderOf(file), others.trim()) : undefined;
      const message: Message = {
        source,
        tool: toolOf(source),
        number: number === undefined ? undefined : Number(number),
        forFile,
        text: said.trim(),
        commentLine: end,
        continuedLines: 0,
      };
      const goesOn = message.text !== unspecified && !message.tool?.namesCodes;
      for (; goesOn && isContinuation(textAt(end + 1)); end++) message.continuedLines++;
      const fault = faultIn(message, sources);
      if (fault) complain(message.commentLine, fault);
      block.messages.push(message);
    }
    if (block.line === 0)
      complain(block.commentLine, "there is no line above for this location to point at.");
    found.blocks.push(block);
  }
  return found;
}

function locationOn(text: string, commentLine: number, lastCode: number): Block | undefined {
  const block = { commentLine, messages: [], line: lastCode, absolute: false };
  const [, indent = "", carets] = caretLine.exec(text) ?? [];
  if (carets) return { ...block, column: indent.length + 1, length: carets.length };
  const [, line, column, length] = explicitLine.exec(text) ?? [];
  if (column === undefined) return undefined;
  const span = { column: Number(column), length: length ? Number(length) : undefined };
  return { ...block, ...span, line: Number(line ?? lastCode), absolute: line !== undefined };
}

function isContinuation(text: string): boolean {
  const startsOther = [caretLine, explicitLine, messageLine].some((line) => line.test(text));
  return /^\s*\/\/(?!\/)\s*\S/.test(text) && !startsOther;
}

function faultIn(message: Message, sources: ErrorSource[]): string | undefined {
  const { source, tool, number, text } = message;
  if (source === "context")
    return number === undefined
      ? "a context needs the number of its error, as in [context 1]."
      : undefined;
  const tags = sources.map(({ tag }) => tag);
  if (!tool) return `[${source}] is not a known source of errors${suggesting(source, tags)}`;
  if (text === "")
    return `the [${source}] expectation has no text; write "${unspecified}" to take any.`;
  if (tool.namesCodes && text !== unspecified && !diagnosticCode.test(text))
    return `an [${source}] expectation is TYPE.CODE or "${unspecified}".`;
  return undefined;
}

/** Joins errors with their numbered contexts, across the files of one test. */
export function errorsOf(files: Map<string, Expectations>): Omit<StaticErrors, "files"> {
  const marked = [...files].filter(([, each]) => each.blocks.length + each.problems.length > 0);
  if (marked.length === 0) return { errors: [], problems: [] };
  const problems = marked.flatMap(([, each]) => each.problems);
  const all = marked.flatMap(([file, { blocks }]) =>
    blocks.flatMap(({ line, column, length, messages }) =>
      messages.map((message) => {
        const { source, tool, text, number, commentLine, forFile = file } = message;
        const own = tool?.hasNoLengths && length === 1 ? undefined : length;
        const implied = tool?.interpret?.(text);
        const located = { file, line, column, length: own, message: text, ...implied };
        const key = number === undefined ? "" : `${forFile} ${number}`;
        return { source, number, commentLine, located, key };
      }),
    ),
  );
  const contexts = all.filter(({ source }) => source === "context");
  const errors = all.filter(({ source }) => source !== "context");
  const complain = ({ located, commentLine }: (typeof all)[number], message: string): void =>
    void problems.push({ file: located.file, line: commentLine, message });
  const errorsByKey = groupBy(errors, ({ key }) => key);
  const contextsByKey = groupBy(contexts, ({ key }) => key);
  for (const error of errors.filter(({ number }) => number !== undefined)) {
    if (errorsByKey.get(error.key)?.[0] !== error)
      complain(error, `the number ${error.number} is given to two errors.`);
    else if (!contextsByKey.has(error.key))
      complain(error, `error ${error.number} has no [context ${error.number}].`);
  }
  for (const context of contexts) {
    if (context.number !== undefined && !errorsByKey.has(context.key))
      complain(context, `there is no error ${context.number} for this context.`);
  }
  const contextsOf = memoised(
    (key: string): LocatedMessage[] => contextsByKey.get(key)?.map(({ located }) => located) ?? [],
  );
  return {
    errors: errors.map(({ located, source, commentLine, number, key }) => ({
      ...located,
      source,
      commentLine,
      contexts: number === undefined ? [] : contextsOf(key),
    })),
    problems,
  };
}
