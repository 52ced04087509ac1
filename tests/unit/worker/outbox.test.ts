import { setImmediate } from "node:timers/promises";
import { expect, test } from "vitest";
import { batchBytes } from "../../../shared/collections/batches.ts";
import { Outbox } from "../../../worker/jobs/outbox.ts";

test("holds tests back while nothing is sent, then sends everything in batches of bounded size", async () => {
  const outbox = new Outbox("lease", new AbortController().signal);
  let added = 0;
  const producing = (async () => {
    for (; added < 40; added++)
      await outbox.add({ taskId: added, executions: [{ log: "x".repeat(300_000) }] });
    outbox.finish({});
  })();
  await setImmediate();
  expect(added).toBe(13);
  const batches = [];
  for await (const batch of outbox.batches()) batches.push(batch);
  await producing;
  expect(batches.flatMap(({ reports }) => reports.map(({ taskId }) => taskId))).toEqual([
    ...Array(40).keys(),
  ]);
  expect(Math.max(...batches.map((batch) => JSON.stringify(batch).length))).toBeLessThan(
    batchBytes,
  );
  expect(batches.map(({ end }) => end).filter(Boolean)).toEqual([batches.at(-1).end]);
});
