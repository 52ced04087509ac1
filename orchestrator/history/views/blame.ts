// Reads the suspect commits of a change or a slowdown.

import type { Blame } from "../../../shared/history/history.ts";
import type { Tables } from "../../store/store.ts";

/** The suspects are counted from `from`, which is the last good commit unless it is given. */
export function blameOf(
  { commits }: Tables<"commits">,
  {
    good,
    bad,
    pinned = 0,
    from = good,
  }: { good: number; bad: number; pinned?: number; from?: number },
  most: number,
): Blame {
  return {
    good: commits.at(good)?.hash,
    size: commits.count(from, bad),
    commits: commits.between(Math.min(from, bad - 1), bad, most),
    pinned: commits.at(pinned),
  };
}
