// The outbox: what is on its way to a forge, a mail server or a webhook. An entry names a subject, and its text is made when it is sent.

import type { UndeliveredVerdict } from "../../../shared/api/trybot.ts";
import { Table } from "../../../shared/sqlite/connection.ts";

export interface OutboxEntry {
  /** A forge goes by the kind of reviews that it has, since a farm has at most one of each kind. */
  channel: string;
  subject: string;
  /** What was last delivered. */
  sent: string;
  commentId?: string;
  /** Absent while there is nothing to send. */
  dueAt?: number;
  attempts: number;
  /** Why the entry has not arrived, and since when. */
  cause?: string;
  failingSince?: number;
}

export const outboxColumns = `forge AS channel, subject, sent, comment_id AS commentId, due_at AS dueAt, attempts, cause,
  failing_since AS failingSince`;

export class OutboxTable extends Table {
  /** An entry that waits for a retry keeps its time. */
  makeDue(channel: string, subject: string): void {
    this.db.run(
      `INSERT INTO outbox (forge, subject, wanted_at, due_at) VALUES (@channel, @subject, @now, @now)
       ON CONFLICT DO UPDATE SET wanted_at = @now, due_at = coalesce(due_at, @now)`,
      { channel, subject, now: Date.now() },
    );
  }

  /** Makes due at once what has not arrived, and what was wanted since this time. */
  makeAllDue(channel: string, since: number): void {
    const sql =
      "UPDATE outbox SET due_at = 0, attempts = 0 WHERE forge = ? AND (due_at IS NOT NULL OR wanted_at > ?)";
    this.db.run(sql, channel, since);
  }

  update({
    channel,
    subject,
    sent,
    commentId,
    dueAt,
    attempts,
    cause,
    failingSince,
  }: OutboxEntry): void {
    this.db.run(
      `UPDATE outbox SET sent = ?, comment_id = ?, due_at = ?, attempts = ?, cause = ?, failing_since = ?
       WHERE forge = ? AND subject = ?`,
      [sent, commentId, dueAt, attempts, cause, failingSince, channel, subject],
    );
  }

  next(channel: string): (OutboxEntry & { dueAt: number }) | undefined {
    const sql = `SELECT ${outboxColumns} FROM outbox INDEXED BY outbox_due
      WHERE due_at IS NOT NULL AND forge = ? ORDER BY due_at LIMIT 1`;
    return this.db.get(sql, channel);
  }

  /** The entries that have failed, the oldest first. */
  undelivered(channel: string): UndeliveredVerdict[] {
    const sql = `SELECT subject, cause, failing_since AS since FROM outbox INDEXED BY outbox_due
      WHERE due_at IS NOT NULL AND cause IS NOT NULL AND forge = ? ORDER BY failing_since`;
    return this.db.all(sql, channel);
  }

  forgetAll(channel: string): void {
    this.db.run("DELETE FROM outbox WHERE forge = ?", channel);
  }

  forgetWantedBefore(time: number): void {
    this.db.run("DELETE FROM outbox WHERE due_at IS NULL AND wanted_at < ?", time);
  }
}
