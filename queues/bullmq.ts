// The queues of a real farm: BullMQ on Redis.

import { randomUUID } from "node:crypto";
import { Queue, Worker } from "bullmq";
import type { Redis } from "ioredis";
import { FarmError, messageOf } from "../core/errors.ts";
import type { ReportBatch } from "../core/job.ts";
import type { Log } from "../core/log.ts";
import type { Pool } from "../core/platform.ts";
import type { Queues, Ticket, TicketSource } from "./queues.ts";
import { connectRedis, type RedisAccess, withoutPassword } from "./redis.ts";

const outcomesQueue = "outcomes";
/** BullMQ keeps finished jobs for ever unless told otherwise. */
const defaultJobOptions = { removeOnComplete: true, removeOnFail: true };
/** A batch that takes this long was lost with Redis's memory. */
const outcomeDeadlineMs = 30_000;

export class BullQueues implements Queues {
  private readonly queues = new Map<string, Queue>();
  private readonly unrecorded = new Map<string, (error?: unknown) => void>();
  private recorder?: Worker<ReportBatch>;

  static async connect(access: RedisAccess, prefix: string, log: Log): Promise<BullQueues> {
    const producer = await connectRedis(access, "producer", log);
    const consumer = await connectRedis(access, "consumer", log);
    return new BullQueues(withoutPassword(access.url), prefix, producer, consumer, log);
  }

  private constructor(
    private readonly address: string,
    readonly prefix: string,
    private readonly producer: Redis,
    private readonly consumer: Redis,
    private readonly log: Log,
  ) {
    producer.on("close", () => {
      for (const settle of this.unrecorded.values()) settle(new FarmError("Redis went away."));
    });
  }

  trouble(): string | undefined {
    return this.producer.status === "ready" ? undefined : `Redis at ${this.address} is unreachable`;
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

  waiting(pool: Pool): Promise<string[]> {
    return this.queue(pool).getRanges(["waiting", "prioritized"], 0, -1, true);
  }

  consumeOutcomes(recorder: (batch: ReportBatch) => void): void {
    this.recorder = new Worker<ReportBatch>(
      outcomesQueue,
      async ({ id = "", data }) => {
        try {
          recorder(data);
          this.unrecorded.get(id)?.();
        } catch (error) {
          this.unrecorded.get(id)?.(error);
          throw error;
        }
      },
      { connection: this.consumer, prefix: this.prefix, drainDelay: 1, runRetryDelay: 500 },
    );
    this.recorder.on("error", (error) => this.noted(error));
  }

  pushOutcomes(batch: ReportBatch): Promise<void> {
    const jobId = randomUUID();
    return new Promise((resolve, reject) => {
      const settle = (error?: unknown): void => {
        clearTimeout(deadline);
        this.unrecorded.delete(jobId);
        if (!error) resolve();
        else reject(new FarmError(`The outcomes were not recorded: ${messageOf(error)}`));
      };
      const deadline = setTimeout(() => settle("Redis did not deliver them."), outcomeDeadlineMs);
      this.unrecorded.set(jobId, settle);
      this.queue(outcomesQueue).add("batch", batch, { jobId }).catch(settle);
    });
  }

  async close(): Promise<void> {
    await this.recorder?.close(true);
    await Promise.allSettled([...this.queues.values()].map((queue) => queue.close()));
    this.producer.disconnect();
    this.consumer.disconnect();
  }

  private queue(name: string): Queue {
    // A queue made while Redis is away would stay broken, so none is.
    const trouble = this.trouble();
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
      queue.on("error", (error) => this.noted(error));
      this.queues.set(name, queue);
    }
    return queue;
  }

  private noted(error: Error): void {
    this.log.debug({ cause: error.message }, "queue error");
  }
}

/**
 * Takes jobs by hand rather than through a processor, because one worker serves several pools with
 * one set of slots. A ticket is completed at once: from there on the orchestrator's lease guards
 * the job, so no BullMQ lock has to outlive a slow test or a blocked event loop.
 */
export class BullTickets implements TicketSource {
  private readonly takers = new Map<string, Worker>();

  static async connect(access: RedisAccess, log: Log): Promise<BullTickets> {
    return new BullTickets(await connectRedis(access, "consumer", log), log);
  }

  private constructor(
    private readonly redis: Redis,
    private readonly log: Log,
  ) {}

  async take(prefix: string, pool: Pool): Promise<string | undefined> {
    if (this.redis.status !== "ready") return undefined;
    const token = randomUUID();
    const job = await this.taker(prefix, pool).getNextJob(token, { block: false });
    await job?.moveToCompleted(null, token, false);
    return job?.id;
  }

  async close(): Promise<void> {
    await Promise.allSettled([...this.takers.values()].map((taker) => taker.close(true)));
    this.redis.disconnect();
  }

  private taker(prefix: string, pool: Pool): Worker {
    const key = `${prefix}/${pool}`;
    let taker = this.takers.get(key);
    if (!taker) {
      const noted = (error: Error): void => this.log.debug({ cause: error.message }, "queue error");
      taker = new Worker(pool, null, { connection: this.redis, prefix }).on("error", noted);
      // Clears the tickets of workers that died between taking and completing one.
      taker.startStalledCheckTimer().catch(noted);
      this.takers.set(key, taker);
    }
    return taker;
  }
}
