// A review as the Reviews page and `farm reviews` list it.

import type { Run } from "../runs/run.ts";

/** A review is open until the farm sees it land or close. It is idle after 90 days without a try. */
export const reviewStates = ["open", "landed", "closed", "idle"] as const;

export type ReviewState = (typeof reviewStates)[number];

export interface ReviewSummary {
  /** Absent until the review has had a run. Several reviews may have one name. */
  id?: number;
  name: string;
  /** Absent if no forge gives one, and the work has no commit of its own. */
  title?: string;
  author?: string;
  state: ReviewState;
  /** The hash of the commit that landed the review. */
  landedIn?: string;
  updatedAt: number;
  /** Why the review's latest commit has no run yet. */
  waiting?: string;
  /** The run that speaks for the review. One of an earlier commit never does. */
  latest?: Run;
  /** The newest few, and how many there are. */
  runIds: number[];
  runCount: number;
}
