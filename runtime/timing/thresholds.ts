// Decides whether one time is much slower than another, and what the reruns of two sides prove.

import { UsageError } from "../../shared/errors/errors.ts";

const leastFactor = 2;

/** Each side runs this often: at least twice to clear a case, and three times to confirm a slowdown. */
export const rounds = { toClear: 2, toConfirm: 3, most: 5 };

export interface Attempts {
  before: number[];
  after: number[];
}

/** What a slowdown must add to a test's time. A busy machine doubles a short test all the time. */
export function leastAddedMs(): number {
  const given = process.env.FARM_SLOWDOWN_MS || "500";
  if (/^[1-9]\d*$/.test(given)) return Number(given);
  throw new UsageError(
    `FARM_SLOWDOWN_MS is "${given}"; it takes a whole number of milliseconds, as in 500.`,
  );
}

export function isMuchSlower(beforeMs: number, afterMs: number, addedMs: number): boolean {
  return afterMs >= leastFactor * beforeMs && afterMs - beforeMs >= addedMs;
}

/** The time must also be nearer to the old one, or a test at the threshold would come and go. */
export function isQuickAgain(
  { beforeMs, afterMs }: { beforeMs: number; afterMs: number },
  timeMs: number,
  addedMs: number,
): boolean {
  return !isMuchSlower(beforeMs, timeMs, addedMs) && timeMs < (beforeMs + afterMs) / 2;
}

export function median(numbers: number[]): number | undefined {
  return numbers.toSorted((a, b) => a - b)[numbers.length >> 1];
}

/**
 * Noise only ever adds time, so the new side is judged by its quickest attempt. That must be much
 * slower than every attempt of the old side or, after the last round, than most of them.
 * Undefined asks for another round.
 */
export function weigh(
  { before, after }: Attempts,
  addedMs: number,
): "slower" | "alike" | "unclear" | undefined {
  const isSlowerThan = (ms: number): boolean => isMuchSlower(ms, Math.min(...after), addedMs);
  if (before.length < rounds.toClear) return undefined;
  if (!isSlowerThan(Math.min(...before))) return "alike";
  if (before.length < rounds.toConfirm) return undefined;
  if (before.every(isSlowerThan)) return "slower";
  if (before.length < rounds.most) return undefined;
  return isSlowerThan(median(before) ?? 0) ? "slower" : "unclear";
}
