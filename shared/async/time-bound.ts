// Bounds the time of patterns that users write. A pattern that backtracks would otherwise hold its
// thread, and with it every run of the farm, for hours.

import { createContext, Script } from "node:vm";
import { once } from "../collections/groups.ts";
import { UsageError } from "../errors/errors.ts";
import { threadTimeMs } from "../host/thread-time.ts";
import { limitOf, overLimit } from "../runs/limits.ts";

const limitMs = 1000;
/** Setting a limit starts a thread, so many matches share one, for this long. */
const sliceMs = 10;
/** A quicker match is free, so that a project's size alone never spends its budget. */
const slowMs = 5;

const trampoline = once(() => ({ context: createContext({}), script: new Script("work()") }));
let isLimited = false;
let matches = 0;
/** Describes the current match. A timeout skips `finally` blocks, so the description survives it. */
let matching: (() => string) | undefined;

/** The thread's processor time when the limit was set, or at the last slow match since. */
let threadTimeAtMs = 0;
let budget: PatternBudget | undefined;

/** The time that one run's slow matches have taken. */
export interface PatternBudget {
  spentMs: number;
}

/** Charges the matches in `work`, which must be synchronous, to a budget. */
export function chargingPatterns<T>(charged: PatternBudget, work: () => T): T {
  const outer = budget;
  budget = charged;
  try {
    return work();
  } finally {
    budget = outer;
  }
}

/** `match` must be free of effects. `describe` names the pattern, and what it is tried on. */
export function timeBound<T>(describe: () => string, match: () => T): T {
  const named = (): T => {
    matches++;
    matching = describe;
    const startedAt = performance.now();
    const found = match();
    const tookMs = performance.now() - startedAt;
    matching = undefined;
    if (tookMs > slowMs) charge(tookMs, describe);
    return found;
  };
  return isLimited ? named() : withinLimit(named);
}

function charge(tookMs: number, describe: () => string): void {
  const before = threadTimeAtMs;
  threadTimeAtMs = threadTimeMs();
  if (!budget) return;
  // The time in which a busy machine ran other threads is not the pattern's.
  budget.spentMs += Math.min(tookMs, threadTimeAtMs - before);
  if (budget.spentMs > 1000 * limitOf("pattern-seconds"))
    throw overLimit("pattern-seconds", describe());
}

/** Maps at least one item from `start` on. `work` may be called twice for an item. */
export function mapSlice<T, R>(items: readonly T[], start: number, work: (item: T) => R): R[] {
  const done: R[] = [];
  const goOn = (until: () => boolean): void => {
    const deadline = performance.now() + sliceMs;
    // Reading the clock costs as much as the quickest work does.
    const hasTime = (): boolean => done.length % 4 > 0 || performance.now() < deadline;
    while (start + done.length < items.length && (done.length === 0 || (!until() && hasTime())))
      done.push(work(items[start + done.length] as T));
  };
  // Work without patterns is never put under a limit.
  const before = matches;
  goOn(() => matches > before);
  if (matches > before && !isLimited) withinLimit(() => goOn(() => false));
  return done;
}

export function mapBounded<T, R>(items: readonly T[], work: (item: T) => R): R[] {
  const slices: R[][] = [];
  for (let start = 0; start < items.length; start += slices.at(-1)?.length ?? 0)
    slices.push(mapSlice(items, start, work));
  return slices.flat(1) as R[];
}

/** Bounds a selector or glob only if it could be slow. Most are too plain for that. */
export function boundedIfComplex(
  kind: string,
  patterns: string[],
  test: (text: string) => boolean,
): (text: string) => boolean {
  const intricate = patterns.filter(
    (pattern) => /[(+{]/.test(pattern) || pattern.split(/\*+|\?/).length > 5,
  );
  if (intricate.length === 0) return test;
  return (text) =>
    timeBound(
      () => `The ${kind} ${intricate.join(" or ")}, tried on ${text},`,
      () => test(text),
    );
}

function withinLimit<T>(work: () => T): T {
  const { context, script } = trampoline();
  for (let timeout = limitMs; ; timeout *= 2) {
    threadTimeAtMs = threadTimeMs();
    isLimited = true;
    try {
      return script.runInContext(Object.assign(context, { work }), { timeout });
    } catch (error) {
      if ((error as { code?: string } | undefined)?.code !== "ERR_SCRIPT_EXECUTION_TIMEOUT")
        throw error;
      // A busy machine, a slow disk and the earlier matches of a slice are not this match's fault.
      if (matching && threadTimeMs() - threadTimeAtMs > 0.9 * limitMs)
        throw new UsageError(
          `${matching()} takes too long; avoid a repeat inside a repeat, as in (a+)+.`,
        );
    } finally {
      isLimited = false;
      matching = undefined;
    }
  }
}

export function filterBounded<T>(items: readonly T[], test: (item: T) => boolean): T[] {
  const kept = mapBounded(items, test);
  return items.filter((_, at) => kept[at]);
}
