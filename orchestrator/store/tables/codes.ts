// Numbers for the words that the table of statuses repeats millions of times.

import { memoised } from "../../../shared/collections/groups.ts";
import { isOutcome, type Outcome } from "../../../shared/outcomes/outcome.ts";
import type { Actual } from "../../../shared/runs/run.ts";

/** A word is stored as its index, so new ones go at the end. Pass must stay first. */
export const actualsByCode: readonly Actual[] = [
  "Pass",
  "Fail",
  "RuntimeError",
  "CompileTimeError",
  "Crash",
  "Timeout",
  "Skipped",
  "Deleted",
  "Ignore",
  "VerificationError",
  "MissingRuntimeError",
  "MissingCompileTimeError",
  "StaticWarning",
  "MissingStaticWarning",
  "NonUtf8Output",
  "SyntaxError",
  "MissingSyntaxError",
  "TruncatedOutput",
  "DartkCrash",
  "DartkTimeout",
  "DartkCompileTimeError",
  "WrongOutput",
];

const codes = new Map<string, number>(actualsByCode.map((word, code) => [word, code]));

export function codeOf(word: string): number {
  const code = codes.get(word);
  if (code === undefined) throw new Error(`${word} has no code.`);
  return code;
}

export function wordOf(code: number): Actual {
  return actualsByCode[code] ?? "Fail";
}

/** The outcomes among a status entry's words, as one number with a bit for each. */
export function codeOfWords(listed: readonly string[]): number {
  let bits = 0;
  for (const word of listed) if (codes.has(word)) bits |= 1 << codeOf(word);
  return bits;
}

export const wordsOf = memoised((bits: number) =>
  actualsByCode.filter(
    (word, code): word is Outcome => isOutcome(word) && (bits & (1 << code)) !== 0,
  ),
);

/** A signature is 32 bits in hexadecimal. */
export function codeOfSignature(signature: string): number | null {
  return signature ? Number.parseInt(signature, 16) | 0 : null;
}

export function signatureOfCode(code: number | null): string | undefined {
  return code === null ? undefined : (code >>> 0).toString(16).padStart(8, "0");
}
