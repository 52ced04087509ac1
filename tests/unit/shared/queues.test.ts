import { setTimeout } from "node:timers/promises";
import { pino } from "pino";
import { describe, expect, test } from "vitest";
import { BullQueues, BullTickets } from "../../../shared/queues/bullmq.ts";
import { leaveMark } from "../../../shared/queues/health.ts";
import { MemoryQueues } from "../../../shared/queues/memory.ts";
import { connectRedis } from "../../../shared/queues/redis.ts";
import { cleanUp, owned } from "../../support/cleanup.ts";
import { until } from "../../support/cli.ts";
import { lacks, startRedis, tellRedis } from "../../support/parts.ts";

const log = pino({ level: "silent" });
const sides = {
  async memory() {
    const queues = new MemoryQueues();
    return { queues, tickets: queues };
  },
  async BullMQ() {
    const { url } = await startRedis();
    return {
      queues: owned(await BullQueues.connect({ url }, "test", log)),
      tickets: owned(await BullTickets.connect({ url }, log)),
    };
  },
};

for (const [name, open] of Object.entries(sides)) {
  describe.skipIf(name === "BullMQ" && lacks("redis"))(`${name} queues`, () => {
    test("give each ticket out once, by priority and then by age, within its pool", async () => {
      const { queues, tickets } = await open();
      const ticket = (id, priority) => ({ id, priority, runId: 1 });
      await queues.add("p", [ticket("a", 2), ticket("b", 2), ticket("gone", 2), ticket("c", 1)]);
      await queues.add("p", [ticket("a", 2)]);
      await queues.add("q", [ticket("other", 1)]);
      await queues.remove("p", ["gone"]);
      expect(await queues.waiting("p")).toEqual(["c", "a", "b"]);
      const taken = [];
      for (let turn = 0; turn < 4; turn++) taken.push(await tickets.take(queues.prefix, "p"));
      expect(taken).toEqual(["c", "a", "b", undefined]);
    });

    test("acknowledge outcomes only once the recorder has them", async () => {
      const { queues } = await open();
      const recorded = [];
      queues.consumeOutcomes(({ lease }) => {
        if (lease === "bad") throw new Error("disk full");
        recorded.push(lease);
      });
      await queues.pushOutcomes({ lease: "one", reports: [], returned: [] });
      expect(recorded).toEqual(["one"]);
      await expect(
        queues.pushOutcomes({ lease: "bad", reports: [], returned: [] }),
      ).rejects.toThrow("disk full");
    });
  });
}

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
    const check = connection
      .set("a", 1)
      .catch(() => leaveMark(connection, "here", "test", "worker"));
    await expect(check).rejects.toThrow("Redis at here is read-only");
  },
);
