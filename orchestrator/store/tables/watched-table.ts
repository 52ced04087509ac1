// The last commit that the farm ran of each ref that it watches. The main branch's name is empty.

import { type Connection, withoutNulls } from "../../../shared/sqlite/connection.ts";

export class WatchedTable {
  constructor(private readonly db: Connection) {}

  reviews(): string[] {
    return this.db.sql<string>("SELECT review FROM watched").pluck().all();
  }

  last(review: string): { hash: string; runId?: number } | undefined {
    const row = this.db
      .sql<{ hash: string; runId?: number }>(
        "SELECT hash, run_id AS runId FROM watched WHERE review = ?",
      )
      .get(review);
    return row && withoutNulls(row);
  }

  put(review: string, hash: string, runId?: number): void {
    this.db.sql("INSERT OR REPLACE INTO watched VALUES (?, ?, ?)").run(review, hash, runId);
  }

  remove(review: string): void {
    this.db.sql("DELETE FROM watched WHERE review = ?").run(review);
  }
}
