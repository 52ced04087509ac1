// What notices need to know of history: what is wrong on main, what became of it, and whose it is.

import type { Ground } from "../../../shared/history/ground.ts";
import { fromJson, Table } from "../../../shared/sqlite/connection.ts";
import type { Range } from "../blamelist.ts";
import { onChangesBranch } from "./configuration-table.ts";

export interface OpenChange extends Required<Range> {
  id: number;
  name: string;
  after: string;
  signature: string;
  flaky: number;
  /** A bisection has ended, whatever it found. */
  isSearched: number;
  isRevoked: number;
}

/** The change that is now the status where an earlier one was, or else that earlier one itself. */
export interface Successor extends Required<Range> {
  after: string;
  ground?: Ground;
  /** A person has marked the test as flaky. */
  isMarked: number;
}

export interface MainFlake {
  name: string;
  configuration: string;
  confirmed: number;
  /** The farm saw the flake on main itself. Otherwise it was imported, marked, or seen in a review. */
  isSeen: number;
  isSearched: number;
  culprit?: string;
}

export class NoticeQueries extends Table {
  /** The changes that keep main red. */
  openChanges(): OpenChange[] {
    const wasDecided = (action: string): string =>
      `EXISTS (SELECT 1 FROM decisions WHERE change_id = c.id AND action = '${action}')`;
    return this.db.all(
      `SELECT c.id, name, after, cluster AS signature, flaky, good, bad, pinned,
         ${wasDecided("narrow")} AS isSearched, ${wasDecided("revoke")} AS isRevoked
       FROM changes c INDEXED BY changes_unapproved JOIN tests ON tests.id = test
       WHERE approval IS NULL AND c.branch = ''
         AND EXISTS (SELECT 1 FROM transitions WHERE change = c.id AND active = 1 AND ${onChangesBranch})
       ORDER BY c.id`,
    );
  }

  /** The configurations in which any of these changes is the status. */
  configurationsOf(changes: number[]): string[] {
    return this.db.column(
      `SELECT DISTINCT k.name FROM json_each(?) JOIN transitions ON change = value AND active = 1
       JOIN configurations k ON k.id = configuration AND k.branch = '' ORDER BY 1`,
      JSON.stringify(changes),
    );
  }

  /** The configuration in which the change's own run saw it. */
  firstConfigurationOf(change: number): string | undefined {
    const sql = `SELECT k.name FROM transitions t JOIN configurations k ON k.id = configuration
      WHERE change = ? ORDER BY t.id LIMIT 1`;
    return this.db.value(sql, change);
  }

  /** One for each configuration that still has the change on record, the newest first. */
  successorsOf(change: number): Successor[] {
    const rows = this.db.all<Successor & { ground?: string }>(
      `SELECT c.after, c.good, c.bad, c.pinned, c.ground, now.active = 2 AS isMarked FROM transitions was
       JOIN configurations k ON k.id = was.configuration AND k.branch = ''
       JOIN transitions now INDEXED BY transitions_of_case
         ON now.configuration = was.configuration AND now.test = was.test AND now.active > 0
       JOIN changes c ON c.id = now.change WHERE was.change = ? AND NOT was.dropped ORDER BY c.bad DESC`,
      change,
    );
    return rows.map((row) => ({ ...row, ground: fromJson<Ground>(row.ground) }));
  }

  isDropped(commit: number): boolean {
    return this.db.exists("SELECT 1 FROM commits WHERE number = ? AND dropped", commit);
  }

  isImported(commit: number): boolean {
    return this.db.exists("SELECT 1 FROM commits WHERE number = ? AND imported", commit);
  }

  /** The log names a slowdown by its test and its two times. */
  isSlowdownRevoked(name: string, before: string, after: string): boolean {
    const sql = `SELECT 1 FROM decisions WHERE name = ? AND before = ? AND after = ?
      AND action = 'revoke' AND review IS NULL`;
    return this.db.exists(sql, name, before, after);
  }

  /** The flakes that still count, in main's configurations. Another branch's have a blank in their names. */
  flakesOfMain(): MainFlake[] {
    return this.db.all(
      `SELECT name, configuration, flake ->> 'confirmed' AS confirmed,
         coalesce(past ->> 'flakedAt' > 0 AND NOT flake ->> 'acrossRuns', 0) AS isSeen,
         past ->> 'origin' IS NOT NULL AS isSearched,
         iif(past ->> '$.origin.answer' IN ('culprit', 'firstDay'), past ->> '$.origin.commit.hash', NULL) AS culprit
       FROM flakes WHERE active AND instr(configuration, ' ') = 0 ORDER BY name, configuration`,
    );
  }

  /** The tried reviews that the commit is a part of. `ended` is the commit that completed each. */
  reviewsWith(commit: number): { name: string; ended: number }[] {
    return this.db.all(
      `SELECT DISTINCT name, ended FROM commit_marks JOIN version_marks USING (mark)
       JOIN versions ON versions.id = version JOIN reviews ON reviews.id = review
       WHERE number = @commit AND NOT undoes AND ended >= @commit ORDER BY ended, reviews.id`,
      { commit },
    );
  }
}
