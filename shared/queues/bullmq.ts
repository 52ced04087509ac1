// The queues of a real farm: BullMQ on Redis.

import { randomUUID } from "node:crypto";
import { Queue, Worker } from "bullmq";
import type { Redis } from "ioredis";
import { HealthMonitor, withDeadline } from "../async/deadline.ts";
import { scaledWait } from "../async/wait-scale.ts";
import type { Pool } from "../configuration/platform.ts";
import { FarmError, messageOf } from "../errors/errors.ts";
import type { Log } from "../errors/log.ts";
import type { ReportBatch } from "../jobs/job.ts";
import { leaveMark } from "./health.ts";
import type { OutcomeRecorder, Queues, Ticket } from "./queues.ts";
import { connectRedis, type RedisAccess, whyUnconnected, withoutPassword } from "./redis.ts";
import { signBatch, verifiedBatch } from "./signed-batch.ts";

const outcomesQueue = "outcomes";
/** BullMQ keeps finished jobs for ever unless told otherwise. */
const defaultJobOptions = { removeOnComplete: true, removeOnFail: true };
/** A batch that takes this long was lost with Redis's memory. */
const outcomeDeadlineMs = scaledWait(30_000);
const takingMs = scaledWait(5000);

interface Unrecorded {
  lease: string;
  settle(error?: unknown): void;
}

/** BullMQ's own closing talks to Redis, and would wait for it. */
async function closeAll(parts: { close(force: boolean): Promise<void> }[]): Promise<void> {
  await Promise.allSettled(
    parts.map((part) => withDeadline(2000, "Redis", () => part.close(true))),
  );
}

function logQueueError(log: Log): (error: Error) => void {
  return (error) => log.debug({ cause: error.message }, "queue error");
}

export class BullQueues implements Queues {
  private readonly queues = new Map<string, Queue>();
  private readonly unrecorded = new Map<string, Unrecorded>();
  private readonly takers = new Map<Pool, Worker>();
  private readonly health: HealthMonitor;
  private outcomes?: { reader: Worker; recorder: OutcomeRecorder };

  static async connect(access: RedisAccess, prefix: string, log: Log): Promise<BullQueues> {
    const producer = await connectRedis(access, "producer", log);
    const consumer = await connectRedis(access, "consumer", log);
    const queues = new BullQueues(withoutPassword(access.url), prefix, producer, consumer, log);
    await queues.health.start();
    return queues;
  }

  private constructor(
    private readonly address: string,
    readonly prefix: string,
    private readonly producer: Redis,
    private readonly consumer: Redis,
    private readonly log: Log,
  ) {
    this.health = new HealthMonitor(() => leaveMark(producer, address, prefix));
    producer.on("close", () => {
      for (const { settle } of this.unrecorded.values()) settle(new FarmError("Redis went away."));
    });
  }

  trouble(): string | undefined {
    return this.health.trouble ?? whyUnconnected(this.producer, this.address);
  }

  async add(pool: Pool, tickets: Ticket[]): Promise<void> {
    await this.queue(pool).addBulk(
      tickets.map(({ id, runId, priority }) => ({
        name: "job",
        data: { runId },
        opts: { jobId: id, priority },
      })),
    );
  }

  async remove(pool: Pool, ids: string[]): Promise<void> {
    await Promise.all(ids.map((id) => this.queue(pool).remove(id)));
  }

  async waiting(pool: Pool): Promise<string[]> {
    return this.queue(pool).getRanges(["waiting", "prioritized"], 0, -1, true);
  }

  /**
   * A ticket is completed at once. From there on the orchestrator's lease guards the job, so no
   * BullMQ lock has to outlive a slow test or a blocked event loop.
   */
  async take(pool: Pool): Promise<string | undefined> {
    if (this.trouble() || this.consumer.status !== "ready") return undefined;
    // A ticket that is taken after the limit is lost, and a sweep issues it again.
    return withDeadline(takingMs, `Redis at ${this.address}`, async () => {
      const token = randomUUID();
      const job = await this.taker(pool).getNextJob(token, { block: false });
      await job?.moveToCompleted(null, token, false);
      return job?.id;
    });
  }

  consumeOutcomes(recorder: OutcomeRecorder): void {
    const reader = new Worker<unknown>(
      outcomesQueue,
      async ({ id = "", data }) => this.deliver(recorder, id, data),
      { connection: this.consumer, prefix: this.prefix, drainDelay: 1, runRetryDelay: 500 },
    );
    this.outcomes = { reader: reader.on("error", logQueueError(this.log)), recorder };
  }

  pushOutcomes({ lease, ...batch }: ReportBatch): Promise<void> {
    if (!this.outcomes) throw new Error("Nothing records the outcomes.");
    const jobId = randomUUID();
    const signed = signBatch(this.outcomes.recorder.key(), jobId, batch);
    return new Promise((resolve, reject) => {
      const settle = (error?: unknown): void => {
        clearTimeout(deadline);
        this.unrecorded.delete(jobId);
        if (!error) resolve();
        else reject(new FarmError(`The outcomes were not recorded: ${messageOf(error)}`));
      };
      const deadline = setTimeout(() => settle("Redis did not deliver them."), outcomeDeadlineMs);
      this.unrecorded.set(jobId, { lease, settle });
      this.queue(outcomesQueue).add("batch", signed, { jobId }).catch(settle);
    });
  }

  async close(): Promise<void> {
    this.health.close();
    const readers = [...(this.outcomes ? [this.outcomes.reader] : []), ...this.takers.values()];
    await closeAll([...readers, ...this.queues.values()]);
    this.producer.disconnect();
    this.consumer.disconnect();
  }

  /** A signed batch that nothing waits for is a repeat, or is from before a restart. */
  private deliver(recorder: OutcomeRecorder, id: string, data: unknown): void {
    const waiting = this.unrecorded.get(id);
    try {
      const batch = verifiedBatch(recorder.key(), id, data);
      if (!batch) recorder.refused();
      else if (waiting) recorder.record({ ...batch, lease: waiting.lease });
      waiting?.settle(batch ? undefined : "they were altered in Redis.");
    } catch (error) {
      waiting?.settle(error);
    }
  }

  private taker(pool: Pool): Worker {
    let taker = this.takers.get(pool);
    if (!taker) {
      const onError = logQueueError(this.log);
      const options = { connection: this.consumer, prefix: this.prefix };
      taker = new Worker(pool, null, options).on("error", onError);
      // Clears the tickets of processes that died between taking and completing one.
      taker.startStalledCheckTimer().catch(onError);
      this.takers.set(pool, taker);
    }
    return taker;
  }

  private queue(name: string): Queue {
    // A queue made while Redis is away would stay broken, so none is.
    const trouble = whyUnconnected(this.producer, this.address);
    if (trouble) throw new FarmError(`${trouble}.`);
    let queue = this.queues.get(name);
    if (!queue) {
      queue = new Queue(name, {
        connection: this.producer,
        prefix: this.prefix,
        defaultJobOptions,
        skipVersionCheck: true,
        streams: { events: { maxLen: 100 } },
      });
      queue.on("error", logQueueError(this.log));
      this.queues.set(name, queue);
    }
    return queue;
  }
}
