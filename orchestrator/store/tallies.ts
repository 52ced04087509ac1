// Counts a run's unapproved changes in the database, so that a mass failure is never sent whole.

import { groupBy, sum } from "../../core/groups.ts";
import type { ChangeTallies, Tally } from "../../core/run.ts";
import { isNotable } from "./result-table.ts";
import type { Store } from "./store.ts";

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

export function tallyChanges(store: Store, runId: number): ChangeTallies {
  // The rtrim takes everything after the last slash off.
  const rows = store
    .sql<Row>(
      `SELECT count(*), status, actual, configuration, cluster, message, rtrim(name, replace(name, '/', '')) AS folder
       FROM results WHERE run_id = ? AND ${isNotable} AND changed AND NOT approved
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
