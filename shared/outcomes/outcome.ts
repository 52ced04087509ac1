// The names that outcomes, expectations and statuses share, and which of them imply which.

import { isOneOf } from "../text/text.ts";

/** Each outcome and the more general one it is a kind of. */
const parents = {
  Pass: null,
  Fail: null,
  Crash: null,
  Timeout: null,
  Ignore: null,
  VerificationError: null,
  RuntimeError: "Fail",
  CompileTimeError: "Fail",
  MissingRuntimeError: "Fail",
  MissingCompileTimeError: "Fail",
  StaticWarning: "Fail",
  MissingStaticWarning: "Fail",
  NonUtf8Output: "Fail",
  SyntaxError: "Fail",
  MissingSyntaxError: "Fail",
  TruncatedOutput: "Fail",
  WrongOutput: "Fail",
  DartkCrash: "Crash",
  DartkTimeout: "Timeout",
  DartkCompileTimeError: "CompileTimeError",
} as const;

export type Outcome = keyof typeof parents;
export const outcomes = Object.keys(parents) as Outcome[];

export const skipWords = ["Skip", "SkipSlow", "SkipByDesign"] as const;
export const metaWords = ["OK", "Slow", "ExtraSlow", ...skipWords] as const;

/** What a status file can say about a test. */
export type StatusWord = Outcome | (typeof metaWords)[number];

export function isOutcome(word: string): word is Outcome {
  return Object.hasOwn(parents, word);
}

/** An outcome satisfies itself and its ancestors. Ignore satisfies anything. */
export function satisfies(outcome: Outcome, wanted: StatusWord): boolean {
  if (outcome === "Ignore") return true;
  for (let at: Outcome | null = outcome; at !== null; at = parents[at]) {
    if (at === wanted) return true;
  }
  return false;
}

export const crashes = outcomes.filter((outcome) => (parents[outcome] ?? outcome) === "Crash");

export function isSkip(words: readonly StatusWord[]): boolean {
  return words.some((word) => isOneOf(skipWords, word));
}
