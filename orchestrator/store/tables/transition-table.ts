// Changes as each configuration saw them.

import { groupBy } from "../../../shared/collections/groups.ts";
import type { Actual } from "../../../shared/runs/run.ts";
import { Table } from "../../../shared/sqlite/connection.ts";
import type { Range } from "../blamelist.ts";
import { codeOf, wordOf } from "./codes.ts";
import { nameWithoutBranch } from "./configuration-table.ts";
import type { CaseId } from "./recorded-status-table.ts";

/** The range is that of the change, which other configurations may have narrowed. */
interface SeenChange extends Range {
  /** The status before, if there was one. */
  was?: Actual;
  after: Actual;
}

export interface LaterChange extends SeenChange {
  test: number;
  /** The last commit at which this very configuration had the old status. */
  lastGood: number;
}

export interface PastChange extends SeenChange {
  change: number;
  before: string;
  signature?: string;
  flaky: boolean;
  accepted: boolean;
  /** A person's last decision on the change was to revoke. */
  revoked: boolean;
}

export class TransitionTable extends Table {
  /** Ends the case's present transition, and starts this one. */
  begin(id: CaseId, change: number, was: string | undefined, { good, bad }: Range): void {
    const { configuration, test } = id;
    this.db.run(
      "UPDATE transitions SET active = 0 WHERE configuration = ? AND test = ? AND active > 0",
      [configuration, test],
    );
    const row = [change, configuration, test, was && codeOf(was), good, bad];
    this.db.run("INSERT INTO transitions VALUES (NULL, ?, ?, ?, ?, ?, ?, 1, 0)", row);
  }

  /** Each test's changes after the commit, oldest first. */
  after(configuration: number, commit: number): Map<number, LaterChange[]> {
    const rows = this.decoded<LaterChange>(
      `SELECT t.test, was, after, c.good, c.bad, nullif(pinned, 0) AS pinned, t.good AS lastGood
       FROM transitions t JOIN changes c ON c.id = change WHERE configuration = ? AND t.bad > ? AND NOT dropped ORDER BY t.bad, t.id`,
      [configuration, commit],
    );
    return groupBy(rows, ({ test }) => test);
  }

  /** Maps each test to the change behind its status, if that change has no ground. */
  unapprovedIn(configuration: number): Map<number, number> {
    const sql = `SELECT t.test, c.id FROM changes c INDEXED BY changes_unapproved
      CROSS JOIN transitions t ON change = c.id AND active > 0 WHERE approval IS NULL AND configuration = ?`;
    return new Map(this.db.arrays<[number, number]>(sql, configuration));
  }

  /** All changes of one case, oldest first. */
  ofCase(configuration: string, test: number): PastChange[] {
    return this.decoded<PastChange>(
      `SELECT change, was, c.before, c.after, nullif(cluster, '') AS signature, flaky, c.good, c.bad,
         nullif(pinned, 0) AS pinned, approval IS NOT NULL AS accepted,
         (SELECT action = 'revoke' FROM decisions WHERE change_id = c.id AND action IN ('approve', 'revoke')
          ORDER BY id DESC LIMIT 1) AS revoked
       FROM transitions t JOIN changes c ON c.id = change
       WHERE configuration = (SELECT id FROM configurations WHERE name = ?) AND t.test = ? AND NOT dropped ORDER BY t.id`,
      [configuration, test],
    ).map((row) => ({
      ...row,
      flaky: Boolean(row.flaky),
      accepted: Boolean(row.accepted),
      revoked: Boolean(row.revoked),
    }));
  }

  /** The transition whose blamelist has this commit short of its end. */
  around(id: CaseId, commit: number): { id: number; change: number; was?: Actual } | undefined {
    const sql = `SELECT id, change, was FROM transitions
      WHERE configuration = ? AND test = ? AND good < ? AND bad > ? AND NOT dropped`;
    const values = [id.configuration, id.test, commit, commit];
    return this.decoded<{ id: number; change: number }>(sql, values)[0];
  }

  moveEnd(id: number, end: "good" | "bad", commit: number): void {
    this.db.run(`UPDATE transitions SET ${end} = ? WHERE id = ?`, commit, id);
  }

  /** Whether some configuration's blamelist of the change goes beyond the commit, at that end. */
  goesBeyond(change: number, end: "good" | "bad", commit: number): boolean {
    const isBeyond = end === "bad" ? "bad > ?" : "good < ?";
    const sql = `SELECT 1 FROM transitions WHERE change = ? AND NOT dropped AND ${isBeyond}`;
    return this.db.exists(sql, change, commit);
  }

  /** While a person has marked a case as flaky, its unapproved change is not counted against main. */
  suspend(configuration: string, name: string, suspended: boolean): void {
    const sql = `UPDATE transitions SET active = ? WHERE active > 0 AND test = (SELECT id FROM tests WHERE name = ?)
      AND configuration = (SELECT id FROM configurations WHERE name = ?)`;
    this.db.run(sql, suspended ? 2 : 1, name, configuration);
  }

  configurationsOf(change: number): string[] {
    const sql = `SELECT ${nameWithoutBranch} FROM transitions JOIN configurations k ON k.id = configuration
      JOIN changes c ON c.id = change WHERE change = ? AND NOT dropped AND k.branch = c.branch`;
    return this.db.column(sql, change);
  }

  /** Runs a query, and turns the code in its column `was` into a word. */
  private decoded<Row>(sql: string, values: unknown[]): Row[] {
    const rows = this.db.all<Row & { was?: number }>(sql, values);
    return rows.map((row) => (row.was === undefined ? row : { ...row, was: wordOf(row.was) }));
  }
}
