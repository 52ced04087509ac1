// The slowdowns that recorded runs have found, and those that people have accepted in reviews.

import { Table } from "../../../shared/sqlite/connection.ts";
import type { Slowdown } from "../../../shared/timing/slowdown.ts";
import type { Range } from "../blamelist.ts";

export interface StoredSlowdown extends Omit<Slowdown, "blame" | "confirmed" | "endedAt">, Range {
  branch: string;
  /** The commit at which the test was quick again, or gone. */
  ended?: number;
}

export interface AcceptedSlowdown {
  configuration: string;
  name: string;
  afterMs: number;
  acceptance: string;
}

const mostListed = 1000;

/** A force push takes back both a slowdown and its end. */
const standing = `(SELECT id, name, configuration, slowdowns.branch, before_ms AS beforeMs, after_ms AS afterMs,
    worker, doubt, good, bad, pinned, run_id AS runId, note, acceptance,
    (SELECT number FROM commits WHERE number = ended AND NOT dropped) AS ended
  FROM slowdowns JOIN commits ON number = bad WHERE NOT dropped)`;

export class SlowdownTable extends Table {
  add(slowdown: Omit<StoredSlowdown, "id" | "ended" | "note">): number {
    const { name, configuration, branch, beforeMs, afterMs, worker, doubt, good, bad } = slowdown;
    return this.db.insert(
      `INSERT INTO slowdowns (name, configuration, branch, before_ms, after_ms, worker, doubt, good, bad, run_id, acceptance)
       VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
      [name, configuration, branch, beforeMs, afterMs, worker, doubt, good, bad],
      [slowdown.runId, slowdown.acceptance],
    );
  }

  get(id: number): StoredSlowdown | undefined {
    return this.where("id = ?", id)[0];
  }

  /** The slowdowns that have not ended. Like every list here, it has the newest first. */
  lasting(): StoredSlowdown[] {
    return this.where("ended IS NULL");
  }

  lastingIn(configuration: string, branch: string): StoredSlowdown[] {
    return this.where("configuration = ? AND branch = ? AND ended IS NULL", configuration, branch);
  }

  ofTest(name: string): StoredSlowdown[] {
    return this.where("name = ?", name);
  }

  /** Main's slowdowns that the commit `to` has, and the commit `from` has not. */
  between(from: number, to: number): StoredSlowdown[] {
    const has = (commit: string): string =>
      `(coalesce(pinned, bad) <= ${commit} AND coalesce(ended > ${commit}, 1))`;
    return this.where(`branch = '' AND ${has("@to")} AND NOT ${has("@from")}`, { from, to });
  }

  /** Counts main's confirmed slowdowns that have not ended. */
  lastingCounts(): { configuration: string; isAccepted: number; count: number }[] {
    return this.db.all(
      `SELECT configuration, acceptance IS NOT NULL AS isAccepted, count(*) AS count FROM ${standing}
       WHERE branch = '' AND ended IS NULL AND doubt IS NULL GROUP BY 1, 2`,
    );
  }

  end(id: number, commit: number): void {
    this.db.run("UPDATE slowdowns SET ended = ? WHERE id = ?", commit, id);
  }

  /** A bisection that finds a culprit has also confirmed the slowdown. */
  noteBisection(id: number, note: string, culprit: number | undefined): void {
    const sql = `UPDATE slowdowns SET note = @note, pinned = coalesce(@culprit, pinned),
      doubt = iif(@culprit IS NULL, doubt, NULL) WHERE id = @id`;
    this.db.run(sql, { id, note, culprit: culprit ?? null });
  }

  /** Without an acceptance, this revokes the one that there is. */
  setAcceptance(id: number, acceptance: string | undefined): void {
    this.db.run("UPDATE slowdowns SET acceptance = ? WHERE id = ?", acceptance, id);
  }

  acceptInReview(review: number, accepted: AcceptedSlowdown): void {
    const { configuration, name, afterMs, acceptance } = accepted;
    const row = [review, configuration, name, afterMs, acceptance];
    this.db.run("INSERT OR REPLACE INTO review_slowdowns VALUES (?, ?, ?, ?, ?)", row);
  }

  revokeInReview(review: number, configuration: string, name: string): void {
    const sql = "DELETE FROM review_slowdowns WHERE review = ? AND configuration = ? AND name = ?";
    this.db.run(sql, review, configuration, name);
  }

  acceptedIn(reviews: number[], configuration: string, name: string): AcceptedSlowdown[] {
    return this.db.all(
      `SELECT configuration, name, after_ms AS afterMs, acceptance FROM review_slowdowns
       WHERE review IN (SELECT value FROM json_each(?)) AND configuration = ? AND name = ?`,
      [JSON.stringify(reviews), configuration, name],
    );
  }

  private where(condition: string, ...values: unknown[]): StoredSlowdown[] {
    const sql = `SELECT * FROM ${standing} WHERE ${condition} ORDER BY id DESC LIMIT ${mostListed}`;
    return this.db.all(sql, ...values);
  }
}
