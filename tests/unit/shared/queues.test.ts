import { setTimeout } from "node:timers/promises";
import { Queue } from "bullmq";
import { pino } from "pino";
import { describe, expect, test } from "vitest";
import { BullQueues } from "../../../shared/queues/bullmq.ts";
import { leaveMark } from "../../../shared/queues/health.ts";
import { MemoryQueues } from "../../../shared/queues/memory.ts";
import { connectRedis } from "../../../shared/queues/redis.ts";
import { signBatch } from "../../../shared/queues/signed-batch.ts";
import { cleanUp, owned } from "../../support/cleanup.ts";
import { until } from "../../support/cli.ts";
import { lacks, startRedis, tellRedis } from "../../support/parts.ts";

const log = pino({ level: "silent" });
const sides = {
  memory: async () => new MemoryQueues(),
  BullMQ: async () => owned(await BullQueues.connect(await startRedis(), "test", log)),
};

for (const [name, open] of Object.entries(sides)) {
  describe.skipIf(name === "BullMQ" && lacks("redis"))(`${name} queues`, () => {
    test("give each ticket out once, by priority and then by age, within its pool", async () => {
      const queues = await open();
      const ticket = (id, priority) => ({ id, priority, runId: 1 });
      await queues.add("p", [ticket("a", 2), ticket("b", 2), ticket("gone", 2), ticket("c", 1)]);
      await queues.add("p", [ticket("a", 2)]);
      await queues.add("q", [ticket("other", 1)]);
      await queues.remove("p", ["gone"]);
      expect(await queues.waiting("p")).toEqual(["c", "a", "b"]);
      const taken = [];
      for (let turn = 0; turn < 4; turn++) taken.push(await queues.take("p"));
      expect(taken).toEqual(["c", "a", "b", undefined]);
    });

    test("acknowledge outcomes only once the recorder has them", async () => {
      const queues = await open();
      const recorded = [];
      const record = ({ lease }) => {
        if (lease === "bad") throw new Error("disk full");
        recorded.push(lease);
      };
      queues.consumeOutcomes({ key: () => "key", record });
      await queues.pushOutcomes({ lease: "one", reports: [], returned: [] });
      expect(recorded).toEqual(["one"]);
      await expect(
        queues.pushOutcomes({ lease: "bad", reports: [], returned: [] }),
      ).rejects.toThrow("disk full");
    });
  });
}

describe.skipIf(lacks("redis"))("outcomes in a Redis that others can write to", () => {
  const batch = { reports: [], returned: [1] };

  /** The queue is paused, so that a test sees what is in it before the orchestrator does. */
  async function pausedQueue() {
    const redis = await startRedis();
    const queues = owned(await BullQueues.connect(redis, "test", log));
    const connection = await connectRedis(redis, "consumer", log);
    cleanUp(() => connection.disconnect());
    const queue = new Queue("outcomes", { connection, prefix: "test" });
    await queue.pause();
    const seen = [];
    queues.consumeOutcomes({
      key: () => "key",
      record: ({ lease, returned }) => seen.push(`${lease} ${returned}`),
      refused: () => seen.push("refused"),
    });
    const pushed = queues.pushOutcomes({ ...batch, lease: "secret" }).then(
      () => "recorded",
      ({ message }) => message,
    );
    const job = await until(async () => (await queue.getJobs())[0]);
    return { queues, queue, job, pushed, seen };
  }

  test.each([
    ["another body", ({ data }) => ({ ...data, body: data.body.replace("1", "2") })],
    ["no signature", () => ({ ...batch, lease: "secret" })],
    ["another key's signature", ({ id }) => signBatch("other", id, batch)],
    ["another batch's signature", () => signBatch("key", "other", batch)],
    ["nothing in it", () => null],
  ])("a batch with %s is refused, and its sender is told", async (_, altered) => {
    const { queue, job, pushed, seen } = await pausedQueue();
    await job.updateData(altered(job));
    await queue.resume();
    expect([await pushed, seen]).toEqual([expect.stringContaining("altered"), ["refused"]]);
  });

  test("a batch shows no lease there, and counts once", async () => {
    const { queues, queue, job, pushed, seen } = await pausedQueue();
    expect(JSON.stringify(job.data)).not.toContain("secret");
    await queue.resume();
    expect(await pushed).toBe("recorded");
    await until(async () => !(await queue.getJob(job.id)));
    await queue.add("batch", job.data, { jobId: job.id });
    await queue.add("batch", { ...batch, lease: "secret" });
    await queues.pushOutcomes({ ...batch, lease: "next" });
    expect(seen).toEqual(["secret 1", "refused", "next 1"]);
  });
});

test.skipIf(lacks("redis"))(
  "a read-only Redis is called so while the farm reconnects, and unreachable once it is gone",
  async () => {
    const redis = await startRedis();
    const queues = owned(await BullQueues.connect(redis, "test", log));
    await tellRedis(redis, "REPLICAOF 127.0.0.1 0");
    const add = () => queues.add("p", [{ id: "a", priority: 1, runId: 1 }]).catch(() => {});
    const said = new Set();
    // Each refused write drops the connection, so the checks meet it in every state.
    for (let turn = 0; turn < 100; turn++) {
      await add();
      await setTimeout(10);
      said.add(queues.trouble());
    }
    said.delete(undefined);
    expect([...said]).toEqual([expect.stringContaining("is read-only")]);
    await redis.stop("SIGKILL");
    await until(() => /is unreachable/.test(queues.trouble()));
  },
);

test.skipIf(lacks("redis"))(
  "a check that comes just after a refused write, while the socket closes, names the cause",
  async () => {
    const redis = await startRedis();
    const connection = await connectRedis(redis, "producer", log);
    cleanUp(() => connection.disconnect());
    await tellRedis(redis, "REPLICAOF 127.0.0.1 0");
    const check = connection.set("a", 1).catch(() => leaveMark(connection, "here", "test"));
    await expect(check).rejects.toThrow("Redis at here is read-only");
  },
);
