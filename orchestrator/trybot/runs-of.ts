// Finds the runs of a watched review or branch.

import type { FarmApi } from "../../shared/api/ports.ts";
import { isFinished, type Run } from "../../shared/runs/run.ts";
import type { Tables } from "../store/store.ts";
import type { WatchedReview } from "../store/tables/watched-table.ts";
import { isUnderWay } from "./when-to-try.ts";

/** Retention may have removed the run. */
export function findRun({ runs }: Tables<"runs">, id: number | undefined): Run | undefined {
  return id === undefined ? undefined : runs.find(id);
}

/** The run whose state the forge shows. The last verdict stands while a review is refreshed. */
export function shownRun(tables: Tables<"runs">, review: WatchedReview): Run | undefined {
  const run = findRun(tables, review.runId);
  return (run && isUnderWay(review, run) && findRun(tables, review.standingRunId)) || run;
}

export async function cancelRun(
  { store, farm }: { store: Tables<"runs">; farm: FarmApi },
  id: number | undefined,
): Promise<void> {
  const run = findRun(store, id);
  if (run && !isFinished(run.state)) await farm.runs.cancel(run.id);
}
