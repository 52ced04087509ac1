// A run's colour follows the grounds that are stored, so approving turns it green without running it.

import type { Emit } from "../../events/events.ts";
import type { Tables } from "../../store/store.ts";

export type VerdictTables = Tables<"runs" | "runChanges">;

/** Runs that have no verdict, or no longer have their results, stay as they are. */
export function revisitVerdicts(
  { runs, runChanges }: VerdictTables,
  runIds: Iterable<number>,
  emit: Emit,
): void {
  for (const id of new Set(runIds)) {
    const run = runs.revisable(id);
    if (!run) continue;
    // What --fail-fast left unrun cannot be approved.
    const state = runChanges.recount(id) === "green" && run.done === run.planned ? "green" : "red";
    if (state === run.state) continue;
    runs.reviseVerdict(id, state);
    emit({ type: "VerdictChanged", run: id, state });
  }
  runs.moved.notifyAll();
}
