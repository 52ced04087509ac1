// Everything that reaches the terminal goes through here, so that names and logs stay plain text.

import { stripVTControlCharacters } from "node:util";
import picocolors from "picocolors";

export const isTerminal = process.stdout.isTTY === true && process.env.TERM !== "dumb";

const forced = !["", "0", "false", undefined].includes(process.env.FORCE_COLOR);
export const colour = picocolors.createColors(!process.env.NO_COLOR && (isTerminal || forced));

/** Control characters, and the marks that reorder text. */
const unsafe = /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu;

function spelt(character: string): string {
  const hex = character.charCodeAt(0).toString(16);
  return hex.length > 2 ? `\\u${hex}` : `\\x${hex.padStart(2, "0")}`;
}

/** For a name, or anything else that must stay on one line. */
export function plain(text: string): string {
  return text.replace(unsafe, spelt);
}

/** For a log: colours are dropped, and lines and tabs kept. */
export function plainLines(text: string): string {
  return stripVTControlCharacters(text)
    .replaceAll("\r\n", "\n")
    .replace(unsafe, (character) => ("\n\t".includes(character) ? character : spelt(character)));
}

export function print(text = ""): void {
  process.stdout.write(`${text}\n`);
}

export function printJson(value: unknown): void {
  // JSON.stringify leaves the upper control characters as they are.
  const escaped = (character: string): string =>
    `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  print(JSON.stringify(value, undefined, 2).replace(/[\u007f-\u009f]/g, escaped));
}

export function complain(message: string): void {
  process.stderr.write(`farm: ${plainLines(message).trimEnd()}\n`);
}

export function warn(messages: string[]): void {
  for (const message of messages) process.stderr.write(`warning: ${plain(message)}\n`);
}

/** Left-aligned columns. The first row is the heading. */
export function printTable(rows: string[][]): void {
  const cells = rows.map((row) => row.map(plain));
  const widths: number[] = [];
  for (const row of cells) {
    for (const [at, { length }] of row.entries()) widths[at] = Math.max(widths[at] ?? 0, length);
  }
  cells.forEach((row, index) => {
    const line = row
      .map((cell, at) => cell.padEnd(widths[at] ?? 0))
      .join("  ")
      .trimEnd();
    print(index === 0 ? colour.bold(line) : line);
  });
}

export { number } from "../../shared/text/text.ts";
