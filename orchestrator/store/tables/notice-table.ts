// Notices: the messages that people are sent, and the farm's memory of what it has told them.
// A message that has still to arrive also has an entry in the outbox, whose subject is its id.

import type { NoticeChannel } from "../../../shared/api/notices.ts";
import type { Message } from "../../../shared/notices/message.ts";
import { Table } from "../../../shared/sqlite/connection.ts";
import { type OutboxEntry, outboxColumns } from "./outbox-table.ts";

export interface Notice {
  id: number;
  /** Names what the notice is about. A recipient gets one notice for each cause. */
  cause: string;
  channel: NoticeChannel;
  recipient: string;
  at: number;
  message: Message;
  /** The cause of the notice that this one follows up. */
  follows?: string;
  sentAt?: number;
  /** Why the notice was never sent, or was given up. */
  failure?: string;
}

/** The setting that says since when notices are on. Without it, all that the farm knows is the past. */
export const noticesSince = "noticesSince";

const columns = "id, n.cause, channel, recipient, at, message, follows, sent_at AS sentAt, failure";
const entryOfNotice = "o.forge = channel AND o.subject = CAST(id AS TEXT)";

export class NoticeTable extends Table {
  /** Returns the id, or undefined if the recipient has a notice of this cause already. */
  add(notice: Omit<Notice, "id" | "sentAt">): number | undefined {
    const { cause, channel, recipient, at, message, follows, failure } = notice;
    return this.db.value(
      `INSERT INTO notices (cause, channel, recipient, at, message, follows, failure)
       VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING RETURNING id`,
      [cause, channel, recipient, at, JSON.stringify(message), follows, failure],
    );
  }

  get(id: number): Notice | undefined {
    return this.select(`SELECT ${columns} FROM notices n WHERE id = ?`, id)[0];
  }

  ofCause(cause: string, channel: NoticeChannel): Notice[] {
    const sql = `SELECT ${columns} FROM notices n WHERE cause = ? AND channel = ? ORDER BY id`;
    return this.select(sql, cause, channel);
  }

  /** `trouble` is why the latest attempts at a waiting notice failed. */
  latest(limit: number): (Notice & { trouble?: string })[] {
    const sql = `SELECT ${columns}, o.cause AS trouble FROM notices n LEFT JOIN outbox o ON ${entryOfNotice}
      ORDER BY id DESC LIMIT ?`;
    return this.select(sql, limit);
  }

  /** A notice waits for the earlier ones to its recipient, so that "fixed" never overtakes "broke". */
  next(channel: NoticeChannel): (OutboxEntry & { dueAt: number }) | undefined {
    const sql = `SELECT ${outboxColumns} FROM outbox WHERE forge = @channel AND subject IN (
        SELECT CAST(min(id) AS TEXT) FROM outbox o INDEXED BY outbox_due CROSS JOIN notices ON id = CAST(subject AS INTEGER)
        WHERE due_at IS NOT NULL AND o.forge = @channel GROUP BY recipient)
      ORDER BY due_at, CAST(subject AS INTEGER) LIMIT 1`;
    return this.db.get(sql, { channel });
  }

  countWaiting(channel: NoticeChannel): number {
    const sql = "SELECT count(*) FROM outbox WHERE due_at IS NOT NULL AND forge = ?";
    return this.db.value(sql, channel) ?? 0;
  }

  rewrite(id: number, message: Message): void {
    this.db.run("UPDATE notices SET message = ? WHERE id = ?", JSON.stringify(message), id);
  }

  noteSent(id: number): void {
    this.db.run("UPDATE notices SET sent_at = ? WHERE id = ?", Date.now(), id);
  }

  noteFailure(id: number, failure: string): void {
    this.db.run("UPDATE notices SET failure = ? WHERE id = ?", failure, id);
  }

  giveUpWaiting(channel: NoticeChannel, why: string): void {
    const sql =
      "UPDATE notices SET failure = ? WHERE channel = ? AND sent_at IS NULL AND failure IS NULL";
    this.db.run(sql, why, channel);
    this.db.run("DELETE FROM outbox WHERE forge = ? AND due_at IS NOT NULL", channel);
  }

  forgetBefore(time: number): void {
    const old = "SELECT channel, CAST(id AS TEXT) FROM notices WHERE at < ?";
    this.db.run(`DELETE FROM outbox WHERE (forge, subject) IN (${old})`, time);
    this.db.run("DELETE FROM notices WHERE at < ?", time);
  }

  /** Hands `revise` what is remembered of a topic, by item, and stores whatever it changes in the map. */
  remember<State, Answer>(topic: string, revise: (memory: Map<string, State>) => Answer): Answer {
    const sql = "SELECT item, state FROM notice_memory WHERE topic = ?";
    const stored = new Map(this.db.arrays<[string, string]>(sql, topic));
    const memory = new Map([...stored].map(([item, json]) => [item, JSON.parse(json) as State]));
    const answer = revise(memory);
    for (const item of stored.keys())
      if (!memory.has(item))
        this.db.run("DELETE FROM notice_memory WHERE topic = ? AND item = ?", topic, item);
    for (const [item, state] of memory) {
      const json = JSON.stringify(state);
      if (json !== stored.get(item))
        this.db.run("INSERT OR REPLACE INTO notice_memory VALUES (?, ?, ?)", topic, item, json);
    }
    return answer;
  }

  forgetMemory(): void {
    this.db.run("DELETE FROM notice_memory");
  }

  private select<Row extends Notice>(sql: string, ...values: unknown[]): Row[] {
    const rows = this.db.all<Row & { message: string }>(sql, ...values);
    return rows.map((row) => ({ ...row, message: JSON.parse(row.message) }));
  }
}
