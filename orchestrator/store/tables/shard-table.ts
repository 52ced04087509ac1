// The shards of runs that are over.

import { type Connection, withoutNulls } from "../../../shared/sqlite/connection.ts";
import type { Shard } from "../../../shared/views/views.ts";

export class ShardTable {
  constructor(private readonly db: Connection) {}

  of(runId: number): Shard[] {
    return this.db
      .sql<Shard>(
        "SELECT shard, worker, tasks, started_at AS startedAt, ended_at AS endedAt, fault FROM shards WHERE run_id = ? ORDER BY started_at",
      )
      .all(runId)
      .map(withoutNulls);
  }

  add(runId: number, shards: Shard[]): void {
    const insert = this.db.sql("INSERT OR REPLACE INTO shards VALUES (?, ?, ?, ?, ?, ?, ?)");
    this.db.write(() => {
      for (const { shard, worker, tasks, startedAt, endedAt = Date.now(), fault } of shards)
        insert.run(runId, shard, worker, tasks, startedAt, endedAt, fault);
    });
  }
}
