// When each of a run's shards was on which worker.

import type { Shard } from "../../shared/views/views.ts";
import type { Emit } from "../events/events.ts";
import type { ShardTable } from "../store/tables/shard-table.ts";

/** A run's shards stay in memory until it ends, because a sync for each would slow it. */
export class Timeline {
  private readonly going = new Map<number, Map<string, Shard>>();

  constructor(private readonly table: ShardTable) {}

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
    return [...(this.going.get(runId)?.values() ?? this.table.of(runId))];
  }

  private save(runId: number): void {
    const shards = this.of(runId);
    if (this.going.delete(runId)) this.table.add(runId, shards);
  }
}
