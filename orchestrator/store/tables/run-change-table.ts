// The changes that decide a run's verdict, and their count.

import { Table } from "../../../shared/sqlite/connection.ts";
import { notableRow } from "../results/result-rows.ts";
import { nameWithoutBranch } from "./configuration-table.ts";

/** Holds for a change `c` without a ground, unless marks suspend it wherever it is the status. */
const keepsRed = `approval IS NULL
  AND (SELECT min(active) FROM transitions WHERE change = c.id AND active > 0) IS NOT 2`;

export class RunChangeTable extends Table {
  /** Makes a change on record count for a recorded run: as its own, or as an older one. */
  link(runId: number, change: number, older: boolean): void {
    this.db.run("INSERT OR IGNORE INTO run_changes VALUES (?, ?, ?)", runId, change, +older);
  }

  runsOf(changes: number[]): number[] {
    const sql = "SELECT DISTINCT run_id FROM json_each(?) JOIN run_changes ON change = value";
    return this.db.column(sql, JSON.stringify(changes));
  }

  /** The number of an older change of this case that keeps the run red, if one does. */
  unapprovedChangeOf(runId: number, configuration: string, name: string): number | undefined {
    const sql = `SELECT c.id FROM run_changes r JOIN changes c ON c.id = r.change JOIN tests ON tests.id = c.test
      JOIN transitions t ON t.change = c.id JOIN configurations k ON k.id = t.configuration
      WHERE r.run_id = ? AND older AND ${keepsRed} AND ${nameWithoutBranch} = ? AND tests.name = ?`;
    return this.db.value(sql, runId, configuration, name);
  }

  /** Brings the counts in the run's own row up to date with its results. */
  recount(runId: number): void {
    this.db.run(
      `WITH own AS (
         SELECT total(changed) AS changed, total(changed AND ground IS NULL) AS open, total(flaky) AS flaky,
           total(ground ->> 'kind' = 'inherited') AS inherited
         FROM results WHERE run_id = @runId AND ${notableRow}
       ), earlier AS (
         SELECT count(*) AS open FROM run_changes JOIN changes c ON id = change
         WHERE run_changes.run_id = @runId AND older AND ${keepsRed}
       )
       UPDATE runs SET changed = own.changed, flaky = own.flaky, inherited = own.inherited,
         older = earlier.open, unapproved = own.open + earlier.open
       FROM own, earlier WHERE id = @runId`,
      { runId },
    );
  }
}
