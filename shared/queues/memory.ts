// The embedded farm's queues.

import type { Pool } from "../configuration/platform.ts";
import type { ReportBatch } from "../jobs/job.ts";
import type { OutcomeRecorder, Queues, Ticket } from "./queues.ts";

export class MemoryQueues implements Queues {
  readonly prefix = "embedded";
  private readonly pools = new Map<Pool, Ticket[]>();
  private recorder?: OutcomeRecorder;

  trouble(): undefined {
    return undefined;
  }

  async add(pool: Pool, tickets: Ticket[]): Promise<void> {
    const queued = this.pools.get(pool) ?? [];
    const fresh = tickets.filter(({ id }) => !queued.some((ticket) => ticket.id === id));
    const inOrder = [...queued, ...fresh].sort((a, b) => a.priority - b.priority);
    this.pools.set(pool, inOrder);
  }

  async remove(pool: Pool, ids: string[]): Promise<void> {
    this.pools.set(pool, this.pools.get(pool)?.filter(({ id }) => !ids.includes(id)) ?? []);
  }

  async waiting(pool: Pool): Promise<string[]> {
    return this.pools.get(pool)?.map(({ id }) => id) ?? [];
  }

  async take(pool: Pool): Promise<string | undefined> {
    return this.pools.get(pool)?.shift()?.id;
  }

  consumeOutcomes(recorder: OutcomeRecorder): void {
    this.recorder = recorder;
  }

  async pushOutcomes(batch: ReportBatch): Promise<void> {
    this.recorder?.record(batch);
  }

  async close(): Promise<void> {}
}
