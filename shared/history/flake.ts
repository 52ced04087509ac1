// What is on record of a flake, how runs add to it, and when it is forgiven.

import { distinct } from "../collections/groups.ts";
import { type Proportion, wilsonInterval } from "./statistics.ts";

/** How often each actual was seen. */
export type Counts = Record<string, number>;

export interface Flake {
  name: string;
  configuration: string;
  /** The results since the case first disagreed with itself. */
  counts: Counts;
  /** The latest actual, and how many results in a row it was. */
  current: string;
  streak: number;
  firstSeen: number;
  lastSeen: number;
  /** How many runs the flake disturbed, and when the latest of those were. */
  disturbed: number;
  recent: number[];
  active: boolean;
  /** The flake was seen in a recorded run. What only a review has shown excuses nothing elsewhere. */
  confirmed: boolean;
  /** A person marked the flake. Such a flake may be steady within a run, so reruns prove nothing. */
  acrossRuns: boolean;
  /** The failures' signatures. Empty if they are unknown or too many to list. */
  signatures?: string[];
  reason?: string;
}

export const steadyToForgive = 100;
const usualReruns = 8;
const maxReruns = 40;
/** How unlikely a known flake's run of equal results must be before it counts as a change. */
const chanceOfFalseChange = 1e-6;
const runsOfSteadyChange = 10;
const maxSignatures = 8;

export function totalCount(counts: Counts): number {
  let all = 0;
  for (const actual in counts) all += counts[actual] as number;
  return all;
}

export function describeCounts(counts: Counts): string {
  return Object.entries(counts)
    .map(([actual, times]) => `${actual} × ${times}`)
    .join(", ");
}

/** The results that are not Pass or, if it never passes, not its usual failure. */
export function failuresIn(counts: Counts): Proportion {
  const tries = totalCount(counts);
  return { hits: tries - (counts.Pass ?? Math.max(0, ...Object.values(counts))), tries };
}

export function rateOf({ counts }: Pick<Flake, "counts">): Record<"rate" | "low" | "high", number> {
  return withInterval(failuresIn(counts));
}

export function withInterval({ hits, tries }: Proportion): ReturnType<typeof rateOf> {
  const [low, high] = wilsonInterval(hits, tries);
  return { rate: tries === 0 ? 0 : hits / tries, low, high };
}

export function hasShown(flake: Flake | undefined, actual: string, signature?: string): boolean {
  if (!flake?.active || !flake.confirmed || !(actual in flake.counts)) return false;
  const { signatures = [], acrossRuns } = flake;
  return acrossRuns || !signature || signatures.length === 0 || signatures.includes(signature);
}

/** A person's mark covers the actuals that it lists, until one of them has become the rule. */
export function isMarked(flake: Flake, actual: string, seen: Counts): boolean {
  const streak = (flake.current === actual ? flake.streak : 0) + (seen[actual] ?? 0);
  return flake.acrossRuns && hasShown(flake, actual) && streak < runsOfSteadyChange;
}

/** How many reruns must agree before a result counts as steady. `useMax` asks for the upper limit. */
export function rerunsNeeded(flake: Flake | undefined, actual: string, useMax = false): number {
  if (useMax) return maxReruns;
  if (!flake || !hasShown(flake, actual)) return actual === "Timeout" ? 2 : usualReruns;
  if (actual === "Timeout") return 5;
  const [, high] = wilsonInterval(flake.counts[actual] ?? 0, totalCount(flake.counts));
  const needed = high >= 1 ? maxReruns : Math.log(chanceOfFalseChange) / Math.log(high);
  return Math.min(maxReruns, Math.max(usualReruns, Math.ceil(needed)));
}

export function newFlake(name: string, configuration: string, now: number): Flake {
  const seen = { firstSeen: now, lastSeen: now, disturbed: 0, recent: [] };
  return {
    name,
    configuration,
    counts: {},
    current: "",
    streak: 0,
    ...seen,
    active: true,
    confirmed: false,
    acrossRuns: false,
  };
}

export interface FlakeObservation {
  seen: Counts;
  /** The signature of the run's failures. */
  failure?: string;
  /** The case disagreed with itself, or a person's mark covered the result. */
  flaked: boolean;
  /** The result is from a recorded run, and is not red. Only such a result adds to a confirmed flake. */
  trusted: boolean;
  now: number;
}

export function flakeAfterRun(
  flake: Flake,
  { seen, failure, flaked, trusted, now }: FlakeObservation,
): Flake {
  const next = { ...flake, counts: { ...flake.counts } };
  if (flaked) {
    next.lastSeen = now;
    next.disturbed++;
    next.recent = [...flake.recent, now].slice(-100);
  }
  if (!trusted && flake.confirmed) return next;
  const actuals = Object.keys(seen);
  const [only = ""] = actuals;
  if (actuals.length > 1) {
    const isFirst = trusted && !flake.confirmed;
    const counts = isFirst ? {} : next.counts;
    for (const actual of actuals) counts[actual] = (counts[actual] ?? 0) + (seen[actual] ?? 0);
    const known = flake.signatures ?? [];
    const isListed = !flake.confirmed || known.length > 0;
    const signatures = distinct([...(isFirst ? [] : known), ...(failure ? [failure] : [])]);
    return {
      ...next,
      counts,
      signatures: isListed && signatures.length <= maxSignatures ? signatures : [],
      current: actuals.at(-1) ?? "",
      streak: 0,
      active: true,
      confirmed: trusted,
    };
  }
  // A failure that has become steady is a change, and must not raise the rate that excuses others.
  const isUsual = only === "Pass" || next.counts[only] === Math.max(...Object.values(next.counts));
  if (only in next.counts && (isUsual || flake.acrossRuns))
    next.counts[only] = (next.counts[only] ?? 0) + totalCount(seen);
  const streak = (flake.current === only ? flake.streak : 0) + totalCount(seen);
  return { ...next, current: only, streak, active: flake.active && streak < steadyToForgive };
}
