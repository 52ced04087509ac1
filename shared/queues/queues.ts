// The farm's queues: one of tickets for each pool, and one of outcomes.
// The queues hold nothing that the orchestrator cannot make again.

import type { Pool } from "../configuration/platform.ts";
import type { ReportBatch } from "../jobs/job.ts";

/** Stands for a job. The worker that takes it claims the job itself from the orchestrator. */
export interface Ticket {
  id: string;
  runId: number;
  /** Priorities start at 1, and lower goes first. Equal tickets leave in the order they came. */
  priority: number;
}

/** The orchestrator's side. */
export interface Queues {
  readonly prefix: string;
  /** Why nothing can be queued right now, if so. */
  trouble(): string | undefined;
  add(pool: Pool, tickets: Ticket[]): Promise<void>;
  remove(pool: Pool, ids: string[]): Promise<void>;
  waiting(pool: Pool): Promise<string[]>;
  /** Batches reach the recorder one at a time, in order, and at least once. */
  consumeOutcomes(recorder: (batch: ReportBatch) => void): void;
  /** Resolves once the recorder has taken the batch. */
  pushOutcomes(batch: ReportBatch): Promise<void>;
  close(): Promise<void>;
}

/** A worker's side. */
export interface TicketSource {
  /** Why no ticket of that farm can be taken right now, if so. */
  troubleWith?(prefix: string): string | undefined;
  /** The id of the pool's next ticket, which no one else will get. Does not wait for one. */
  take(prefix: string, pool: Pool): Promise<string | undefined>;
  close(): Promise<void>;
}
