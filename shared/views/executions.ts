// A test's recent results as people read them: main apart from the rest, and each execution once.

import { groupBy } from "../collections/groups.ts";
import type { RecentResult } from "../history/history.ts";
import { isSkippedOrDeleted } from "../runs/run.ts";
import { someOf } from "../text/text.ts";
import { testTime } from "../timing/words.ts";

/** The result that was executed or, if that is not among these, the first that reused it. */
export interface Execution extends RecentResult {
  /** The later runs that took the result from the cache, oldest first. */
  reusedBy: number[];
}

export interface Line {
  title: string;
  /** These are try runs, each of which has its review. */
  isOfReviews: boolean;
  /** The one that was used last comes first. */
  executions: Execution[];
}

/** Main comes first, then the other recorded branches, then the reviews. `recent` is newest first. */
export function linesOf(recent: RecentResult[]): Line[] {
  const rank = ({ isOnMain, branch }: RecentResult): number => (isOnMain ? 0 : branch ? 1 : 2);
  const lines = groupBy(
    recent.toSorted((a, b) => rank(a) - rank(b)),
    titleOf,
  );
  return [...lines].map(([title, results]) => ({
    title,
    isOfReviews: results.some(({ review }) => review !== undefined),
    executions: executionsIn(results),
  }));
}

function titleOf({ isOnMain, branch, review }: RecentResult): string {
  if (branch) return isOnMain ? `On ${branch}` : `On the branch ${branch}`;
  return review === undefined ? "On any branch (this farm does not say which)" : "In reviews";
}

/** A reuse by another review keeps a row of its own. */
function executionsIn(results: RecentResult[]): Execution[] {
  const keyOf = (each: RecentResult): string => {
    const { configuration, review, actual, cached, reusedFrom, timeMs, runId } = each;
    const execution = cached ? (reusedFrom ?? `unknown ${timeMs}`) : runId;
    return JSON.stringify([configuration, review, actual, execution]);
  };
  return [...groupBy(results, keyOf).values()].map((same) => {
    const [first, ...later] = same.toReversed() as [RecentResult, ...RecentResult[]];
    return { ...first, reusedBy: later.map(({ runId }) => runId) };
  });
}

/** As in "120 ms", or "reused from run 4". */
export function describeTime({ cached, reusedFrom, timeMs, actual }: RecentResult): string {
  if (cached) return `reused from ${reusedFrom ? `run ${reusedFrom}` : "an earlier run"}`;
  return timeMs === 0 && isSkippedOrDeleted(actual) ? "" : testTime(timeMs);
}

/** The latest come first, as in "runs 9, 8, 7, 6 and 2 more". */
export function describeReuses({ reusedBy }: Execution): string {
  if (reusedBy.length === 0) return "";
  return `${reusedBy.length === 1 ? "run" : "runs"} ${someOf(reusedBy.toReversed().map(String), 4)}`;
}
