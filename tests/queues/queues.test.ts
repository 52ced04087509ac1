import { pino } from "pino";
import { describe, expect, test } from "vitest";
import { BullQueues, BullTickets } from "../../queues/bullmq.ts";
import { MemoryQueues } from "../../queues/memory.ts";
import { owned } from "../support/cleanup.ts";
import { lacks, startRedis } from "../support/parts.ts";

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
