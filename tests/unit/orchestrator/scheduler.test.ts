import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Scheduler } from "../../../orchestrator/scheduling/scheduler.ts";
import { MemoryQueues } from "../../../shared/queues/memory.ts";

const pool = "linux-arm64";

function rig(emit = () => {}) {
  const queues = new MemoryQueues();
  const scheduler = new Scheduler(queues, emit);
  return {
    queues,
    scheduler,
    join: (id, emulated = false, more = {}) =>
      scheduler.join({
        id,
        slots: 1,
        sandbox: "process",
        pools: [{ name: pool, emulated }],
        ...more,
      }),
    start(size, runId = 1, avoid = [], estimateOf = () => undefined, need = {}) {
      const run = { recorded: [], notes: [], ended: undefined };
      const work = {
        pool,
        ...need,
        runId,
        priority: 2,
        avoid,
        items: Array.from({ length: size }, (_, id) => ({ id, estimateMs: estimateOf(id) })),
        describe: (ids) => ({ shard: { tasks: ids } }),
        record: (reports) => run.recorded.push(...reports.map(({ taskId }) => taskId)),
        stalled: (reason) => run.notes.push(reason),
      };
      run.done = scheduler.perform(work, new AbortController().signal).then(
        () => "done",
        ({ message }) => message,
      );
      return run;
    },
    take: (id) => scheduler.take(id),
    report({ lease }, ids, end = undefined, timeMs = 0) {
      scheduler.accept({
        lease,
        reports: ids.map((taskId) => ({ taskId, executions: [{ timeMs }] })),
        returned: [],
        end,
      });
    },
  };
}

test("every task is recorded exactly once, whatever is lost, late or repeated", async () => {
  const mishaps = fc.array(
    fc.constantFrom("twice", "worker dies", "ticket lost", "ends early", "foreign task"),
  );
  await fc.assert(
    fc.asyncProperty(fc.integer({ min: 1, max: 200 }), mishaps, async (size, ahead) => {
      const { queues, scheduler, join, start, take, report } = rig();
      let member = join("w");
      const run = start(size);
      while (run.recorded.length < size) {
        const mishap = ahead.pop();
        if (mishap === "ticket lost") {
          await queues.take(pool);
          await scheduler.sweep();
          await scheduler.sweep();
          scheduler.heartbeat("w", []);
        }
        const job = await take("w");
        const [first, ...rest] = job.shard.tasks;
        report(
          job,
          mishap === "twice" ? [first, first] : mishap === "foreign task" ? [first, size] : [first],
        );
        if (mishap === "worker dies") {
          scheduler.leave(member, "killed");
          member = join("w");
        }
        report(job, mishap === "ends early" ? [] : rest, {});
      }
      expect(await run.done).toBe("done");
      expect(run.recorded.toSorted((a, b) => a - b)).toEqual([...Array(size).keys()]);
    }),
  );
});

test("a job counts as finished even if another job's end closes the work first", async () => {
  const events = [];
  const { join, start, take, report } = rig((event) => events.push(event));
  join("a");
  join("b");
  const run = start(2);
  const [first, second] = [await take("a"), await take("b")];
  report(first, first.shard.tasks);
  report(second, second.shard.tasks, {});
  expect(await run.done).toBe("done");
  const finished = events.filter(({ type }) => type === "JobFinished");
  expect(finished.map(({ worker }) => worker).sort()).toEqual(["a", "b"]);
});

test("an emulating worker gets work only while no native one is there", async () => {
  const { scheduler, join, start, take } = rig();
  join("emulating", true);
  const native = join("native");
  start(10);
  expect(await take("emulating")).toBeUndefined();
  expect(await take("native")).toBeDefined();
  scheduler.leave(native, "stopped");
  expect(await take("emulating")).toBeDefined();
});

describe("a worker that is kept to try runs", () => {
  const kept = { isTryOnly: true };

  test("gets no other job, even with that job's ticket, and puts no trusted worker out of work", async () => {
    const { queues, scheduler, join, start, take } = rig();
    join("kept", false, kept);
    join("trusted", true);
    start(1, 1);
    expect(await take("kept")).toBeUndefined();
    expect(scheduler.claim("kept", await queues.take(pool))).toEqual({ declined: true });
    start(1, 2, [], undefined, { isForTry: true });
    expect([(await take("kept")).runId, (await take("trusted")).runId]).toEqual([2, 1]);
  });

  test("is named as the reason why other work waits", async () => {
    const { scheduler, join, start } = rig();
    join("kept", false, kept);
    const run = start(1);
    await scheduler.sweep();
    expect(run.notes).toEqual([expect.stringContaining("tokens are kept to try runs; waiting")]);
  });
});

test("a ticket that the scheduler did not queue leads to no job, and hides none", async () => {
  const { queues, scheduler, join, start, take } = rig();
  join("w");
  await queues.add(pool, [{ id: "1.1", runId: 1, priority: 1 }]);
  start(1);
  expect(scheduler.claim("w", "1.1").assignment).toBeUndefined();
  expect(await take("w")).toMatchObject({ jobId: "1.1" });
});

test("a small run gets its turn while a huge one is queued", async () => {
  const { join, start, take } = rig();
  join("w");
  start(100_000, 1);
  start(1, 2);
  expect([(await take("w")).runId, (await take("w")).runId]).toEqual([1, 2]);
});

