// The rules for when the trybot starts a run of a review, and which run speaks for the review.

import { scaledWait } from "../../shared/async/wait-scale.ts";
import { isFinished, type Run } from "../../shared/runs/run.ts";
import type { Watched, WatchedReview } from "../store/tables/watched-table.ts";

type RunFacts = Pick<Run, "state" | "ending" | "createdAt" | "finishedAt" | "fetched" | "purpose">;

/** A review that has been idle for longer is tried only on request. */
export const freshMs = 14 * 86_400_000;
/** Up to this many new commits of reviews start together. More have piled up, and join the backlog. */
export const largestBurst = 5;
/** So many reviews of the backlog run at once. */
export const backlogWidth = 3;
/** GitHub takes 1,000 statuses for one commit, and the last of them must not be a stale green. */
const maxRefreshes = 300;
/** The waits before each new attempt at a run that ended in the farm's own trouble. */
const retryWaitsMs = [5000, 60_000];

/** Reading a commit is dear, so one that the farm could not take is left until then, or until a worker joins. */
export function afterObstacle(): number {
  return Date.now() + scaledWait(10_000);
}

/** When to run a commit again. A run with an `ending` failed by the commit's own fault. */
export function retryTime({ retries = 0 }: Watched, run: RunFacts): number | undefined {
  const waitMs = retryWaitsMs[retries];
  if (run.state !== "unfinished" || run.ending || waitMs === undefined) return undefined;
  return (run.finishedAt ?? 0) + scaledWait(waitMs);
}

/** Whether the run is still to give its commit a verdict, by itself or by a retry. */
export function isUnderWay(watched: Watched, run: RunFacts): boolean {
  return !isFinished(run.state) || retryTime(watched, run) !== undefined;
}

export type NextStep =
  | { do: "try" | "retry" | "refresh"; inBacklog: boolean }
  /** The verdict is about an old tip of the target, and the review is too idle to get a new one unasked. */
  | { do: "withdraw" };

interface Circumstances {
  /** The present tip of the review's target. */
  onto: string;
  now: number;
  refresh: boolean;
}

export function nextStep(
  review: WatchedReview,
  run: RunFacts | undefined,
  { onto, now, refresh }: Circumstances,
): NextStep | undefined {
  const { waitsFor, isPassedOver } = review;
  if (waitsFor === "start" || waitsFor === "turn")
    return { do: "try", inBacklog: waitsFor === "turn" };
  if (waitsFor || isPassedOver || !run || !isFinished(run.state)) return undefined;
  const retryAt = retryTime(review, run);
  if (retryAt !== undefined)
    return now < retryAt ? undefined : { do: "retry", inBacklog: run.purpose === "backlog" };
  // A newer target changes neither someone's wish to cancel nor a review's size.
  const isFinal = run.state === "cancelled" || run.ending?.kind === "overLimit";
  if (!refresh || isFinal || run.fetched?.onto === onto) return undefined;
  const { seenAt = run.createdAt, refreshes = 0 } = review;
  const isIdle = now - seenAt > freshMs || refreshes >= maxRefreshes;
  if (isIdle) return run.state === "green" ? { do: "withdraw" } : undefined;
  return { do: "refresh", inBacklog: true };
}
