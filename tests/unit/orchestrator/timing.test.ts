import { describe, expect, test } from "vitest";
import {
  affordable,
  baseOfRecorded,
  isSuspect,
  pacesOf,
  sampleOf,
  usualTimeOf,
  workerForReruns,
} from "../../../orchestrator/runs/timing/suspects.ts";
import { nextUsualTime } from "../../../orchestrator/runs/timing/usual-times.ts";
import { Scheduler } from "../../../orchestrator/scheduling/scheduler.ts";
import { Countdown } from "../../../orchestrator/services/countdown.ts";
import { commentOn, statusLine } from "../../../orchestrator/trybot/wording.ts";
import { MemoryQueues } from "../../../shared/queues/memory.ts";
import { describeTimeLeft } from "../../../shared/timing/words.ts";

const timed = (usualMs, timeMs, more = {}) => ({
  result: { name: "t/a", timeMs, worker: "w", ...more },
  usual: { timeMs: usualMs, commit: 1 },
});
const record = (timeMs, more = {}) => ({
  latest: "Pass",
  timeMs,
  seen: 5,
  declared: ["Pass"],
  ...more,
});

describe("suspects", () => {
  test("have a usual time only from a pass that this farm has recorded", () => {
    expect(usualTimeOf(record(700))).toEqual({ timeMs: 700, commit: 5 });
    expect(usualTimeOf(record(700, { latest: "Crash" }))).toBeUndefined();
    expect(usualTimeOf(record(0, { declared: undefined }))).toBeUndefined();
  });

  test("include a cached result, unless reruns have cleared that very time", () => {
    const cached = (timeMs) => ({
      result: { timeMs, cached: true },
      usual: { timeMs: 1000, clearedMs: 3000 },
    });
    expect([3000, 3001].map((ms) => isSuspect(cached(ms), 500))).toEqual([false, true]);
  });

  test.each([
    ["the latest record after a jump", record(1200), 5],
    ["the usual time's commit after a creep", record(2000), 1],
    ["the usual time's commit after a failure", record(10, { latest: "Crash" }), 1],
    ["the usual time's commit if this one is recorded again", record(1200, { seen: 6 }), 1],
  ])("are compared with %s", (_, known, base) => {
    expect(baseOfRecorded(timed(1000, 2500), known, 6, 500)).toBe(base);
  });

  test("on a slow worker do not crowd out the one that stands out elsewhere", () => {
    const crowd = Array.from({ length: 3000 }, () => timed(1000, 6000, { worker: "slow" }));
    const steady = Array.from({ length: 10 }, () => timed(1000, 1000));
    const real = timed(1000, 4000);
    const paces = pacesOf([...crowd, ...steady, real, timed(1000, 1, { warm: true, worker: "x" })]);
    expect(Object.fromEntries(paces)).toEqual({ slow: 6, w: 1 });
    const sample = sampleOf([...crowd, real], paces, 500);
    expect([sample.length, sample[0]]).toEqual([20, real]);
  });

  test.each([
    ["the first whatever it costs", [200_000, 2000], "aa", [200_000]],
    ["those that fit in five minutes", [60_000, 60_000, 30_000], "aaa", [60_000, 30_000]],
    [
      "those of three base commits",
      [2001, 2002, 2003, 2004, 2005],
      "abcda",
      [2001, 2002, 2003, 2005],
    ],
  ])("that the budget pays for are %s", (_, times, hashes, paid) => {
    const sample = times.map((ms, at) => ({ ...timed(1000, ms), base: { hash: hashes[at] } }));
    expect(affordable(sample).map(({ result }) => result.timeMs)).toEqual(paid);
  });

  test.each([
    [{ a: 3, b: 1.1, c: 0.4 }, "b"],
    [{}, "c"],
  ])("with the paces %o are rerun on %s", (paces, chosen) => {
    const workers = ["a", "b", "c"].map((id) => ({ id, load: 0 }));
    expect(workerForReruns(workers, new Map(Object.entries(paces)), "c")).toBe(chosen);
  });
});

describe("the usual time after a record", () => {
  const kept = { timeMs: 1000, commit: 1 };
  const found = (finding, number = 1) => ({ kept, checked: { finding, base: { number } } });
  const slower = { kind: "slower", afterMs: 8000 };
  const alike = { kind: "alike", beforeMs: 7000 };
  const cleared = { ...kept, clearedMs: 9000 };

  test.each([
    ["needs no row for the same time", 1000, {}, undefined],
    ["needs no row for a tiny test", 9, { known: record(5) }, undefined],
    ["is kept when the time rises", 1100, {}, { timeMs: 1000, commit: 5 }],
    ["stays through a small gain", 900, { kept }, kept],
    ["gives way to a real gain", 700, { kept }, undefined],
    ["outlasts a failure", 3, { actual: "Crash" }, { timeMs: 1000, commit: 5 }],
    ["goes with its case", 0, { kept, actual: "Deleted" }, undefined],
    ["stays after noise", 9000, found({ kind: "noise" }), cleared],
    ["stays without a check", 9000, found({ kind: "unchecked" }), kept],
    ["stays while a doubt may pass", 9000, found({ ...slower, mayPass: true }), kept],
    ["moves to a slowdown", 9000, found(slower), { timeMs: 8000, commit: 6, clearedMs: 9000 }],
    ["follows a slower machine", 9000, found(alike), { ...cleared, timeMs: 7000 }],
    ["does not follow another commit's time", 9000, found(alike, 5), cleared],
  ])("%s", (_, timeMs, { actual = "Pass", ...more }, next) => {
    const seen = { result: { actual, timeMs }, known: record(1000), ...more };
    expect(nextUsualTime(seen, 6, 500)).toEqual(next);
  });
});

