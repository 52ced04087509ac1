// Removes the rows that are only kept for a while.

import { Table } from "../../../shared/sqlite/connection.ts";
import { dayOf } from "../results/remembered-ids.ts";

const resultTables = ["results", "result_blocks", "concluded", "screenshots"];
const otherTablesOfRun = ["shards", "submissions", "build_logs", "setups", "artifacts"];

export class RetentionQueries extends Table {
  /** Runs that have expired already are left out. */
  runsEndedBefore(time: number): number[] {
    return this.db.column("SELECT id FROM runs WHERE finished_at < ? AND NOT expired", time);
  }

  /** Leaves only the run's own row. */
  expire(runId: number): void {
    this.db.write(() => {
      for (const table of [...resultTables, ...otherTablesOfRun])
        this.db.run(`DELETE FROM ${table} WHERE run_id = ?`, runId);
      this.db.run("UPDATE runs SET expired = 1, feeds_cache = 0 WHERE id = ?", runId);
    });
  }

  /** Removes only runs that have expired, and never the last run of a watched ref. */
  forgetRunsEndedBefore(time: number): void {
    const gone = `SELECT id FROM runs WHERE expired AND finished_at < ? AND id NOT IN (SELECT run_id FROM watched WHERE run_id IS NOT NULL)`;
    for (const table of ["run_changes", "recordings"])
      this.db.run(`DELETE FROM ${table} WHERE run_id IN (${gone})`, time);
    this.db.run(`DELETE FROM runs WHERE id IN (${gone})`, time);
  }

  /** Removes the cache entries that no run vouches for, and the reads that only they had. */
  forgetUnservedCache(): void {
    const vouching = "SELECT id FROM runs WHERE feeds_cache OR finished_at IS NULL";
    const setsInUse = "SELECT value FROM (SELECT DISTINCT sets FROM cache), json_each(sets)";
    this.db.run(`DELETE FROM cache WHERE run_id NOT IN (${vouching})`);
    this.db.run(`DELETE FROM read_sets WHERE id NOT IN (${setsInUse})`);
  }

  /** A name or log is unused if its last use was before the oldest run that still has results. */
  forgetUnusedNamesAndLogs(): void {
    const oldest = this.db.value<number>("SELECT min(created_at) FROM runs WHERE NOT expired");
    const day = dayOf(Math.min(oldest ?? Date.now(), Date.now()));
    // A day's margin allows for a clock that was set back.
    for (const table of ["case_names", "logs"])
      this.db.run(`DELETE FROM ${table} WHERE used < ?`, day - 1);
  }

  freeSpace(): void {
    this.db.file.pragma("incremental_vacuum");
  }
}
