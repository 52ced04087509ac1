// The real scheduler, with simulated workers and a simulated clock.

import { setMaxListeners } from "node:events";
import { setImmediate } from "node:timers/promises";
import { inStartingOrder } from "../../orchestrator/scheduling/order.ts";
import { Scheduler } from "../../orchestrator/scheduling/scheduler.ts";
import { sum } from "../../shared/collections/groups.ts";
import type { Assignment, Task } from "../../shared/jobs/job.ts";
import { MemoryQueues } from "../../shared/queues/memory.ts";
import { logNormal, seeded } from "../model/random.ts";
import { type Bench, median, report } from "./measuring/measure.ts";

const pool = "linux-x64";
/** What taking a ticket and claiming it costs a worker. */
const claimMs = 20;
const seeds = 25;

interface Simulated {
  id: string;
  speed: number;
  job?: Assignment;
  waiting: number[];
  running?: { id: number; timeMs: number; until: number };
}

async function simulate(
  durations: number[],
  estimates: number[],
  speeds: number[],
): Promise<number> {
  const queues = new MemoryQueues();
  const scheduler = new Scheduler(queues, () => {});
  const stopping = new AbortController();
  setMaxListeners(0, stopping.signal);
  const send = (worker: Simulated, part: Partial<Parameters<Scheduler["accept"]>[0]>): void =>
    scheduler.accept({ lease: worker.job?.lease ?? "", reports: [], returned: [], ...part });
  const workers = speeds.map((speed, at): Simulated => ({ id: `w${at}`, speed, waiting: [] }));
  for (const worker of workers) {
    const member = scheduler.join({
      id: worker.id,
      slots: 1,
      sandbox: "process",
      pools: [{ name: pool, emulated: false }],
    });
    void (async () => {
      for await (const { share } of member.directives("", stopping.signal)) {
        if (!share.includes(worker.job?.lease ?? "")) continue;
        const returned = worker.waiting.filter((_, at) => at % 2 === 0);
        worker.waiting = worker.waiting.filter((_, at) => at % 2 === 1);
        send(worker, { returned });
      }
    })();
  }
  const items = inStartingOrder(estimates.map((estimateMs, id) => ({ id, estimateMs })));
  const shard = {
    configuration: "",
    machine: "x64",
    root: "",
    vm: { path: "" },
    exitCodes: {},
  } as const;
  const describe = (ids: number[]) => ({
    shard: { ...shard, tasks: ids.map((id) => ({ id }) as Task) },
  });
  const finished = scheduler.perform(
    {
      pool,
      runId: 1,
      kind: "tests",
      priority: 1,
      items,
      describe,
      record: () => {},
      stalled: () => {},
    },
    stopping.signal,
  );
  let now = 0;
  for (let left = durations.length; left > 0; left--) {
    await setImmediate();
    for (const worker of workers.filter(({ running }) => !running)) {
      const ticket = worker.waiting.length === 0 ? await queues.take(pool) : undefined;
      if (ticket) {
        worker.job = scheduler.claim(worker.id, ticket).assignment;
        worker.waiting = worker.job?.shard?.tasks.map(({ id }) => id) ?? [];
      }
      const id = worker.waiting.shift();
      if (id === undefined) continue;
      const timeMs = (durations[id] ?? 0) / worker.speed;
      worker.running = { id, timeMs, until: now + (ticket ? claimMs : 0) + timeMs };
    }
    const next = workers.reduce((a, b) =>
      (b.running?.until ?? Infinity) < (a.running?.until ?? Infinity) ? b : a,
    );
    const { id, timeMs, until } = next.running as NonNullable<Simulated["running"]>;
    [now, next.running] = [until, undefined];
    send(next, {
      reports: [
        {
          taskId: id,
          executions: [{ outcome: "Pass", times: 1, timeMs, peakMemoryKb: 0, log: "" }],
        },
      ],
      end: next.waiting.length === 0 ? {} : undefined,
    });
  }
  await finished;
  stopping.abort();
  return now;
}

export const scheduling: Bench = async () => {
  const [ours, hashed]: [number[], number[]] = [[], []];
  for (let seed = 1; seed <= seeds; seed++) {
    const random = seeded(seed);
    const durations = Array.from({ length: 25_000 }, () => logNormal(random, 500, 1.5));
    const estimates = durations.map((ms) => logNormal(random, ms, 0.2));
    const speeds = Array.from({ length: 64 }, () => 0.5 * 4 ** random());
    const bound = Math.max(sum(durations) / sum(speeds), ...durations);
    ours.push((await simulate(durations, estimates, speeds)) / bound);
    // A hash of the path puts each file in a shard at random.
    const loads = speeds.map(() => 0);
    for (const ms of durations) {
      const at = Math.floor(random() * speeds.length);
      loads[at] = (loads[at] ?? 0) + ms / (speeds[at] ?? 1);
    }
    hashed.push(Math.max(...loads) / bound);
  }
  const summary = (ratios: number[]): string =>
    `median ${median(ratios).toFixed(3)}×, worst ${Math.max(...ratios).toFixed(3)}× the bound`;
  report(`the farm's scheduler, ${seeds} seeds`, summary(ours));
  report("Dart's hash sharding", summary(hashed));
};
