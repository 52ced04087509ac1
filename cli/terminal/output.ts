// Everything that reaches the terminal goes through here, so that names and logs stay plain text.

import { stripVTControlCharacters } from "node:util";
import picocolors from "picocolors";
import { withFarmFlags } from "../../shared/views/commands.ts";

export const isTerminal = process.stdout.isTTY === true && process.env.TERM !== "dumb";

const forced = !["", "0", "false", undefined].includes(process.env.FORCE_COLOR);
export const colour = picocolors.createColors(!process.env.NO_COLOR && (isTerminal || forced));

/** Control characters, and the marks that reorder text. */
const unsafe = /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu;

function escapeCode(character: string): string {
  const hex = character.charCodeAt(0).toString(16);
  return hex.length > 2 ? `\\u${hex}` : `\\x${hex.padStart(2, "0")}`;
}

/** Escapes a name, or any other text that must stay on one line. */
export function plain(text: string): string {
  return text.replace(unsafe, escapeCode);
}

/** Escapes a log. Colours are dropped, and lines and tabs are kept. */
export function plainLines(text: string): string {
  return stripVTControlCharacters(text)
    .replaceAll("\r\n", "\n")
    .replace(unsafe, (character) =>
      "\n\t".includes(character) ? character : escapeCode(character),
    );
}

export function print(text = ""): void {
  process.stdout.write(`${text}\n`);
}

export function printPlain(line: string): void {
  print(plain(line));
}

export function printJson(value: unknown): void {
  // JSON.stringify leaves the upper control characters as they are.
  const escaped = (character: string): string =>
    `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  print(JSON.stringify(value, undefined, 2).replace(/[\u007f-\u009f]/g, escaped));
}

let farmFlags: string[] = [];

/** Sets the flags without which a suggested command would reach another farm than this command does. */
export function suggestFarmFlags(flags: string[]): void {
  farmFlags = flags;
}

export function farmFlagsInForce(): string[] {
  return farmFlags;
}

/** Prints a sentence of the farm's own, which may suggest commands in backquotes. */
export function advise(sentence: string): void {
  printPlain(withFarmFlags(sentence, farmFlags));
}

export function complain(message: string): void {
  process.stderr.write(`farm: ${plainLines(withFarmFlags(message, farmFlags)).trimEnd()}\n`);
}

export function warn(messages: string[]): void {
  for (const message of messages)
    process.stderr.write(`warning: ${plain(withFarmFlags(message, farmFlags))}\n`);
}

/** Each column has a heading, and a function that gives its text for a row. */
export type Columns<Row> = Record<string, (row: Row) => string>;

export function printTable<Row>(rows: Row[], columns: Columns<Row>): void {
  const headings = Object.keys(columns);
  const cells = Object.values(columns);
  const body = rows.map((row) => cells.map((textOf) => plain(textOf(row))));
  const widths = headings.map(({ length }, at) =>
    body.reduce((widest, texts) => Math.max(widest, texts[at]?.length ?? 0), length),
  );
  const line = (texts: string[]): string =>
    texts
      .map((text, at) => text.padEnd(widths[at] ?? 0))
      .join("  ")
      .trimEnd();
  print(colour.bold(line(headings)));
  for (const texts of body) print(line(texts));
}
