// The last commit that the farm ran of each ref that it watches. The main branch's name is empty.

import { Table } from "../../../shared/sqlite/connection.ts";

export class WatchedTable extends Table {
  reviews(): string[] {
    return this.db.column("SELECT review FROM watched");
  }

  last(review: string): { hash: string; runId?: number } | undefined {
    return this.db.get("SELECT hash, run_id AS runId FROM watched WHERE review = ?", review);
  }

  put(review: string, hash: string, runId?: number): void {
    this.db.run("INSERT OR REPLACE INTO watched VALUES (?, ?, ?)", review, hash, runId);
  }

  remove(review: string): void {
    this.db.run("DELETE FROM watched WHERE review = ?", review);
  }
}
