// What a run's own row says about time: how long the run has left, and which tests it found slower.

import { Table } from "../../../shared/sqlite/connection.ts";
import type { RunSlowdown } from "../../../shared/timing/slowdown.ts";

export class RunTimeTable extends Table {
  /** Does nothing to a run that has finished. */
  setLeft(runId: number, leftMs: number | undefined): void {
    const sql =
      "UPDATE runs SET details = json_patch(details, ?) WHERE id = ? AND finished_at IS NULL";
    this.db.run(sql, JSON.stringify({ leftMs: leftMs ?? null }), runId);
  }

  setSlowdowns(runId: number, slowdowns: RunSlowdown[]): void {
    const sql = "UPDATE runs SET details = json_patch(details, ?) WHERE id = ?";
    this.db.run(sql, JSON.stringify({ slowdowns }), runId);
  }

  /** The runs from `firstRun` on that report this slowdown of history. */
  reporting(slowdown: number, firstRun: number): number[] {
    const sql = `SELECT id FROM runs WHERE id >= ? AND kind = 'recorded'
      AND EXISTS (SELECT 1 FROM json_each(details, '$.slowdowns') WHERE value ->> 'id' = ?)`;
    return this.db.column(sql, firstRun, slowdown);
  }
}
