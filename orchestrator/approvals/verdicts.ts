// A run's colour, counted from the grounds that are stored. Approving turns it green without running it.

import type { Emit } from "../events.ts";
import { isNotable } from "../store/result-table.ts";
import type { RunTable } from "../store/run-table.ts";
import type { Store } from "../store/store.ts";

export class Verdicts {
  constructor(
    private readonly store: Store,
    private readonly runs: RunTable,
    private readonly emit: Emit,
  ) {}

  /** Makes a change of the main line count for a recorded run: as its own, or as an older one. */
  link(runId: number, change: number, older: boolean): void {
    this.store.sql("INSERT OR IGNORE INTO run_changes VALUES (?, ?, ?)").run(runId, change, +older);
  }

  runsOf(changes: number[]): number[] {
    return this.store
      .sql<number>("SELECT DISTINCT run_id FROM json_each(?) JOIN run_changes ON change = value")
      .pluck()
      .all(JSON.stringify(changes));
  }

  /** Counts the run's changes again, and returns what its verdict is. */
  recount(runId: number): "green" | "red" {
    const { sql } = this.store;
    sql(
      `UPDATE results SET (approved, ground, note, changed) = (
         SELECT ground IS NOT NULL AND results.changed, ground,
           coalesce(ground ->> 'evidence', iif(results.ground IS NULL, results.note, NULL)), results.changed OR ground IS NULL
         FROM changes c WHERE c.id = results.change_id)
       WHERE run_id = ? AND ${isNotable} AND change_id IS NOT NULL`,
    ).run(runId);
    const unapproved = sql<number>(
      `WITH own AS (
         SELECT total(changed) AS changed, total(changed AND ground IS NULL) AS open, total(flaky) AS flaky,
           total(ground ->> 'kind' = 'inherited') AS inherited
         FROM results WHERE run_id = @runId AND ${isNotable}
       ), earlier AS (
         SELECT count(*) AS open FROM run_changes JOIN changes ON id = change
         WHERE run_changes.run_id = @runId AND older AND approval IS NULL
       )
       UPDATE runs SET changed = own.changed, flaky = own.flaky, inherited = own.inherited,
         older = earlier.open, unapproved = own.open + earlier.open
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
