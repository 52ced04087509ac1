// Says what the times at a range's commits mean for the search for a slowdown's culprit.

import { isMuchSlower } from "../timing/thresholds.ts";
import { type Bracket, bracketOf, type Side, type Sides } from "./bisection.ts";

/**
 * The quickest attempt at each tried position, since noise only ever adds time. It is infinite where
 * the test does not pass, or the commit cannot be run. Positions 0 and `size` must be there.
 */
export type Quickest = ReadonlyMap<number, number>;

export interface Step extends Bracket {
  /** `crept`: the time passes halfway at `bad`, but that commit added too little to be the culprit. */
  kind: "culprit" | "crept" | "range";
  beforeMs: number;
  afterMs: number;
  /** The step adds nearly all of the time. A smaller one may yet turn out to be noise. */
  isWhole: boolean;
}

const nearlyAll = 0.8;

/** A commit is after the slowdown if it is nearer to the slow end's time than to the quick end's. */
export function sidesOf(size: number, quickest: Quickest): Sides {
  const halfwayMs = ((quickest.get(0) ?? 0) + (quickest.get(size) ?? 0)) / 2;
  const sideOf = (ms: number): Side => {
    if (!Number.isFinite(ms)) return "broken";
    return ms < halfwayMs ? "before" : "after";
  };
  return new Map([...quickest].map(([at, ms]) => [at, sideOf(ms)]));
}

export function stepOf(size: number, quickest: Quickest, addedMs: number): Step {
  const { good, bad } = bracketOf(size, sidesOf(size, quickest));
  const timeAt = (at: number): number => quickest.get(at) ?? 0;
  const [beforeMs, afterMs] = [timeAt(good), timeAt(bad)];
  const share = (afterMs - beforeMs) / (timeAt(size) - timeAt(0));
  const isCulprit = share > 0.5 || isMuchSlower(beforeMs, afterMs, addedMs);
  const kind = bad - good > 1 ? "range" : isCulprit ? "culprit" : "crept";
  return { kind, good, bad, beforeMs, afterMs, isWhole: share >= nearlyAll };
}
