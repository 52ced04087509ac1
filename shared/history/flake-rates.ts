// Keeps a flake's rate over time in a bounded list of periods, and finds the point where it changed.

import { type Counts, failuresIn, totalCount } from "./flake.ts";
import type { FlakeView, Period } from "./flake-past.ts";
import { chanceOfExcess, type Proportion, pooled } from "./statistics.ts";

export const maxPeriods = 40;
/** How unlikely a difference must be, if the rate had stayed, for it to count as a change. */
const chanceOfFalseChange = 0.001;
/** A smaller change is not worth telling, however certain it is. */
const leastFactor = 1.5;
/** A point of change is plausible while the logarithm of its likelihood is this near the best one's. */
const plausibleMargin = 3;

export interface RateChange {
  before: Proportion;
  after: Proportion;
  /** The change came after the commit `good`, and no later than `bad`. */
  good: number;
  bad: number;
}

/** Once the list is full, the two neighbours that differ least are joined, so a change keeps its place. */
export function withAttempts(
  periods: Period[],
  commit: number,
  attempts: Proportion,
  now: number,
): Period[] {
  const fresh = { first: commit, last: commit, from: now, to: now, ...attempts };
  const holder = periods.find(({ first, last }) => first <= commit && commit <= last);
  const all = periods
    .filter((period) => period !== holder)
    .concat(holder ? joined(holder, fresh) : fresh)
    .sort((a, b) => a.first - b.first);
  if (all.length <= maxPeriods) return all;
  // The newest periods are spared, since a change among them has had no time to show.
  const losses = all
    .slice(0, -maxPeriods / 4)
    .map((_, at) => gainOfSplit(all.slice(at, at + 2), 1));
  const at = losses.indexOf(Math.min(...losses));
  return all.toSpliced(at, 2, joined(all[at] as Period, all[at + 1] as Period));
}

export function latestChange(periods: Period[]): RateChange | undefined {
  const split = bestSplit(periods);
  if (split === undefined) return undefined;
  const later = latestChange(periods.slice(split));
  if (later) return later;
  // The rate just before this change is not that of the whole past, if it has changed before.
  let start = 0;
  for (let skip: number | undefined = 0; skip !== undefined; ) {
    start += skip;
    skip = bestSplit(periods.slice(start, split));
  }
  const near = bestSplit(periods.slice(start)) === undefined ? periods : periods.slice(start);
  const gains = gainsOfSplits(near);
  const best = Math.max(...gains);
  const isPlausible = (gain: number): boolean => gain >= best - plausibleMargin;
  return {
    before: pooled(near.slice(0, gains.indexOf(best) + 1)),
    after: pooled(near.slice(gains.indexOf(best) + 1)),
    good: (near[gains.findIndex(isPlausible)] as Period).last,
    bad: (near[gains.findLastIndex(isPlausible) + 1] as Period).first,
  };
}

export function isWorse({ before, after }: Pick<RateChange, "before" | "after">): boolean {
  return shareOf(after) > shareOf(before);
}

export function shareOf({ hits, tries }: Proportion): number {
  return tries === 0 ? 0 : hits / tries;
}

/** The failures since the rate last changed. Idle workers may have measured more than runs have. */
export function presentFailures({ counts, trend, rates = [] }: FlakeView): Proportion {
  const measured = pooled(rates);
  return trend?.after ?? (measured.tries > totalCount(counts) ? measured : failuresIn(counts));
}

/** A failure is all but Pass, unless the case is one that never passes. */
export function failuresAmong(seen: Counts, steady: string, everSeen: Counts): Proportion {
  const tries = totalCount(seen);
  return { hits: tries - (seen["Pass" in everSeen ? "Pass" : steady] ?? 0), tries };
}

/** The number of periods before the likeliest change, if that change is beyond doubt. */
function bestSplit(periods: Period[]): number | undefined {
  if (periods.length < 2) return undefined;
  const gains = gainsOfSplits(periods);
  const split = gains.indexOf(Math.max(...gains)) + 1;
  const [before, after] = [pooled(periods.slice(0, split)), pooled(periods.slice(split))];
  const [low, high] = isWorse({ before, after }) ? [before, after] : [after, before];
  const isLarge = shareOf(high) >= leastFactor * shareOf(low);
  return isLarge && chanceOfExcess(high, low) < chanceOfFalseChange ? split : undefined;
}

function gainsOfSplits(periods: Period[]): number[] {
  return periods.slice(1).map((_, at) => gainOfSplit(periods, at + 1));
}

/** How much better two rates explain the periods than one does, as the logarithm of a likelihood. */
function gainOfSplit(periods: Period[], split: number): number {
  const likelihood = (some: Period[]): number => {
    const { hits, tries } = pooled(some);
    const term = (times: number): number => times && times * Math.log(times / tries);
    return term(hits) + term(tries - hits);
  };
  return (
    likelihood(periods.slice(0, split)) + likelihood(periods.slice(split)) - likelihood(periods)
  );
}

function joined(a: Period, b: Period): Period {
  return {
    first: Math.min(a.first, b.first),
    last: Math.max(a.last, b.last),
    from: Math.min(a.from, b.from),
    to: Math.max(a.to, b.to),
    ...pooled([a, b]),
  };
}
