// The rules for flakes: how often to rerun, what is excused, and when a flake is forgiven.

/** How often each actual was seen. */
export type Counts = Record<string, number>;

export interface Flake {
  name: string;
  configuration: string;
  /** Since it first disagreed with itself. */
  counts: Counts;
  /** The latest actual, and how many results in a row it was. */
  current: string;
  streak: number;
  firstSeen: number;
  lastSeen: number;
  /** How many runs it disturbed, and when the latest of those were. */
  disturbed: number;
  recent: number[];
  active: boolean;
  /** Seen on the main line. What only a review has shown excuses nothing elsewhere. */
  confirmed: boolean;
  /** It may be steady within a run, so reruns prove nothing: marked by a person, or by its history. */
  acrossRuns: boolean;
  reason?: string;
}

export const steadyToForgive = 100;
const usualReruns = 8;
const mostReruns = 40;
/** How unlikely a known flake's run of equal results must be before it counts as a change. */
const chanceOfFalseChange = 1e-6;
const runsOfSteadyChange = 10;

export function total(counts: Counts): number {
  return Object.values(counts).reduce((sum, n) => sum + n, 0);
}

/** Wilson's 95% interval, which stays sensible for few runs and rare failures. */
export function interval(hits: number, tries: number): [low: number, high: number] {
  if (tries === 0) return [0, 1];
  const z2 = 1.96 ** 2;
  const middle = (hits + z2 / 2) / (tries + z2);
  const half = Math.sqrt(z2 * ((hits * (tries - hits)) / tries + z2 / 4)) / (tries + z2);
  return [Math.max(0, middle - half), Math.min(1, middle + half)];
}

/** The share of results that are not Pass or, if it never passes, not its usual failure. */
export function rateOf({ counts }: Pick<Flake, "counts">): {
  rate: number;
  low: number;
  high: number;
} {
  const tries = total(counts);
  const hits = tries - (counts.Pass ?? Math.max(0, ...Object.values(counts)));
  const [low, high] = interval(hits, tries);
  return { rate: tries === 0 ? 0 : hits / tries, low, high };
}

export function hasShown(flake: Flake | undefined, actual: string): flake is Flake {
  return flake?.active === true && flake.confirmed && actual in flake.counts;
}

/** How many reruns must agree before a result counts as steady. */
export function rerunsNeeded(flake: Flake | undefined, actual: string): number {
  if (!hasShown(flake, actual)) return actual === "Timeout" ? 2 : usualReruns;
  if (flake.acrossRuns) return 0;
  if (actual === "Timeout") return 5;
  const [, high] = interval(flake.counts[actual] ?? 0, total(flake.counts));
  const needed = high >= 1 ? mostReruns : Math.log(chanceOfFalseChange) / Math.log(high);
  return Math.min(mostReruns, Math.max(usualReruns, Math.ceil(needed)));
}

/**
 * Whether a result that differs from its status is a flake rather than a change. `seen` is this
 * run's evidence. Failing in two different ways is no excuse: the status itself must have shown.
 */
export function isExcused(
  actual: string,
  seen: Counts,
  isStatus: (actual: string) => boolean,
  flake: Flake | undefined,
): boolean {
  if (Object.keys(seen).some(isStatus)) return true;
  if (!hasShown(flake, actual)) return false;
  const streak = (flake.current === actual ? flake.streak : 0) + total(seen);
  return flake.acrossRuns ? streak < runsOfSteadyChange : streak <= rerunsNeeded(flake, actual);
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

export interface Sighting {
  seen: Counts;
  /** It disagreed with itself, or was excused. */
  flaked: boolean;
  recorded: boolean;
  now: number;
}

export function afterRun(flake: Flake, { seen, flaked, recorded, now }: Sighting): Flake {
  const next = { ...flake, counts: { ...flake.counts } };
  if (flaked) {
    Object.assign(next, {
      lastSeen: now,
      disturbed: flake.disturbed + 1,
      recent: [...flake.recent, now].slice(-100),
    });
  }
  // A review may change how the test behaves, so it teaches nothing about a flake of the main line.
  if (!recorded && flake.confirmed) return next;
  const actuals = Object.keys(seen);
  const [only = ""] = actuals;
  if (actuals.length > 1) {
    const counts = recorded && !flake.confirmed ? {} : next.counts;
    for (const actual of actuals) counts[actual] = (counts[actual] ?? 0) + (seen[actual] ?? 0);
    return {
      ...next,
      counts,
      current: actuals.at(-1) ?? "",
      streak: 0,
      active: true,
      confirmed: recorded,
    };
  }
  // A steady new result is a change, and must not become something that the flake has shown.
  if (only in next.counts) next.counts[only] = (next.counts[only] ?? 0) + total(seen);
  const streak = (flake.current === only ? flake.streak : 0) + total(seen);
  return { ...next, current: only, streak, active: flake.active && streak < steadyToForgive };
}
