// Verdicts on their way to GitHub or Gerrit. A row stays, so that an approval can send it again.

import { Table } from "../../../shared/sqlite/connection.ts";

export interface Notice {
  runId: number;
  service: string;
  /** The body that was last delivered. */
  sent: string;
  /** Absent while there is nothing to send. */
  dueAt?: number;
  attempts: number;
}

export class NoticeTable extends Table {
  add(runId: number, service: string): void {
    const sql = "INSERT OR IGNORE INTO notices (run_id, service, due_at) VALUES (?, ?, 0)";
    this.db.run(sql, runId, service);
  }

  update({ runId, service, sent, dueAt, attempts }: Notice): void {
    this.db.run(
      "UPDATE notices SET sent = ?, due_at = ?, attempts = ? WHERE run_id = ? AND service = ?",
      [sent, dueAt, attempts, runId, service],
    );
  }

  /** A notice that waits for a retry keeps its time. */
  makeDue(runId: number): void {
    this.db.run("UPDATE notices SET due_at = coalesce(due_at, 0) WHERE run_id = ?", runId);
  }

  makeLatestDue(runs: number): void {
    const isRecent = "run_id > (SELECT max(id) - ? FROM runs)";
    this.db.run(`UPDATE notices SET due_at = 0 WHERE due_at IS NULL AND ${isRecent}`, runs);
  }

  next(service: string): Required<Notice> | undefined {
    const sql = `SELECT run_id AS runId, service, sent, due_at AS dueAt, attempts FROM notices
      WHERE due_at IS NOT NULL AND service = ? ORDER BY due_at, run_id LIMIT 1`;
    return this.db.get(sql, service);
  }
}
