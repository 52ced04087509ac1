// The workers that a served farm has seen, so that drains and losses outlive a restart.

import type { LostWorker } from "../../../shared/jobs/fleet.ts";
import { Table } from "../../../shared/sqlite/connection.ts";

/** A worker that is connected has no `lostAt` and no `cause`. */
export type KnownWorker = Omit<LostWorker, "lostAt" | "cause"> & Partial<LostWorker>;

export class WorkerTable extends Table {
  all(): KnownWorker[] {
    return this.db.column<string>("SELECT details FROM workers").map((json) => JSON.parse(json));
  }

  put(worker: KnownWorker): void {
    this.db.run("INSERT OR REPLACE INTO workers VALUES (?, ?)", worker.id, JSON.stringify(worker));
  }

  remove(id: string): void {
    this.db.run("DELETE FROM workers WHERE id = ?", id);
  }
}
