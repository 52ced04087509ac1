// Bounds the time of patterns that users write. A pattern that backtracks would otherwise hold its
// thread, and with it every run of the farm, for hours.

import { createContext, Script } from "node:vm";
import { once } from "../collections/groups.ts";
import { UsageError } from "../errors/errors.ts";

const limitMs = 1000;
/** Setting a limit starts a thread, so many matches share one, for this long. */
const sliceMs = 10;

const trampoline = once(() => ({ context: createContext({}), script: new Script("work()") }));
let isLimited = false;
let matches = 0;
/** Describes the current match. A timeout skips `finally` blocks, so the description survives it. */
let matching: (() => string) | undefined;

/** `match` must be free of effects. `describe` names the pattern, and what it is tried on. */
export function timeBound<T>(describe: () => string, match: () => T): T {
  const named = (): T => {
    matches++;
    matching = describe;
    const found = match();
    matching = undefined;
    return found;
  };
  return isLimited ? named() : withinLimit(named);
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
    const before = process.cpuUsage();
    isLimited = true;
    try {
      return script.runInContext(Object.assign(context, { work }), { timeout });
    } catch (error) {
      if ((error as { code?: string } | undefined)?.code !== "ERR_SCRIPT_EXECUTION_TIMEOUT")
        throw error;
      // A busy machine, or a slow disk, is not the pattern's fault.
      if (matching && process.cpuUsage(before).user / 1000 > limitMs / 2)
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