test("a forge is told of a slowdown, and of how to accept one that is red", () => {
  const slowdown = { name: "t/@all", configuration: "c", beforeMs: 1000, afterMs: 9000 };
  const runWith = (state, needsAcceptance) => ({
    ...{ id: 7, state, done: 2, changed: 0, unapproved: 0, remarks: [] },
    slowdowns: [{ ...slowdown, worker: "w", confirmed: true, needsAcceptance }],
  });
  const [green, red] = [runWith("green", false), runWith("red", true)];
  expect(statusLine(green, [])).toBe("2 cases, no change, 1 slowdown");
  expect(statusLine(red, [])).toBe("1 slowdown to accept: t/@all");
  const said = "`t/@all` in `c` has become much slower, from 1.0 s to 9.0 s";
  expect(commentOn(green, "link", [])).toContain(said);
  expect(commentOn(green, "link", [])).not.toContain("/farm approve");
  expect(commentOn(red, "link", [])).toContain("/farm approve");
});

describe("a run's time left", () => {
  /** Plays a run whose tests take `slowness` times their estimates, and lists the estimate of each second. */
  async function countDown(estimates, { slots = 1, slowness = 1, isKnown = true } = {}) {
    const scheduler = new Scheduler(new MemoryQueues(), () => {});
    const pool = "linux-x64";
    scheduler.join({ id: "w", slots, sandbox: "process", pools: [{ name: pool }] });
    const run = { kind: "try", planned: estimates.length, done: 0 };
    let writes = 0;
    const setLeft = (_, leftMs) => {
      run.leftMs = leftMs;
      writes++;
    };
    const tables = { runs: { find: () => run }, runTimes: { setLeft } };
    const countdown = new Countdown(tables, scheduler, (event) => expect.fail(event.cause));
    const work = {
      ...{ pool, runId: 1, kind: "tests", priority: 2, stalled() {} },
      items: estimates.map((ms, id) => ({ id, estimateMs: isKnown ? ms : undefined })),
      describe: (tasks) => ({ shard: { tasks } }),
      record: (reports) => (run.done += reports.length),
    };
    void scheduler.perform(work, new AbortController().signal);
    const [shown, held] = [[], []];
    for (let now = 100; run.done < run.planned; now += 100) {
      while (held.length < slots) {
        const { lease, shard } = (await scheduler.take("w")) ?? {};
        if (!lease) break;
        held.push(...shard.tasks.map((taskId) => ({ lease, taskId, timeMs: 0 })));
      }
      for (const task of held.slice(0, slots)) {
        task.timeMs += 100;
        if (task.timeMs < slowness * estimates[task.taskId]) continue;
        held.splice(held.indexOf(task), 1);
        const reports = [{ taskId: task.taskId, executions: [task] }];
        scheduler.accept({ lease: task.lease, reports, returned: [] });
      }
      countdown.update(100);
      if (now % 1000 === 100) shown.push(run.leftMs && run.leftMs / 1000);
    }
    return { shown, writes };
  }

  test("waits for a long test, however quickly the others end", async () => {
    const { shown, writes } = await countDown([9000, ...Array(10).fill(100)], { slots: 2 });
    expect(shown).toEqual([9, 8, 7, 6, 5, 4, 3, 2, 1]);
    expect(writes).toBeLessThanOrEqual(10);
  });

  test("shares the waiting tests among the slots", async () => {
    const { shown } = await countDown(Array(20).fill(1000), { slots: 4 });
    expect(shown).toEqual([5, 4, 3, 2, 1]);
  });

  test("learns that the worker is slower than the recorded times", async () => {
    const { shown } = await countDown(Array(30).fill(1000), { slowness: 2 });
    expect(shown[0]).toBe(30);
    expect(shown[40]).toBeGreaterThanOrEqual(18);
    expect(shown[40]).toBeLessThanOrEqual(21);
  });

  test("is not given while nothing is known, or once the last test is overdue", async () => {
    const first = await countDown([2000, 2000], { isKnown: false });
    expect(first.shown.map(Boolean)).toEqual([false, false, true, true]);
    expect((await countDown([1000], { slowness: 3 })).shown).toEqual([1, undefined, undefined]);
  });

  test("reads no more exact than it is", () => {
    expect([9000, 130_000, 660_000].map(describeTimeLeft)).toEqual([
      "about 9 s left",
      "about 2 min 10 s left",
      "about 11 min left",
    ]);
  });
});
