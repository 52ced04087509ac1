// Counts that are made in the database: of a run's changes, and of history's failures and flakes.

import { groupBy, sum } from "../../../shared/collections/groups.ts";
import { buildName } from "../../../shared/runs/broken-build.ts";
import type { ChangeTallies, Result, Tally } from "../../../shared/runs/run.ts";
import { Table } from "../../../shared/sqlite/connection.ts";
import { notableRow } from "../results/result-rows.ts";
import { codeOf } from "./codes.ts";

const maxGroups = 8;

interface Row extends Pick<Result, "status" | "actual" | "configuration" | "cluster" | "message"> {
  /** The id of the group's first result. */
  id: number;
  count: number;
  folder: string;
}

/** `name` is a suite's, or that of a case in it. Several rows may be of one suite. */
export type SuiteCount = [configuration: string, name: string, count: number];

const suite = "substr(tests.name, 1, instr(tests.name || '/', '/') - 1)";

export class Tallies extends Table {
  /** Counts a run's unapproved changes, so that a mass failure is never sent whole. */
  ofRun(runId: number, messageOf: (resultId: number) => string | undefined): ChangeTallies {
    // The rtrim takes everything after the last slash off.
    const rows = this.db.all<Row>(
      `SELECT min(id) AS id, count(*) AS count, status, actual, configuration, cluster, message, rtrim(name, replace(name, '/', '')) AS folder
       FROM results WHERE run_id = ? AND ${notableRow} AND changed AND NOT approved
       GROUP BY folder, cluster, status, actual, configuration ORDER BY min(position)`,
      runId,
    );
    const countOf = (some: Row[]): number => sum(some.map(({ count }) => count));
    const tally = (keyOf: (row: Row) => string[], hasExamples = false): Tally => {
      const groups = [...groupBy(rows, (row) => keyOf(row).join("\0")).values()]
        .map((group) => ({ first: group[0] as Row, count: countOf(group) }))
        .sort((a, b) => b.count - a.count);
      const largest = groups.slice(0, maxGroups).map(({ first, count }) => {
        const example = hasExamples ? messageOf(first.id) : undefined;
        return { key: keyOf(first), count, ...(example && { example }) };
      });
      return { largest, groups: groups.length };
    };
    return {
      total: countOf(rows),
      ...this.failuresOf(runId),
      transitions: tally(({ status, actual, configuration }) => [status, actual, configuration]),
      clusters: tally(({ cluster, message, actual }) => [cluster, message, actual], true),
      folders: tally(({ folder }) => [folder.split("/").slice(0, -1).slice(0, 2).join("/")]),
    };
  }

  /** How many of a run's unapproved changes are failures of tests, and how many tests those are. */
  failuresOf(runId: number): { failures: number; failedTests: number } {
    const sql = `SELECT count(*) AS failures, count(DISTINCT name) AS failedTests FROM results
      WHERE run_id = ? AND ${notableRow} AND changed AND NOT approved
        AND actual NOT IN ('Pass', 'Skipped', 'Deleted') AND name != ?`;
    return this.db.get(sql, runId, buildName) ?? { failures: 0, failedTests: 0 };
  }

  /** The keys are the configurations' ids. */
  unapprovedByConfiguration(): Map<number, number> {
    const sql = `SELECT configuration, count(*) FROM changes c INDEXED BY changes_unapproved
      CROSS JOIN transitions ON change = c.id AND active = 1 WHERE approval IS NULL GROUP BY configuration`;
    return new Map(this.db.arrays<[number, number]>(sql));
  }

  unapprovedBySuite(): SuiteCount[] {
    return this.bySuite(
      `SELECT c.name, ${suite}, count(*) FROM changes INDEXED BY changes_unapproved CROSS JOIN transitions t ON change = changes.id AND active = 1
       JOIN tests ON tests.id = t.test JOIN configurations c ON c.id = configuration
       WHERE approval IS NULL GROUP BY 1, 2`,
    );
  }

  failuresBySuite(): SuiteCount[] {
    return this.bySuite(
      `SELECT c.name, ${suite}, count(*) FROM statuses INDEXED BY statuses_not_passing JOIN tests ON tests.id = test
       JOIN configurations c ON c.id = configuration WHERE actual != 0 AND actual NOT IN (${["Skipped", "Deleted"].map(codeOf)}) GROUP BY 1, 2`,
    );
  }

  flakesBySuite(): SuiteCount[] {
    return this.bySuite("SELECT configuration, name, 1 FROM flakes WHERE active");
  }

  /** Adds a zero for every recorded suite, so that a healthy one shows as such and not as a gap. */
  private bySuite(counts: string): SuiteCount[] {
    const zeros = "SELECT name, suite, 0 FROM coverage JOIN configurations ON id = configuration";
    return this.db.arrays(`${counts} UNION ALL ${zeros}`);
  }
}
