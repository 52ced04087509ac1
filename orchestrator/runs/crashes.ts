// Which run brought the orchestrator down. All that is known of a crash is which runs were going, so
// those are resumed one at a time, until one of them is alone when it happens again.

import { scaledWait } from "../../shared/async/wait-scale.ts";
import type { Run } from "../../shared/runs/run.ts";
import type { Crash } from "../store/tables/run-table.ts";

export type RunFate = (id: number) => Pick<Run, "state" | "ending"> | undefined;

/** A run that gets this many more results is past whatever it was doing at the crash before. */
const leastProgress = 10;
/** No progress excuses this many crashes. */
const mostCrashes = 8;

export const culpritNote =
  "The run goes over the farm's limit: it brought the orchestrator down twice, so it is not resumed. " +
  "Look for tests with huge output, or select fewer; the orchestrator's log has the cause.";

/** Leaves out the crashes that another run has been blamed for. */
export function unexplained(crashes: Crash[], fateOf: RunFate): Crash[] {
  return crashes.filter(({ others }) =>
    others.every((id) => fateOf(id)?.ending?.kind !== "overLimit"),
  );
}

export function isCulprit(crashes: Crash[], fateOf: RunFate): boolean {
  const own = unexplained(crashes, fateOf);
  const [earlier, latest] = own.slice(-2);
  if (!earlier || !latest) return false;
  // Only a verdict clears another run. One that was cancelled may have been the cause.
  const isCleared = (id: number): boolean => ["green", "red"].includes(fateOf(id)?.state ?? "");
  const isStuck = latest.done - earlier.done < leastProgress || own.length >= mostCrashes;
  return isStuck && latest.others.every(isCleared);
}

/** How long a suspect has to itself. It doubles, so that even a late crash is alone in the end. */
export function turnMs(crashes: number): number {
  return scaledWait(30_000) * 2 ** Math.min(crashes, mostCrashes);
}
