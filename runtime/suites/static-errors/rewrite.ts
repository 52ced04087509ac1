// Rewrites one tool's expectations in a file. Every other line keeps its bytes.

import { groupBy } from "../../../shared/collections/groups.ts";
import { UsageError } from "../../../shared/errors/errors.ts";
import { decodeText, detectEncoding, encodeText } from "../../../shared/files/text.ts";
import {
  byPosition,
  type Diagnostic,
  hasContexts,
  isSameFile,
  type LocatedMessage,
  matchesExactly,
} from "../../../shared/outcomes/static-error.ts";
import { rawLines } from "../../files/lines.ts";
import type { ErrorSource } from "../../toolchain/dialect.ts";
import {
  type Block,
  errorsOf,
  type Message,
  openerFor,
  parseExpectations,
} from "./expectations.ts";

export interface Rewrite {
  file: string;
  /** Every tool that the file may name. */
  sources: ErrorSource[];
  source: string;
  /** What the tool reports in this file. */
  diagnostics: Diagnostic[];
  /** Whether to only add expectations, and leave those that no longer match. */
  keepStale?: boolean;
  contexts?: boolean;
}

interface Addition extends LocatedMessage {
  tag: string;
}

interface Edits {
  dropped: Set<Message>;
  additions: Addition[];
  /** The highest number so far that joins an error to its contexts. */
  number: number;
}

/** A line of the new file: an old one by its number, or new text that may name old lines' new numbers. */
type Piece = number | ((newNumberOf: (old: number) => number) => string);

/** Several tools go in one pass, because each one's line numbers are those of the file as it is. */
export function rewriteErrors(bytes: Uint8Array, rewrites: Rewrite[]): Uint8Array {
  const [{ file, sources } = { file: "", sources: [] }] = rewrites;
  if (rewrites.length === 0) return bytes;
  const texts = decodeText(bytes).split("\n");
  const parsed = parseExpectations(texts.join("\n"), file, sources);
  const [problem] = parsed.problems;
  if (problem) throw new UsageError(`line ${problem.line}: ${problem.message}`);
  const numbers = parsed.blocks.flatMap(({ messages }) => messages.map(({ number = 0 }) => number));
  const edits: Edits = { dropped: new Set(), additions: [], number: Math.max(0, ...numbers) };
  for (const rewrite of rewrites) compare(parsed.blocks, rewrite, edits);
  const { bom, lines } = rawLines(bytes);
  const opener = texts.some((text) => text.trimStart().startsWith("//")) ? "//" : openerFor(file);
  const pieces = layOut(texts, lines.length, parsed.blocks, edits, opener);

  const newNumbers = new Map(
    pieces.flatMap((piece, at) => (typeof piece === "number" ? [[piece, at + 1] as const] : [])),
  );
  const newNumberOf = (old: number): number => {
    const number = old > lines.length ? pieces.length + old - lines.length : newNumbers.get(old);
    if (number === undefined)
      throw new UsageError(`line ${old}: an error is reported on an expectation's own comment.`);
    return number;
  };
  const encoding = detectEncoding(bytes);
  const ending = encodeText(lines[0]?.endsIn || "\n", encoding);
  const hadLastEnding = lines.at(-1)?.endsIn !== "";
  const parts = pieces.flatMap((piece, at) => {
    const old = typeof piece === "number" ? lines[piece - 1] : undefined;
    const body =
      old?.body ?? encodeText(typeof piece === "number" ? "" : piece(newNumberOf), encoding);
    return at === pieces.length - 1 && !hadLastEnding
      ? [body]
      : [body, old?.endsIn ? old.ending : ending];
  });
  return Buffer.concat([bom, ...parts]);
}

/** What already matches stays as it is, which is why a second run changes nothing. */
function compare(blocks: Block[], rewrite: Rewrite, edits: Edits): void {
  const { file, source, diagnostics, keepStale, contexts } = rewrite;
  const messages = blocks.flatMap((block) => block.messages);
  const left = [...diagnostics];
  const { dropped } = edits;
  const { errors } = errorsOf(new Map([[file, { blocks, problems: [] }]]));
  for (const error of errors.filter((each) => each.source === source).sort(byPosition)) {
    const message = messages.find((each) => each.commentLine === error.commentLine) as Message;
    const fits = (found: Diagnostic): boolean =>
      matchesExactly(error, found) &&
      hasContexts(error, found) &&
      !(contexts && error.contexts.length === 0 && localContexts(found, file).length > 0);
    const at = left.findIndex(fits);
    const isItsContext = (each: Message): boolean =>
      each.source === "context" && !each.forFile && each.number === message.number;
    const stale = at >= 0 || keepStale ? [] : [message, ...messages.filter(isItsContext)];
    if (at >= 0) left.splice(at, 1);
    for (const each of stale) dropped.add(each);
  }
  const additions = left.toSorted(byPosition).flatMap((found) => {
    const own = contexts ? localContexts(found, file) : [];
    if (own.length === 0) return { ...found, tag: source };
    const number = ++edits.number;
    return [
      { ...found, tag: `${source} ${number}` },
      ...own.map((context) => ({ ...context, tag: `context ${number}` })),
    ];
  });
  edits.additions.push(...additions);
}

