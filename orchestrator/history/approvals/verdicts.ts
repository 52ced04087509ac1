// Judges stored results again after a decision, so that approving turns a run green without running it.

import { distinct } from "../../../shared/collections/groups.ts";
import type { Ground } from "../../../shared/history/ground.ts";
import type { Run } from "../../../shared/runs/run.ts";
import type { Emit } from "../../events/events.ts";
import type { StoredResult } from "../../store/results/stored-result.ts";
import type { Tables } from "../../store/store.ts";
import { judgeAfterDecision, judgedFields } from "../../verdict/explanation.ts";
import { colourOf } from "../../verdict/run-verdict.ts";

export type VerdictTables = Tables<"runs" | "runChanges" | "results">;

/** Adds an approval, or without a ground a revocation, to a result's evidence. Returns the run's id. */
export function judgeAgainWith(
  { results }: VerdictTables,
  id: number,
  ground: Ground | undefined,
): number {
  const { result, explanation: stored, runId } = results.rows.at(id);
  const { verdict, explanation } = judgeAfterDecision(result, stored, ground);
  results.rows.reviseVerdict(id, judgedFields(verdict), explanation);
  return runId;
}

/** The run with its counts as they are after every decision so far. */
export function recountRun(tables: VerdictTables, runId: number): Run {
  const { rows } = tables.results;
  // A mark excuses a result, and leaves its change on record without a ground.
  const isMarked = ({ result, explanation }: StoredResult): boolean =>
    !result.changed && explanation?.evidence.isMarkedAfterRun === true;
  for (const { id, ground } of rows.outdated(runId))
    if (ground || !isMarked(rows.at(id))) judgeAgainWith(tables, id, ground);
  tables.runChanges.recount(runId);
  return tables.runs.get(runId);
}

/** Runs that have no verdict, or no longer have their results, stay as they are. */
export function revisitVerdicts(tables: VerdictTables, runIds: Iterable<number>, emit: Emit): void {
  const { runs } = tables;
  for (const id of distinct(runIds).filter((each) => runs.isRevisable(each))) {
    const run = recountRun(tables, id);
    const state = colourOf(run);
    if (state === run.state) continue;
    runs.reviseVerdict(id, state);
    emit({ type: "VerdictChanged", run: id, state });
  }
  runs.stateChanged.notifyAll();
}
