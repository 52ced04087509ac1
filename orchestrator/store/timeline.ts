// When each of a run's shards was on which worker.

import type { Shard } from "../../core/views.ts";
import type { Emit } from "../events.ts";
import { type Store, withoutNulls } from "./store.ts";

/** A run's shards stay in memory until it ends, because a sync for each would slow it. */
export class Timeline {
  private readonly going = new Map<number, Map<string, Shard>>();

  constructor(private readonly store: Store) {}

  readonly listener: Emit = (event) => {
    if (event.type === "RunStarted") {
      this.going.set(event.run, new Map());
    } else if (event.type === "JobClaimed") {
      const { shard, worker, tasks } = event;
      this.going.get(event.run)?.set(shard, { shard, worker, tasks, startedAt: Date.now() });
    } else if (event.type === "JobFinished" || event.type === "JobRetried") {
      const fault = event.type === "JobRetried" ? event.cause : undefined;
      Object.assign(this.going.get(event.run)?.get(event.shard) ?? {}, {
        endedAt: Date.now(),
        fault,
      });
    } else if (event.type === "RunFinished") {
      this.save(event.run);
    }
  };

  of(runId: number): Shard[] {
    const stored = this.store.sql<Shard>(
      "SELECT shard, worker, tasks, started_at AS startedAt, ended_at AS endedAt, fault FROM shards WHERE run_id = ? ORDER BY started_at",
    );
    return [...(this.going.get(runId)?.values() ?? stored.all(runId).map(withoutNulls))];
  }

  private save(runId: number): void {
    const shards = this.of(runId);
    if (!this.going.delete(runId)) return;
    const insert = this.store.sql("INSERT OR REPLACE INTO shards VALUES (?, ?, ?, ?, ?, ?, ?)");
    this.store.write(() => {
      for (const s of shards)
        insert.run(
          runId,
          s.shard,
          s.worker,
          s.tasks,
          s.startedAt,
          s.endedAt ?? Date.now(),
          s.fault,
        );
    });
  }
}
