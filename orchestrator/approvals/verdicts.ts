// A run's verdict, worked out from what is approved now. Approving turns a run green without running it.

import type { Emit } from "../events.ts";
import type { RunTable } from "../store/run-table.ts";
import type { Store } from "../store/store.ts";

export class Verdicts {
  constructor(
    private readonly store: Store,
    private readonly runs: RunTable,
    private readonly emit: Emit,
  ) {}

  /** Counts the run's changes again, and returns what its verdict is. */
  recount(runId: number): "green" | "red" {
    const { sql } = this.store;
    sql(
      `UPDATE results SET (approved, note) = (
         SELECT approval IS NOT NULL, iif(who = 'farm', reason, who || ': ' || reason)
         FROM changes c LEFT JOIN decisions d ON d.id = approval WHERE c.id = results.change_id)
       WHERE run_id = ? AND (changed OR flaky) AND change_id IS NOT NULL`,
    ).run(runId);
    const unapproved = sql<number>(
      `WITH own AS (
         SELECT total(changed) AS changed, total(changed AND NOT approved) AS open, total(flaky) AS flaky
         FROM results WHERE run_id = @runId AND (changed OR flaky)
       ), earlier AS (
         SELECT count(*) AS open FROM run_changes JOIN changes ON id = change
         WHERE run_changes.run_id = @runId AND older AND approval IS NULL
       )
       UPDATE runs SET changed = own.changed, flaky = own.flaky, older = earlier.open, unapproved = own.open + earlier.open
       FROM own, earlier WHERE id = @runId RETURNING unapproved`,
    );
    return unapproved.pluck().get({ runId }) ? "red" : "green";
  }

  /** For runs that already have a verdict. */
  revisit(runIds: Iterable<number>): void {
    for (const id of new Set(runIds)) {
      const run = this.store
        .sql<{ state: string; done: number; planned: number }>(
          "SELECT state, done, planned FROM runs WHERE id = ? AND state IN ('green', 'red') AND NOT expired",
        )
        .get(id);
      if (!run) continue;
      // What --fail-fast left unrun cannot be approved.
      const state = this.recount(id) === "green" && run.done === run.planned ? "green" : "red";
      if (state === run.state) continue;
      this.store.sql("UPDATE runs SET state = ? WHERE id = ?").run(state, id);
      this.emit({ type: "VerdictChanged", run: id, state });
    }
    this.runs.moved.ring();
  }
}
