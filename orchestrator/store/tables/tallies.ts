// Counts that are made in the database: of a run's changes, and of history's failures and flakes.

import { groupBy, sum } from "../../../shared/collections/groups.ts";
import type { ChangeTallies, Tally } from "../../../shared/runs/run.ts";
import type { Connection } from "../../../shared/sqlite/connection.ts";
import { notableRow } from "../results/result-rows.ts";
import { codeOf } from "./codes.ts";

const mostGroups = 8;

type Row = [
  count: number,
  status: string,
  actual: string,
  configuration: string,
  cluster: string,
  message: string,
  folder: string,
];

/** `name` is a suite's, or that of a case in it. Several rows may be of one suite. */
export type SuiteCount = [configuration: string, name: string, count: number];

const suite = "substr(tests.name, 1, instr(tests.name || '/', '/') - 1)";

export class Tallies {
  constructor(private readonly db: Connection) {}

  /** Of its unapproved changes, so that a mass failure is never sent whole. */
  ofRun(runId: number): ChangeTallies {
    // The rtrim takes everything after the last slash off.
    const rows = this.db
      .sql<Row>(
        `SELECT count(*), status, actual, configuration, cluster, message, rtrim(name, replace(name, '/', '')) AS folder
       FROM results WHERE run_id = ? AND ${notableRow} AND changed AND NOT approved
       GROUP BY folder, cluster, status, actual, configuration ORDER BY min(position)`,
      )
      .raw()
      .all(runId);
    const tally = (keyOf: (row: Row) => string[]): Tally => {
      const groups = [...groupBy(rows, (row) => keyOf(row).join("\0")).values()].map((own) => ({
        key: keyOf(own[0] as Row),
        count: sum(own.map(([count]) => count)),
      }));
      return {
        largest: groups.sort((a, b) => b.count - a.count).slice(0, mostGroups),
        groups: groups.length,
      };
    };
    return {
      total: sum(rows.map(([count]) => count)),
      transitions: tally(([, status, actual, configuration]) => [status, actual, configuration]),
      clusters: tally(([, , actual, , cluster, message]) => [cluster, message, actual]),
      folders: tally(([, , , , , , folder]) => [
        folder.split("/").slice(0, -1).slice(0, 2).join("/"),
      ]),
    };
  }

  /** By the configuration's id. */
  unapprovedByConfiguration(): Map<number, number> {
    const open = this.db.sql<[number, number]>(
      `SELECT configuration, count(*) FROM changes c INDEXED BY changes_unapproved CROSS JOIN transitions ON change = c.id AND active = 1
       WHERE approval IS NULL GROUP BY configuration`,
    );
    return new Map(open.raw().all());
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

  /** With a zero for every recorded suite, so that a healthy one shows as such and not as a gap. */
  private bySuite(counts: string): SuiteCount[] {
    return this.db
      .sql<SuiteCount>(
        `${counts} UNION ALL SELECT name, suite, 0 FROM coverage JOIN configurations ON id = configuration`,
      )
      .raw()
      .all();
  }
}
