// The stretches of each branch in which unapproved changes kept it red.

import { LruCache } from "../../../shared/collections/caches.ts";
import { buildName } from "../../../shared/runs/broken-build.ts";
import { Table } from "../../../shared/sqlite/connection.ts";
import type { Range } from "../blamelist.ts";
import { latestCommit } from "./commit-table.ts";

/** Unapproved changes that have the same suspect commits, and that ended at the same commit. */
export interface RedSpan extends Required<Range> {
  branch: string;
  /** The first commit at which none of the changes is the status any more. */
  end: number;
  changes: number;
  /** How many of the changes are of a build. */
  builds: number;
  /** The run that first saw them. An import has none. */
  runId?: number;
}

/** The unapproved changes that were the status of one configuration from one commit until another. */
export interface ConfigurationSpan {
  configuration: number;
  start: number;
  end: number;
  changes: number;
}

const nextChange = `SELECT min(later.bad) FROM transitions later INDEXED BY transitions_of_case
      WHERE later.configuration = t.configuration AND later.test = t.test AND later.id > t.id AND NOT later.dropped`;
const endOfTransition = `iif(t.active = 1, @latestCommit, coalesce((${nextChange}), t.bad + 1))`;
const unapprovedTransitions = `changes c INDEXED BY changes_unapproved
  CROSS JOIN transitions t ON t.change = c.id AND t.active != 2 AND NOT t.dropped`;

export class RedSpans extends Table {
  /** Every list of runs asks, and a mass failure that was reverted stays unapproved for good. */
  private readonly latest = new LruCache<RedSpan[]>(1);
  private readonly latestByConfiguration = new LruCache<ConfigurationSpan[]>(1);

  /** The newest come first. A change that a flake's mark suspends keeps nothing red. */
  all(historyVersion = ""): RedSpan[] {
    const sql = `SELECT branch, good, bad, pinned, "end", count(*) AS changes, sum(isBuild) AS builds, min(runId) AS runId
      FROM (SELECT k.branch, c.good, c.bad, c.pinned, c.run_id AS runId,
          c.test IS (SELECT id FROM tests WHERE name = @buildName) AS isBuild,
          max(${endOfTransition}) AS "end"
        FROM ${unapprovedTransitions}
        JOIN configurations k ON k.id = t.configuration
        WHERE approval IS NULL GROUP BY c.id, k.branch)
      GROUP BY branch, good, bad, pinned, "end" ORDER BY bad DESC`;
    return this.latest.get(historyVersion, () => this.db.all(sql, { buildName, latestCommit }));
  }

  byConfiguration(historyVersion = ""): ConfigurationSpan[] {
    const sql = `SELECT t.configuration, t.bad AS start, ${endOfTransition} AS "end", count(*) AS changes
      FROM ${unapprovedTransitions} WHERE approval IS NULL GROUP BY 1, 2, 3`;
    return this.latestByConfiguration.get(historyVersion, () => this.db.all(sql, { latestCommit }));
  }
}
