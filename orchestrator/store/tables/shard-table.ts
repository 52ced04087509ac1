// The shards of finished runs.

import { Table } from "../../../shared/sqlite/connection.ts";
import type { Shard } from "../../../shared/views/views.ts";

export class ShardTable extends Table {
  of(runId: number): Shard[] {
    const sql = `SELECT shard, worker, kind, tasks, started_at AS startedAt, ended_at AS endedAt, fault
      FROM shards WHERE run_id = ? ORDER BY started_at`;
    return this.db.all(sql, runId);
  }

  add(runId: number, shards: Shard[]): void {
    const insert = this.db.sql("INSERT OR REPLACE INTO shards VALUES (?, ?, ?, ?, ?, ?, ?, ?)");
    this.db.write(() => {
      for (const { shard, worker, kind, tasks, startedAt, endedAt = Date.now(), fault } of shards)
        insert.run(runId, shard, worker, tasks, startedAt, endedAt, fault, kind);
    });
  }
}
