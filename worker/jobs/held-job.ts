// One job in this worker's hands: what is left of it, and its stream of reports.

import { setMaxListeners } from "node:events";
import type { WorkerApi } from "../../shared/api/ports.ts";
import { FarmError, messageOf, UsageError } from "../../shared/errors/errors.ts";
import type { Log } from "../../shared/errors/log.ts";
import type { Assignment, JobEnd, Task } from "../../shared/jobs/job.ts";
import { canBePipelined } from "../executor/executor.ts";
import { Outbox } from "./outbox.ts";

export class HeldJob {
  /** Jobs of one run and configuration are of one kind, and their tasks take similar times. */
  readonly kind: string;
  readonly outbox: Outbox;
  /** Resolves once the orchestrator has everything, or the job is dropped. */
  readonly reported: Promise<void>;
  private readonly waiting: Task[];
  private readonly dropping = new AbortController();
  private running = 0;
  private end: JobEnd = {};

  constructor(
    readonly assignment: Assignment,
    api: WorkerApi,
    private readonly log: Log,
  ) {
    // Every slot listens while it runs one of the tasks.
    setMaxListeners(0, this.signal);
    this.kind = `${assignment.runId} ${assignment.shard?.configuration}`;
    this.waiting = [...(assignment.shard?.tasks ?? [])];
    this.outbox = new Outbox(assignment.lease, this.signal);
    log.info({ tasks: this.waiting.length }, assignment.build ? "build started" : "shard started");
    this.reported = api.report(this.outbox.batches(), this.signal).then(
      () => log.info({}, this.signal.aborted ? "job dropped" : "job finished"),
      (error: unknown) => {
        // The orchestrator gives whatever it did not record to another worker.
        if (!this.signal.aborted) log.warn({ cause: messageOf(error) }, "reports not delivered");
        this.drop();
      },
    );
  }

  get signal(): AbortSignal {
    return this.dropping.signal;
  }

  /** Takes one task, or up to `most` for a pipeline, and leaves the other slots their share. */
  nextTasks(most: number, slots: number): Task[] {
    const pipeline = this.waiting.slice(0, Math.min(most, Math.ceil(this.waiting.length / slots)));
    const end = pipeline.findIndex((task) => !canBePipelined(task));
    return this.waiting.splice(0, Math.max(1, end < 0 ? pipeline.length : end));
  }

  putBack(tasks: Task[]): void {
    if (!this.end.fault && !this.signal.aborted) this.waiting.unshift(...tasks);
  }

  /** Runs one piece of the job. After a fault nothing more is started, and the fault is reported. */
  async attempt(piece: () => Promise<JobEnd | undefined>): Promise<void> {
    this.running++;
    try {
      this.end = (await piece()) ?? this.end;
    } catch (error) {
      this.waiting.length = 0;
      const kind = error instanceof UsageError ? "usage" : "retry";
      this.end = { fault: this.end.fault ?? { kind, message: messageOf(error) } };
      const expected = error instanceof UsageError || error instanceof FarmError;
      if (!this.signal.aborted)
        this.log.warn(expected ? { cause: messageOf(error) } : { err: error }, "job failed");
    }
    this.running--;
    this.finishIfDone();
  }

  /** Gives back every other unstarted task, which splits the long ones evenly, or all of them. */
  returnTasks(share: "half" | "all"): void {
    const ids: number[] = [];
    for (const [at, task] of this.waiting.splice(0).entries()) {
      if (share === "all" || at % 2 === 0) ids.push(task.id);
      else this.waiting.push(task);
    }
    if (ids.length === 0) return;
    this.outbox.returnTasks(ids);
    this.finishIfDone();
  }

  drop(): void {
    this.waiting.length = 0;
    this.dropping.abort();
  }

  private finishIfDone(): void {
    if (this.running === 0 && this.waiting.length === 0) this.outbox.finish(this.end);
  }
}
