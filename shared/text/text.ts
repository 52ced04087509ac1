// Small pieces of the sentences that every part writes.

import { distance } from "fastest-levenshtein";

/** Groups the digits without Intl, because the first use of a locale costs a short run a twentieth of its time. */
export function number(n: number): string {
  return String(n).replace(/\B(?=(\d{3})+$)/g, ",");
}

export function count(n: number, noun: string): string {
  return `${number(n)} ${noun}${n === 1 ? "" : "s"}`;
}

/** Lists the first few items, as in "a, b, c and 4 more". */
export function someOf(items: readonly string[], most = 5): string {
  const more = items.length - most;
  return items.slice(0, most).join(", ") + (more > 0 ? ` and ${more} more` : "");
}

export function nearest(
  word: string,
  known: Iterable<string>,
  maxDistance = Math.max(2, word.length / 3),
): string | undefined {
  let best: { candidate: string; apart: number } | undefined;
  for (const candidate of known) {
    if (Math.abs(candidate.length - word.length) > maxDistance) continue;
    const apart = distance(word.toLowerCase(), candidate.toLowerCase());
    if (apart <= maxDistance && (!best || apart < best.apart)) best = { candidate, apart };
  }
  return best?.candidate;
}

/** Ends a sentence: with a suggestion if something known is close, else with `otherwise`. */
export function suggesting(word: string, known: Iterable<string>, otherwise = "."): string {
  const guess = nearest(word, known);
  return guess === undefined ? otherwise : `; did you mean "${guess}"?`;
}

/** A command as one line that a POSIX shell reads back into the same arguments. */
export function commandLine(argv: readonly string[]): string {
  // A first word with = would be an assignment.
  return argv.map((word, at) => quote(word, at === 0 && word.includes("="))).join(" ");
}

/** No shell changes such a word. zsh expands one that starts with =, and none expands {name}. */
const literalWord = /^(?!=)([\p{L}\p{N}_@%+=:,./-]|\{[a-zA-Z]+\})+$/u;
/** Control characters and the marks that reorder text, which screens do not show as they are. */
const unseen = /[\p{Cc}\u202a-\u202e\u2066-\u2069]/u;
const needsEscape = new RegExp(`${unseen.source}|['\\\\]`, "gu");

function quote(argument: string, isSpecial: boolean): string {
  if (!isSpecial && literalWord.test(argument)) return argument;
  if (!unseen.test(argument)) return `'${argument.replaceAll("'", "'\\''")}'`;
  const escaped = argument.replace(needsEscape, (character) =>
    [...new TextEncoder().encode(character)]
      .map((byte) => `\\x${byte.toString(16).padStart(2, "0")}`)
      .join(""),
  );
  return `$'${escaped}'`;
}

export function escapeRegExp(text: string): string {
  return text.replace(/[.*+?^${}()|[\]\\]/g, "\\$&");
}

export function isOneOf<T extends string>(words: readonly T[], word: unknown): word is T {
  return (words as readonly unknown[]).includes(word);
}

/** A relative path that no program takes for an option. */
export function asArgument(path: string): string {
  return /^[-+@]/.test(path) ? `./${path}` : path;
}
