// Decides which time a case is held to after a recorded run. That time goes down by itself, and up
// only when reruns have explained the rise. So many small steps add up to a suspect.

import { isSkippedOrDeleted, type Result } from "../../../shared/runs/run.ts";
import type { CheckedSuspect } from "../../../shared/timing/slowdown.ts";
import type { UsualTime } from "../../store/tables/usual-time-table.ts";
import { type Recorded, usualTimeOf } from "./suspects.ts";

/** A time below this share of the usual one takes its place. A smaller gain may be chance. */
const quickerShare = 0.8;
/** A case this far below the least slowdown needs no row. Little can creep past unseen there. */
const shareWorthKeeping = 1 / 4;

interface Seen {
  result: Pick<Result, "actual" | "flaky" | "timeMs">;
  /** The case's record from before the run. */
  known: Recorded;
  kept?: UsualTime;
  checked?: CheckedSuspect;
}

/** Returns the time to keep, or undefined if the case's new status says all that is needed. */
export function nextUsualTime(seen: Seen, commit: number, addedMs: number): UsualTime | undefined {
  const { result, known, kept, checked } = seen;
  const { timeMs } = result;
  const usual = usualTimeOf(known, kept);
  if (!usual || isSkippedOrDeleted(result.actual)) return undefined;
  // A failure's time says nothing. Once the case passes again, it is held to its earlier time.
  if (result.actual !== "Pass" || result.flaky) return usual;
  if (checked) return afterReruns(usual, checked, { timeMs, commit });
  if (timeMs < quickerShare * usual.timeMs) return undefined;
  const losesNothing = timeMs <= usual.timeMs || timeMs < shareWorthKeeping * addedMs;
  return kept ?? (losesNothing ? undefined : usual);
}

function afterReruns(
  usual: UsualTime,
  { finding, base }: CheckedSuspect,
  now: UsualTime,
): UsualTime {
  const cleared = { ...usual, clearedMs: now.timeMs };
  switch (finding.kind) {
    case "slower":
      return finding.mayPass ? usual : { ...now, timeMs: finding.afterMs, clearedMs: now.timeMs };
    case "alike":
      // Only the usual time's own commit can show that the machines have become slower.
      return base.number === usual.commit ? { ...cleared, timeMs: finding.beforeMs } : cleared;
    case "likeSample":
      return { ...usual, timeMs: now.timeMs };
    case "noise":
      return cleared;
    case "unchecked":
      return usual;
  }
}
