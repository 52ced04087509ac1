// The changes that decide a run's verdict, and their count.

import type { Connection } from "../../../shared/sqlite/connection.ts";
import { notableRow } from "../results/result-rows.ts";

export class RunChangeTable {
  constructor(private readonly db: Connection) {}

  /** Makes a change of the main line count for a recorded run: as its own, or as an older one. */
  link(runId: number, change: number, older: boolean): void {
    this.db.sql("INSERT OR IGNORE INTO run_changes VALUES (?, ?, ?)").run(runId, change, +older);
  }

  runsOf(changes: number[]): number[] {
    return this.db
      .sql<number>("SELECT DISTINCT run_id FROM json_each(?) JOIN run_changes ON change = value")
      .pluck()
      .all(JSON.stringify(changes));
  }

  /** Counts the run's changes again, and returns what its verdict is. */
  recount(runId: number): "green" | "red" {
    const { sql } = this.db;
    sql(
      `UPDATE results SET (approved, ground, note, changed) = (
         SELECT ground IS NOT NULL AND results.changed, ground,
           coalesce(ground ->> 'evidence', iif(results.ground IS NULL, results.note, NULL)), results.changed OR ground IS NULL
         FROM changes c WHERE c.id = results.change_id)
       WHERE run_id = ? AND ${notableRow} AND change_id IS NOT NULL`,
    ).run(runId);
    const unapproved = sql<number>(
      `WITH own AS (
         SELECT total(changed) AS changed, total(changed AND ground IS NULL) AS open, total(flaky) AS flaky,
           total(ground ->> 'kind' = 'inherited') AS inherited
         FROM results WHERE run_id = @runId AND ${notableRow}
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
}
