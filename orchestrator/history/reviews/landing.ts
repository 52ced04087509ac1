// Ends reviews when their work lands.

import { isContained } from "../../../shared/history/work.ts";
import type { Tables } from "../../store/store.ts";
import type { WorkVersion } from "../../store/tables/review-table.ts";

export type LandingTables = Tables<"reviews" | "commits">;

/** The same patch may have been on main before, but a version can only land after its base, and on that one's branch. */
export function canLandAt(
  { commits }: Tables<"commits">,
  { base = 0, fork }: WorkVersion,
  commit: number,
): boolean {
  const start = commits.find(fork)?.number ?? base;
  return start < commit && (start === 0 || commits.isOnBranchOf(start, commit));
}

/** Ends the reviews whose latest work this newly recorded commit completes. */
export function noteLanding(tables: LandingTables, commit: number): void {
  const { reviews, commits } = tables;
  const { marks } = commits.fingerprint(commit - 1, commit);
  const isComplete = (work: WorkVersion): boolean =>
    isContained(work, new Set(marks), (id) => commits.hasWork(id, commit));
  for (const review of reviews.notEndedWithWork(marks)) {
    const work = reviews.latestWork(review);
    if (work && canLandAt(tables, work, commit) && isComplete(work)) reviews.end(review, commit);
  }
}

/** The review that a recorded run says it lands: the submitter's own, or the only one of that name. */
export function landReviewByName(
  { reviews }: Tables<"reviews">,
  submitter: string,
  name: string,
  commit: number,
): number | undefined {
  const all = reviews.openByName(commit - 1, name);
  const review =
    all.find((each) => each.submitter === submitter) ?? (all.length === 1 ? all[0] : undefined);
  if (review) reviews.end(review.id, commit);
  return review?.id;
}
