// Verdicts on their way to GitHub or Gerrit. A row stays, so that an approval can send it again.

import type { Connection } from "../../../shared/sqlite/connection.ts";

export interface Notice {
  runId: number;
  service: string;
  /** The body that was last delivered. */
  sent: string;
  /** Absent while there is nothing to send. */
  dueAt?: number;
  attempts: number;
}

export class NoticeTable {
  constructor(private readonly db: Connection) {}

  add(runId: number, service: string): void {
    this.db
      .sql("INSERT OR IGNORE INTO notices (run_id, service, due_at) VALUES (?, ?, 0)")
      .run(runId, service);
  }

  update({ runId, service, sent, dueAt, attempts }: Notice): void {
    this.db
      .sql("UPDATE notices SET sent = ?, due_at = ?, attempts = ? WHERE run_id = ? AND service = ?")
      .run(sent, dueAt, attempts, runId, service);
  }

  /** One that waits for a retry keeps its time. */
  makeDue(runId: number): void {
    this.db.sql("UPDATE notices SET due_at = coalesce(due_at, 0) WHERE run_id = ?").run(runId);
  }

  makeLatestDue(runs: number): void {
    this.db
      .sql(
        "UPDATE notices SET due_at = 0 WHERE due_at IS NULL AND run_id > (SELECT max(id) - ? FROM runs)",
      )
      .run(runs);
  }

  next(service: string): Required<Notice> | undefined {
    return this.db
      .sql<Required<Notice>>(
        `SELECT run_id AS runId, service, sent, due_at AS dueAt, attempts FROM notices
         WHERE due_at IS NOT NULL AND service = ? ORDER BY due_at, run_id LIMIT 1`,
      )
      .get(service);
  }
}
