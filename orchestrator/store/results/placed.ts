// A result with its place in its run.

import type { Result } from "../../../shared/runs/run.ts";
import type { Explanation } from "../../verdict/explanation.ts";

export interface CacheTrace {
  /** The entry that has its reads. */
  cacheEntry?: number;
  /** Why it was not served. */
  cacheNote?: string;
}

/** The cases that no longer run have their positions from here on, which is beyond any plan. */
export const firstAbsence = 2 ** 29;

/** A stretch of positions. */
export interface Span {
  first: number;
  size: number;
}

export interface Placed extends CacheTrace {
  position: number;
  /** 0 for the case itself, then its test methods. */
  part: number;
  result: Readonly<Result>;
  changeId?: number;
  /** Only of a change, a flake or a result with a ground. */
  explanation?: Explanation;
  /** Its test's file, and a part of that file's digest. */
  path?: string;
  fileDigest?: string;
  /** Set once its log has gone from the result into the table of logs. */
  logId?: number;
}

/** It equals its status and ran once, so a block can hold all that there is to say of it. */
export function isPlain({ result: r, changeId }: Placed): boolean {
  return !(r.changed || r.approved || r.flaky || r.ground || r.reruns || r.note || changeId);
}
