// Changes as each configuration saw them.

import { groupBy } from "../../../shared/collections/groups.ts";
import type { Standing } from "../../../shared/runs/run.ts";
import type { Connection } from "../../../shared/sqlite/connection.ts";
import type { Range } from "../blamelist.ts";
import { codeOf, wordOf } from "./codes.ts";
import { ownName } from "./configuration-table.ts";
import type { CaseId } from "./recorded-status-table.ts";

/** Its range is that of the change, which other configurations may have narrowed. */
export interface SeenChange extends Range {
  change: number;
  /** The status before, if there was one. */
  was?: Standing;
  after: Standing;
}

export interface LaterChange extends Omit<SeenChange, "change"> {
  test: number;
  ownGood: number;
}

export interface PastChange extends SeenChange {
  before: string;
  signature?: string;
  flaky: boolean;
  accepted: boolean;
  /** A person's last word on it was to revoke. */
  revoked: boolean;
}

type Coded<T> = Omit<T, "was"> & { was: number | null };

const decoded = (was: number | null): Standing | undefined =>
  was === null ? undefined : wordOf(was);

export class TransitionTable {
  constructor(private readonly db: Connection) {}

  /** Ends the case's present one, and starts this. */
  begin(
    { configuration, test }: CaseId,
    change: number,
    was: string | undefined,
    range: Range,
  ): void {
    const { sql } = this.db;
    sql(
      "UPDATE transitions SET active = 0 WHERE configuration = ? AND test = ? AND active > 0",
    ).run(configuration, test);
    const insert = sql("INSERT INTO transitions VALUES (NULL, ?, ?, ?, ?, ?, ?, 1, 0)");
    insert.run(change, configuration, test, was && codeOf(was), range.good, range.bad);
  }

  /** Oldest first, by test. */
  after(configuration: number, commit: number): Map<number, LaterChange[]> {
    const rows = this.db
      .sql<Coded<LaterChange>>(
        `SELECT t.test, was, after, c.good, c.bad, pinned, t.good AS ownGood
         FROM transitions t JOIN changes c ON c.id = change WHERE configuration = ? AND t.bad > ? AND NOT dropped ORDER BY t.bad, t.id`,
      )
      .all(configuration, commit)
      .map((row) => ({ ...row, was: decoded(row.was), pinned: row.pinned || undefined }));
    return groupBy(rows, ({ test }) => test);
  }

  /** By test: the change behind its status, if that has no ground. */
  openIn(configuration: number): Map<number, number> {
    const open = this.db.sql<[number, number]>(
      `SELECT t.test, c.id FROM changes c INDEXED BY changes_unapproved CROSS JOIN transitions t ON change = c.id AND active > 0
       WHERE approval IS NULL AND configuration = ?`,
    );
    return new Map(open.raw().all(configuration));
  }

  /** Oldest first. */
  ofCase(configuration: string, test: number): PastChange[] {
    return this.db
      .sql<Coded<PastChange>>(
        `SELECT change, was, c.before, c.after, cluster AS signature, flaky, c.good, c.bad, pinned, approval IS NOT NULL AS accepted,
           (SELECT action = 'revoke' FROM decisions WHERE change_id = c.id AND action IN ('approve', 'revoke')
            ORDER BY id DESC LIMIT 1) AS revoked
         FROM transitions t JOIN changes c ON c.id = change
         WHERE configuration = (SELECT id FROM configurations WHERE name = ?) AND t.test = ? AND NOT dropped ORDER BY t.id`,
      )
      .all(configuration, test)
      .map((row) => ({
        ...row,
        was: decoded(row.was),
        signature: row.signature || undefined,
        pinned: row.pinned || undefined,
        flaky: Boolean(row.flaky),
        accepted: Boolean(row.accepted),
        revoked: Boolean(row.revoked),
      }));
  }

  /** The one whose blamelist has this commit short of its end. */
  around(
    { configuration, test }: CaseId,
    commit: number,
  ): { id: number; change: number; was?: Standing } | undefined {
    const row = this.db
      .sql<{ id: number; change: number; was: number | null }>(
        `SELECT id, change, was FROM transitions
         WHERE configuration = ? AND test = ? AND good < ? AND bad > ? AND NOT dropped`,
      )
      .get(configuration, test, commit, commit);
    return row && { ...row, was: decoded(row.was) };
  }

  moveEnd(id: number, end: "good" | "bad", commit: number): void {
    this.db.sql(`UPDATE transitions SET ${end} = ? WHERE id = ?`).run(commit, id);
  }

  /** Whether some configuration's blamelist of the change goes beyond the commit, at that end. */
  goesBeyond(change: number, end: "good" | "bad", commit: number): boolean {
    const wider = this.db.sql(
      `SELECT 1 FROM transitions WHERE change = ? AND NOT dropped AND ${end === "bad" ? "bad >" : "good <"} ?`,
    );
    return wider.get(change, commit) !== undefined;
  }

  /** While a person's mark excuses a case, its open change is not counted against main. */
  suspend(configuration: string, name: string, suspended: boolean): void {
    this.db
      .sql(
        `UPDATE transitions SET active = ? WHERE active > 0 AND test = (SELECT id FROM tests WHERE name = ?)
           AND configuration = (SELECT id FROM configurations WHERE name = ?)`,
      )
      .run(suspended ? 2 : 1, name, configuration);
  }

  configurationsOf(change: number): string[] {
    return this.db
      .sql<string>(
        `SELECT ${ownName} FROM transitions JOIN configurations k ON k.id = configuration JOIN changes c ON c.id = change
         WHERE change = ? AND NOT dropped AND k.branch = c.branch`,
      )
      .pluck()
      .all(change);
  }
}