/** Gives all contexts or none, because an expectation with some must have them all. */
function localContexts({ contexts }: Diagnostic, file: string): LocatedMessage[] {
  return contexts.every((context) => isSameFile(context.file, file)) ? contexts : [];
}

function layOut(
  texts: string[],
  size: number,
  blocks: Block[],
  { dropped, additions }: Edits,
  opener: string,
): Piece[] {
  const pieces: Piece[] = [];
  const blockAt = new Map(blocks.map((block) => [block.commentLine, block]));
  const waiting = new Set(additions);
  const take = (test: (addition: Addition) => boolean): Addition[] =>
    [...waiting].filter((each) => test(each) && waiting.delete(each));
  const indentOf = (line: number): string => /^[ \t]*/.exec(texts[line - 1] ?? "")?.[0] ?? "";
  const messageLine =
    (indent: string, { tag, message }: Addition): Piece =>
    () =>
      `${indent}${opener} [${tag}] ${message.split("\n")[0]}`;
  let [lastCode, inString] = [0, false];
  // Comments under a dropped message may be anyone's, so only what is plainly a tool's advice goes.
  const keptComments: number[] = [];

  for (let line = 1; line <= size; ) {
    const block = blockAt.get(line);

    if (block) {
      const kept: Piece[] = [];
      for (const message of block.messages) {
        const own = Array.from(
          { length: message.continuedLines + 1 },
          (_, at) => message.commentLine + at,
        );
        const isAdvice = (at: number): boolean => /^\s*\/\/\s*(- |Try )/.test(texts[at - 1] ?? "");
        if (!dropped.has(message)) kept.push(...own);
        else keptComments.push(...own.slice(1).filter((at) => !isAdvice(at)));
        line = message.commentLine + message.continuedLines;
      }
      if (kept.length > 0) {
        const location = texts[block.commentLine - 1] ?? "";
        const renumbered: Piece = (newNumberOf) =>
          location.replace(/(line\s+)\d+/, `$1${newNumberOf(block.line)}`);
        const added = take((each) => fitsIn(block, each));
        pieces.push(block.absolute ? renumbered : block.commentLine, ...kept);
        pieces.push(...added.map((each) => messageLine(indentOf(block.commentLine), each)));
      }
    } else {
      pieces.push(line);
      lastCode = line;
      inString = inString !== ((texts[line - 1]?.match(/'''|"""/g)?.length ?? 0) % 2 === 1);
    }
    line++;
    // New comments go after the line's other expectations, and never inside a string or a macro.
    if (line <= size && (blockAt.has(line) || inString || texts[lastCode - 1]?.endsWith("\\")))
      continue;
    const isLater = (each: Addition): boolean =>
      blocks.some(
        (b) => b.commentLine >= line && fitsIn(b, each) && b.messages.some((m) => !dropped.has(m)),
      );
    const due = take((each) => (line > size || each.line < line) && !isLater(each));
    const bySpan = groupBy(due, (each) => `${each.line} ${each.column} ${each.length}`);
    for (const same of bySpan.values()) {
      const [first] = same as [Addition];
      // Under a comment, carets could be read as pointing past it.
      const isPlain =
        first.line === lastCode && !texts[lastCode - 1]?.trimStart().startsWith(opener);
      const ofCode = indentOf(first.line);
      const indent = first.column > ofCode.length + 2 || first.column < 3 ? ofCode : "";
      pieces.push(locationOf(first, indent, isPlain, opener));
      pieces.push(...same.map((each) => messageLine(indent, each)));
    }
    // A comment that stays would cut the carets after it off from their line, so it goes below them.
    pieces.push(...keptComments.splice(0));
  }
  return pieces;
}

function fitsIn({ line, column, length }: Block, error: LocatedMessage): boolean {
  return error.line === line && error.column === column && (error.length ?? length) === length;
}

function locationOf(addition: Addition, indent: string, isPlain: boolean, opener: string): Piece {
  const { line, column, length } = addition;
  if (isPlain && column > indent.length + 2 && length !== 0)
    return () => (indent + opener).padEnd(column - 1) + "^".repeat(length ?? 1);
  const rest = `column ${Math.max(1, column)}${length === undefined ? "" : `, length ${length}`}`;
  return (newNumberOf) =>
    `${indent}${opener} [error ${isPlain ? "" : `line ${newNumberOf(line)}, `}${rest}]`;
}
