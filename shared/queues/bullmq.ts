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
import type { Queues, Ticket, TicketSource } from "./queues.ts";
import { connectRedis, type RedisAccess, whyUnconnected, withoutPassword } from "./redis.ts";

const outcomesQueue = "outcomes";
/** BullMQ keeps finished jobs for ever unless told otherwise. */
const defaultJobOptions = { removeOnComplete: true, removeOnFail: true };
/** A batch that takes this long was lost with Redis's memory. */
const outcomeDeadlineMs = scaledWait(30_000);
const takingMs = scaledWait(5000);
/** The orchestrator's mark is away for a moment after Redis is emptied. */
const maxMisses = 3;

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
  private readonly unrecorded = new Map<string, (error?: unknown) => void>();
  private readonly health: HealthMonitor;
  private recorder?: Worker<ReportBatch>;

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
    this.health = new HealthMonitor(() => leaveMark(producer, address, prefix, "orchestrator"));
    producer.on("close", () => {
      for (const settle of this.unrecorded.values()) settle(new FarmError("Redis went away."));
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
    this.recorder.on("error", logQueueError(this.log));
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
    this.health.close();
    await closeAll([...(this.recorder ? [this.recorder] : []), ...this.queues.values()]);
    this.producer.disconnect();
    this.consumer.disconnect();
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

/**
 * Takes jobs by hand rather than through a processor, because one worker serves several pools with
 * one set of slots. A ticket is completed at once: from there on the orchestrator's lease guards
 * the job, so no BullMQ lock has to outlive a slow test or a blocked event loop.
 */
export class BullTickets implements TicketSource {
  private readonly takers = new Map<string, Worker>();
  private readonly health = new HealthMonitor(() => this.check());
  private prefix?: string;
  private misses = 0;

  static async connect(access: RedisAccess, log: Log): Promise<BullTickets> {
    const redis = await connectRedis(access, "consumer", log);
    return new BullTickets(redis, withoutPassword(access.url), log);
  }

  private constructor(
    private readonly redis: Redis,
    private readonly address: string,
    private readonly log: Log,
  ) {}

  troubleWith(prefix: string): string | undefined {
    const isFirst = this.prefix === undefined;
    this.prefix = prefix;
    if (isFirst) void this.health.start();
    return this.health.trouble;
  }

  async take(prefix: string, pool: Pool): Promise<string | undefined> {
    if (this.redis.status !== "ready") return undefined;
    // A ticket that is taken after the limit is lost, and the orchestrator issues it again.
    return withDeadline(takingMs, `Redis at ${this.address}`, async () => {
      const token = randomUUID();
      const job = await this.taker(prefix, pool).getNextJob(token, { block: false });
      await job?.moveToCompleted(null, token, false);
      return job?.id;
    });
  }

  async close(): Promise<void> {
    this.health.close();
    await closeAll([...this.takers.values()]);
    this.redis.disconnect();
  }

  private async check(): Promise<void> {
    const isShared = await leaveMark(this.redis, this.address, this.prefix ?? "", "worker");
    this.misses = isShared ? 0 : this.misses + 1;
    if (this.misses < maxMisses) return;
    throw new FarmError(
      `Redis at ${this.address} is not the orchestrator's; both need the same host and database number`,
    );
  }

  private taker(prefix: string, pool: Pool): Worker {
    const key = `${prefix}/${pool}`;
    let taker = this.takers.get(key);
    if (!taker) {
      const onError = logQueueError(this.log);
      taker = new Worker(pool, null, { connection: this.redis, prefix }).on("error", onError);
      // Clears the tickets of workers that died between taking and completing one.
      taker.startStalledCheckTimer().catch(onError);
      this.takers.set(key, taker);
    }
    return taker;
  }
}
