// The farm's queues: one of tickets for each pool, and one of outcomes.
// The queues hold nothing that the orchestrator cannot make again.

import type { Pool } from "../configuration/platform.ts";
import type { ReportBatch } from "../jobs/job.ts";

/** Stands for a job. Its id is random, so only a ticket that the orchestrator queued leads to one. */
export interface Ticket {
  id: string;
  runId: number;
  /** Priorities start at 1, and lower goes first. Equal tickets leave in the order they came. */
  priority: number;
}

export interface OutcomeRecorder {
  /** The secret that the orchestrator signs its batches with. */
  key(): string;
  record(batch: ReportBatch): void;
  /** The queue held a batch that the orchestrator did not put there, or one that was altered. */
  refused(): void;
}

/** Only the orchestrator uses the queues, except that released workers take their own tickets. */
export interface Queues {
  readonly prefix: string;
  /** Why nothing can be queued right now, if so. */
  trouble(): string | undefined;
  add(pool: Pool, tickets: Ticket[]): Promise<void>;
  remove(pool: Pool, ids: string[]): Promise<void>;
  waiting(pool: Pool): Promise<string[]>;
  /** The id of the pool's next ticket, which no one else will get. Does not wait for one. */
  take(pool: Pool): Promise<string | undefined>;
  /** Only batches from `pushOutcomes` reach the recorder: unaltered, once, and one at a time. */
  consumeOutcomes(recorder: OutcomeRecorder): void;
  /** Resolves once the recorder has taken the batch. */
  pushOutcomes(batch: ReportBatch): Promise<void>;
  close(): Promise<void>;
}
