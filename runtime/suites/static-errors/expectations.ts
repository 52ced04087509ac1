// Parses the comments that say which errors a tool must report, and where.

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
const messageLine =
  /^\s*\/\/\s*\[([\w+.-]+)(?:\s+(\d+)(?:\s+(see|for)\s+([^\]]+))?)?\]\s*(.*?)\s*$/;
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
  const [, indent = "", rest] = new RegExp(`^(\\s*)${opener}(.*)`).exec(line) ?? [];
  if (rest === undefined) return line;
  return opener.length === 1 && /^\s+\^/.test(rest)
    ? `${indent}//${rest.slice(1)}`
    : `${indent}//${rest}`;
}

/** `sources` are the tools whose tags count. `counts` leaves out the lines of the file's other sections. */
export function parseExpectations(
  text: string,
  file: string,
  sources: ErrorSource[],
  counts: (line: number) => boolean = () => true,
): Expectations {
  const found: Expectations = { blocks: [], problems: [] };
  const opener = openerFor(file);
  const slashed =
    opener === "//" ? text : text.replace(/^.+/gm, (line) => withSlashes(line, opener));
  if (!/\/\/\s*(\^|\[)/.test(slashed)) return found;
  // Only comments matter here, and most lines are none.
  const lines = slashed
    .split("\n")
    .map((line, at) =>
      line.includes("//") && counts(at + 1) ? (line.split("//#", 1)[0] ?? "") : "",
    );
  const complain = (line: number, message: string): void =>
    void found.problems.push({ file, line, message });
  const toolOf = (source: string) => sources.find(({ tag }) => tag === source);
  let lastCode = 0;
  for (let at = 0; at < lines.length; at++) {
    if (!/[[^]/.test(lines[at] ?? "")) {
      lastCode = at + 1;
      continue;
    }
    const block = locationOn(lines[at] ?? "", at + 1, lastCode);
    if (!block || !messageLine.test(lines[at + 1] ?? "")) {
      const [, source = "", , , , rest = ""] = messageLine.exec(lines[at] ?? "") ?? [];
      // Prose can open with "[web]" and carets can underline it, so only a sure sign is a fault.
      if (toolOf(source) && (rest === unspecified || diagnosticCode.test(rest)))
        complain(at + 1, `the [${source}] expectation has no location line directly above it.`);
      else if (block?.absolute)
        complain(at + 1, "a location needs a [source] message directly below it.");
      lastCode = at + 1;
      continue;
    }
    while (messageLine.test(lines[at + 1] ?? "")) {
      const [, source = "", number, relation, others = "", said = ""] =
        messageLine.exec(lines[at + 1] ?? "") ?? [];
      const forFile = relation === "for" ? resolveWithin(folderOf(file), others.trim()) : undefined;
      const message: Message = {
        source,
        tool: toolOf(source),
        number: number === undefined ? undefined : Number(number),
        forFile,
        text: said,
        commentLine: ++at + 1,
        continuedLines: 0,
      };
      const goesOn = said !== unspecified && !message.tool?.namesCodes;
      while (goesOn && isContinuation(lines[at + 1] ?? ""))
        [at, message.continuedLines] = [at + 1, message.continuedLines + 1];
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
  for (const error of errors.filter(({ number }) => number !== undefined)) {
    if (errors.find(({ key }) => key === error.key) !== error)
      complain(error, `the number ${error.number} is given to two errors.`);
    else if (!contexts.some(({ key }) => key === error.key))
      complain(error, `error ${error.number} has no [context ${error.number}].`);
  }
  for (const context of contexts) {
    if (context.number !== undefined && !errors.some(({ key }) => key === context.key))
      complain(context, `there is no error ${context.number} for this context.`);
  }
  const contextsOf = (key: string): LocatedMessage[] =>
    contexts.filter((context) => context.key === key).map(({ located }) => located);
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
