// Removes the rows that are only kept for a while.

import type { Connection } from "../../../shared/sqlite/connection.ts";
import { dayOf } from "../results/remembered-ids.ts";

export class RetentionQueries {
  constructor(private readonly db: Connection) {}

  /** Those that still have their results. */
  runsEndedBefore(time: number): number[] {
    return this.db
      .sql<number>("SELECT id FROM runs WHERE finished_at < ? AND NOT expired")
      .pluck()
      .all(time);
  }

  /** Leaves only the run's own row. */
  expire(runId: number): void {
    const { sql } = this.db;
    this.db.write(() => {
      for (const table of [
        "results",
        "result_blocks",
        "concluded",
        "shards",
        "submissions",
        "notices",
        "build_logs",
        "screenshots",
      ])
        sql(`DELETE FROM ${table} WHERE run_id = ?`).run(runId);
      sql("UPDATE runs SET expired = 1, feeds_cache = 0 WHERE id = ?").run(runId);
    });
  }

  /** Of the expired ones, and never the last of a watched ref. */
  forgetRunsEndedBefore(time: number): void {
    const { sql } = this.db;
    const gone = `SELECT id FROM runs WHERE expired AND finished_at < ? AND id NOT IN (SELECT run_id FROM watched WHERE run_id IS NOT NULL)`;
    for (const table of ["run_changes", "recordings"])
      sql(`DELETE FROM ${table} WHERE run_id IN (${gone})`).run(time);
    sql(`DELETE FROM runs WHERE id IN (${gone})`).run(time);
  }

  /** The entries that no run vouches for, and the reads that only they had. */
  forgetUnservedCache(): void {
    const { sql } = this.db;
    sql(
      "DELETE FROM cache WHERE run_id NOT IN (SELECT id FROM runs WHERE feeds_cache OR finished_at IS NULL)",
    ).run();
    sql(
      "DELETE FROM read_sets WHERE id NOT IN (SELECT value FROM (SELECT DISTINCT sets FROM cache), json_each(sets))",
    ).run();
  }

  /** Those last used before the oldest run that still has results began. */
  forgetUnusedNamesAndLogs(): void {
    const { sql } = this.db;
    const oldest = sql<number | null>("SELECT min(created_at) FROM runs WHERE NOT expired");
    const day = dayOf(Math.min(oldest.pluck().get() ?? Date.now(), Date.now()));
    // A day's margin, for a clock that was set back.
    for (const table of ["case_names", "logs"])
      sql(`DELETE FROM ${table} WHERE used < ?`).run(day - 1);
  }

  freeSpace(): void {
    this.db.file.pragma("incremental_vacuum");
  }
}
