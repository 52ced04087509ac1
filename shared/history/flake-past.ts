// What main's history knows of a flake besides its excuse: its rate over time, and its culprits.
// None of this bears on a verdict.

import type { Commit } from "./commit.ts";
import type { Flake } from "./flake.ts";
import type { FollowUp } from "./forge-link.ts";
import type { Proportion } from "./statistics.ts";

/** A search goes back this far from where the flake was seen. */
export const commitsSearched = 500;

/**
 * How a search ended. `firstDay` is a culprit that also brought the test, and `older` means that the
 * oldest commit that could be run is flaky too.
 */
export const flakeAnswers = ["culprit", "firstDay", "older", "suspects", "unknown"] as const;

/** What a bisection found out about a flake's start, or about a rise of its rate. */
export interface FlakeCause {
  answer: (typeof flakeAnswers)[number];
  /** The culprit, the newest of the suspects, or the oldest commit that is known to be flaky. */
  commit?: Commit;
  /** How many suspects there are, or for `older` how many commits were searched. */
  commits: number;
  confidence: number;
  /** The failures that were seen before the commit, and from the commit on. */
  before: Proportion;
  after: Proportion;
  /** How often the search ran the test. */
  runs: number;
  /** Why there is no culprit. */
  reason?: string;
}

/** The failures of a row of commits, which were run between these two times. */
export interface TimedRate extends Proportion {
  from: number;
  to: number;
}

/** `first` and `last` are the numbers of commits. */
export interface Period extends TimedRate {
  first: number;
  last: number;
}

export interface StoredCause extends FlakeCause {
  /** The number of `commit`, or 0 if that is older than history. */
  number: number;
  /** The number of the newest commit that was searched. */
  searchedAt: number;
  /** When the search ended. */
  at: number;
}

export interface FlakePast {
  /** The actual that the case gave before it became flaky. */
  steady: string;
  /** The number of the latest commit at which the case disagreed with itself. */
  flakedAt: number;
  /** Oldest first. */
  periods: Period[];
  origin?: StoredCause;
  rise?: StoredCause;
  /** The run in which idle workers found the flake. */
  foundIn?: number;
}

/** The latest change of a flake's rate. */
export interface FlakeTrend {
  direction: "worse" | "better";
  before: Proportion;
  after: Proportion;
  /** The commit from which on the rate is the new one. The change came with it or shortly before. */
  since: Commit;
  /** How many commits, up to that one, may have brought the change. */
  suspects: number;
  /** What a bisection of the change found. */
  cause?: FlakeCause;
}

/** A flake as people see it. */
export interface FlakeView extends Flake, FollowUp {
  origin?: FlakeCause;
  trend?: FlakeTrend;
  /** The rate over time, oldest first. */
  rates?: TimedRate[];
  foundIn?: number;
}

export function culpritOf(cause: FlakeCause | undefined): Commit | undefined {
  return cause?.answer === "culprit" || cause?.answer === "firstDay" ? cause.commit : undefined;
}

/** The commit that made a flake worse or, failing that, the one that brought it. */
export function culpritOfFlake({ origin, trend }: FlakeView): Commit | undefined {
  return (trend?.direction === "worse" ? culpritOf(trend.cause) : undefined) ?? culpritOf(origin);
}
