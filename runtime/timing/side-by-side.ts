// Runs cases at two commits in turns, until their times say whether the newer commit is much slower.
// Taking turns lets a burst of load on the worker meet both sides.

import { type Attempts, isMuchSlower, rounds, weigh } from "./thresholds.ts";

export interface TimedResult {
  actual: string;
  timeMs?: number;
}

/** Runs each case once, and gives the results by name. Undefined if the commit cannot be run. */
export type RunSide = (names: string[]) => Promise<ReadonlyMap<string, TimedResult> | undefined>;

export interface TimedCase {
  name: string;
  /** An attempt of the new side that is about this quick settles the matter, without the old side. */
  usualMs?: number;
}

export interface TimeComparison extends Attempts {
  /**
   * `quick`: the new side took its usual time. `noBase`: the old side cannot be run.
   * `failsBefore`, `failsAfter`: the case did not pass on that side, and so did other work there.
   */
  verdict: "slower" | "alike" | "unclear" | "quick" | "noBase" | "failsBefore" | "failsAfter";
}

type Open = TimedCase & Attempts & Partial<TimeComparison>;

export async function compareSideBySide(
  cases: TimedCase[],
  sides: Record<keyof Attempts, RunSide>,
  addedMs: number,
): Promise<Map<string, TimeComparison>> {
  const all = cases.map((each): Open => ({ ...each, before: [], after: [] }));
  const undecided = (): Open[] => all.filter(({ verdict }) => !verdict);

  /** Returns whether the side could be run. */
  async function attempt(side: keyof Attempts): Promise<boolean> {
    const open = undecided();
    const results = open.length > 0 ? await sides[side](open.map(({ name }) => name)) : new Map();
    if (!results && side === "before") return false;
    for (const each of open) {
      const result = results?.get(each.name);
      if (result?.actual === "Pass") each[side].push(result.timeMs ?? 0);
      else each.verdict = side === "before" ? "failsBefore" : "failsAfter";
    }
    return true;
  }

  for (let round = 1, hasBase = true; undecided().length > 0; round++) {
    await attempt("after");
    for (const each of undecided()) {
      const { usualMs, after } = each;
      if (usualMs !== undefined && !isMuchSlower(usualMs, Math.min(...after), addedMs))
        each.verdict = "quick";
    }
    hasBase &&= await attempt("before");
    // Without a base the new side still has its rounds, so that a moment's noise is not reported.
    const withoutBase = round >= rounds.toConfirm ? "noBase" : undefined;
    for (const each of undecided()) each.verdict = hasBase ? weigh(each, addedMs) : withoutBase;
  }
  return new Map(all.map((each) => [each.name, each as TimeComparison]));
}