test("a job that fails on one worker goes to another, and one that fails everywhere ends the work", async () => {
  const { join, start, take, report } = rig();
  join("a");
  join("b");
  const run = start(1);
  const fault = { fault: { kind: "retry", message: "No such image." } };
  report(await take("a"), [], fault);
  expect(await take("a")).toBeUndefined();
  for (let job = await take("b"); job; job = await take("b")) report(job, [], fault);
  expect([await run.done, run.recorded]).toEqual(["No such image.", []]);
});

test("work whose last worker falls silent says so, and then gives up", async () => {
  const { scheduler, join, start, take } = rig();
  join("w");
  const run = start(1);
  await take("w");
  for (let sweep = 0; sweep < 40; sweep++) await scheduler.sweep();
  expect(run.notes[0]).toBe("No worker serves the pool linux-arm64; waiting.");
  expect(await run.done).toMatch(/No worker serves the pool linux-arm64, and a minute's wait/);
});

test("workers that draw each other's tickets still get their own work", async () => {
  const { join, start, take } = rig();
  join("a");
  join("b");
  start(1, 1, ["a"]);
  start(1, 2, ["b"]);
  expect((await take("a")).runId).toBe(2);
  expect((await take("b")) ?? (await take("b"))).toMatchObject({ runId: 1 });
});

describe("a task far longer than the rest", () => {
  const estimateOf = (id) => (id === 0 ? 600_000 : 1000);

  test("goes to the worker that has shown itself fast", async () => {
    const { join, start, take, report } = rig();
    const times = { slow: 2000, fast: 500 };
    for (const id of Object.keys(times)) join(id);
    start(500, 1, [], estimateOf);
    for (const [id, timeMs] of Object.entries(times)) {
      const trial = await take(id);
      expect(trial.shard.tasks).not.toContain(0);
      report(trial, trial.shard.tasks, {}, timeMs);
    }
    expect((await take("slow")).shard.tasks).not.toContain(0);
    expect((await take("fast")).shard.tasks).toEqual([0]);
  });

  test("does not wait long for a fast worker that is busy, and no task is lost", async () => {
    const { join, start, take, report } = rig();
    join("slow");
    join("busy");
    const run = start(500, 1, [], estimateOf);
    for (let job = await take("slow"); job; job = await take("slow"))
      report(job, job.shard.tasks, {}, 2000);
    expect([await run.done, new Set(run.recorded).size]).toEqual(["done", 500]);
    expect(run.recorded.indexOf(0)).toBeLessThan(60);
  });
});

test("work that idle workers never take ends, though they report no trouble", async () => {
  const { scheduler, join, start } = rig();
  join("deaf");
  const run = start(3);
  for (let sweep = 0; sweep < 40; sweep++) {
    scheduler.heartbeat("deaf", []);
    await scheduler.sweep();
  }
  expect(await run.done).toMatch(/idle workers take none; see the log of deaf/);
});

test("work that waits behind a long task of another run is no stall", async () => {
  const { scheduler, join, start, take } = rig();
  join("busy");
  start(1);
  const { lease } = await take("busy");
  const waiting = start(1, 2);
  for (let sweep = 0; sweep < 100; sweep++) {
    scheduler.heartbeat("busy", [lease]);
    await scheduler.sweep();
  }
  expect(waiting.notes).toEqual([]);
});

test("a run whose output waits to be read gets no further shard, and another run does", async () => {
  const { scheduler, join, start, take } = rig();
  join("w");
  start(1000);
  const { lease, shard } = await take("w");
  const executions = [{ timeMs: 0, log: "x".repeat(20 * 2 ** 20) }];
  const batch = { lease, reports: [{ taskId: shard.tasks[0], executions }], returned: [] };
  let finishReading;
  const received = scheduler.receive(batch, () => new Promise((done) => (finishReading = done)));
  // This ticket was queued before the output came.
  expect(await take("w")).toMatchObject({ runId: 1 });
  expect(await take("w")).toBeUndefined();
  start(1, 2);
  expect(await take("w")).toMatchObject({ runId: 2 });
  finishReading();
  await received;
  expect(await take("w")).toMatchObject({ runId: 1 });
});

describe("spare work", () => {
  test("is revoked the moment that other work could use its worker", async () => {
    const { scheduler, join, start, take } = rig();
    const member = join("w");
    scheduler.spare.runs.add(1);
    const hunt = start(50, 1);
    const { lease } = await take("w");
    expect([scheduler.waitingTasks().size, scheduler.loadOf(member)]).toEqual([0, 0]);
    expect(scheduler.idleFor(0)).toEqual([member]);

    start(1, 2);
    expect(await hunt.done).toBe("Other work needs the workers.");
    const { value } = await member.directives("", new AbortController().signal).next();
    expect([value.revoked, (await take("w")).runId]).toEqual([[lease], 2]);
    expect(scheduler.idleFor(0)).toEqual([]);
    expect(await start(5, 1).done).toBe("Other work needs the workers.");
  });

  test("goes on while only another pool has work", async () => {
    const { scheduler, join, start, take, report } = rig();
    join("w");
    join("other", false, { pools: [{ name: "linux-x64", emulated: false }] });
    scheduler.spare.runs.add(1);
    const hunt = start(1, 1);
    start(1, 2, [], undefined, { pool: "linux-x64" });
    report(await take("w"), [0], {});
    expect(await hunt.done).toBe("done");
  });
});
