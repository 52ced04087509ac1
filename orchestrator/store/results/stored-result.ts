// A result as the store keeps it, with its position in the run's plan.

import type { Result } from "../../../shared/runs/run.ts";
import type { Explanation } from "../../verdict/explanation.ts";

export interface CacheTrace {
  /** The cache entry that has the result's reads. */
  cacheEntry?: number;
  /** Why the cache did not serve the result. */
  cacheNote?: string;
}

/** The cases that no longer run have their positions from here on, which is beyond any plan. */
export const firstAbsentPosition = 2 ** 29;

export interface PositionRange {
  first: number;
  size: number;
}

export interface StoredResult extends CacheTrace {
  position: number;
  /** 0 for the case itself, then its test methods. */
  part: number;
  result: Readonly<Result>;
  changeId?: number;
  /** Only a change, a flake or a result with a ground has an explanation. */
  explanation?: Explanation;
  /** The test's file, and a part of that file's digest. */
  path?: string;
  fileDigest?: string;
  /** Set once the log has moved from the result into the table of logs. */
  logId?: number;
}

/** A plain result equals its status and ran once, so a block can hold all that there is to say of it. */
export function isPlain({ result: r, changeId }: StoredResult): boolean {
  return !(r.changed || r.approved || r.flaky || r.ground || r.reruns || r.note || changeId);
}
