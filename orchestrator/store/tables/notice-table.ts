// The outbox: what is on its way to a forge. A row names a subject, and its text is made when it is sent.

import type { UndeliveredVerdict } from "../../../shared/api/trybot.ts";
import { Table } from "../../../shared/sqlite/connection.ts";

export interface Notice {
  /** The kind of reviews that the forge has. A farm has at most one forge of each kind. */
  forge: string;
  subject: string;
  /** What was last delivered. */
  sent: string;
  commentId?: string;
  /** Absent while there is nothing to send. */
  dueAt?: number;
  attempts: number;
  /** Why the notice has not arrived, and since when. */
  cause?: string;
  failingSince?: number;
}

const columns = `forge, subject, sent, comment_id AS commentId, due_at AS dueAt, attempts, cause,
  failing_since AS failingSince`;

export class NoticeTable extends Table {
  /** A notice that waits for a retry keeps its time. */
  makeDue(forge: string, subject: string): void {
    this.db.run(
      `INSERT INTO outbox (forge, subject, wanted_at, due_at) VALUES (@forge, @subject, @now, @now)
       ON CONFLICT DO UPDATE SET wanted_at = @now, due_at = coalesce(due_at, @now)`,
      { forge, subject, now: Date.now() },
    );
  }

  /** Makes due at once what has not arrived, and what was wanted since this time. */
  makeAllDue(since: number): void {
    const sql =
      "UPDATE outbox SET due_at = 0, attempts = 0 WHERE due_at IS NOT NULL OR wanted_at > ?";
    this.db.run(sql, since);
  }

  update({ forge, subject, sent, commentId, dueAt, attempts, cause, failingSince }: Notice): void {
    this.db.run(
      `UPDATE outbox SET sent = ?, comment_id = ?, due_at = ?, attempts = ?, cause = ?, failing_since = ?
       WHERE forge = ? AND subject = ?`,
      [sent, commentId, dueAt, attempts, cause, failingSince, forge, subject],
    );
  }

  next(forge: string): (Notice & { dueAt: number }) | undefined {
    const sql = `SELECT ${columns} FROM outbox INDEXED BY outbox_due
      WHERE due_at IS NOT NULL AND forge = ? ORDER BY due_at LIMIT 1`;
    return this.db.get(sql, forge);
  }

  /** The notices that have failed, the oldest first. */
  undelivered(forge: string): UndeliveredVerdict[] {
    const sql = `SELECT subject, cause, failing_since AS since FROM outbox INDEXED BY outbox_due
      WHERE due_at IS NOT NULL AND cause IS NOT NULL AND forge = ? ORDER BY failing_since`;
    return this.db.all(sql, forge);
  }

  forgetAll(forge: string): void {
    this.db.run("DELETE FROM outbox WHERE forge = ?", forge);
  }

  forgetWantedBefore(time: number): void {
    this.db.run("DELETE FROM outbox WHERE due_at IS NULL AND wanted_at < ?", time);
  }
}
