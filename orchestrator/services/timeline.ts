// When each of a run's shards was on which worker.

import type { Shard } from "../../shared/views/views.ts";
import type { Emit } from "../events/events.ts";
import type { ShardTable } from "../store/tables/shard-table.ts";

/** A run's shards stay in memory until it ends, because a sync for each would slow it. */
export class Timeline {
  private readonly ofActiveRuns = new Map<number, Map<string, Shard>>();

  constructor(private readonly table: ShardTable) {}

  readonly listener: Emit = (event) => {
    if (event.type === "RunStarted") {
      this.ofActiveRuns.set(event.run, new Map());
    } else if (event.type === "JobClaimed") {
      const { shard, worker, kind, tasks } = event;
      const started = { shard, worker, kind, tasks, startedAt: Date.now() };
      this.ofActiveRuns.get(event.run)?.set(shard, started);
    } else if (event.type === "JobFinished" || event.type === "JobRetried") {
      const fault = event.type === "JobRetried" ? event.cause : undefined;
      const shard = this.ofActiveRuns.get(event.run)?.get(event.shard);
      if (shard) Object.assign(shard, { endedAt: Date.now(), fault });
    } else if (event.type === "RunFinished") {
      const shards = this.of(event.run);
      if (this.ofActiveRuns.delete(event.run)) this.table.add(event.run, shards);
    }
  };

  of(runId: number): Shard[] {
    return [...(this.ofActiveRuns.get(runId)?.values() ?? this.table.of(runId))];
  }
}
