import { afterEach, expect, test, vi } from "vitest";
import { Member } from "../../../orchestrator/scheduling/member.ts";
import { Roster } from "../../../orchestrator/scheduling/roster.ts";
import { Scheduler } from "../../../orchestrator/scheduling/scheduler.ts";
import { Store } from "../../../orchestrator/store/store.ts";
import { whyUnserved } from "../../../shared/jobs/eligibility.ts";
import { mostLostListed } from "../../../shared/jobs/fleet.ts";
import { MemoryQueues } from "../../../shared/queues/memory.ts";
import { owned } from "../../support/cleanup.ts";
import { tempFolder } from "../../support/files.ts";

const day = 86_400_000;
const pool = "linux-x64";
const info = (id, more = {}) => ({
  id,
  slots: 1,
  sandbox: "process",
  pools: [{ name: pool, emulated: false }],
  ...more,
});
const member = (id) => new Member(info(id), "builders");
const drain = { by: "ann", at: 1 };
const table = () => owned(new Store(tempFolder(), false)).workers;
const ids = (workers) => workers.map(({ id }) => id);

afterEach(() => vi.useRealTimers());

test("a lost worker is forgotten after seven days, unless it is drained", () => {
  vi.useFakeTimers({ toFake: ["Date"] });
  const saved = table();
  const roster = new Roster(() => {}, saved);
  for (const id of ["gone", "drained"]) {
    roster.joined(member(id));
    roster.left(id, "its heartbeats stopped");
  }
  roster.setDrain("drained", drain);
  vi.advanceTimersByTime(7 * day - 1);
  expect(ids(roster.lost())).toEqual(["gone", "drained"]);
  vi.advanceTimersByTime(300 * day);
  expect(ids(roster.lost())).toEqual(["drained"]);
  expect(new Roster(() => {}, saved).joined(member("drained"))).toEqual(drain);
  expect(ids(saved.all())).toEqual(["drained"]);
});

test("workers that get a new name at each start do not fill the list", () => {
  vi.useFakeTimers({ toFake: ["Date"] });
  const roster = new Roster(() => {});
  for (let n = 0; n < mostLostListed + 5; n++) {
    roster.joined(member(`w${n}`));
    roster.left(`w${n}`, "its connection closed");
    vi.advanceTimersByTime(1);
  }
  expect(roster.lost()).toHaveLength(mostLostListed);
  expect(roster.lost().at(-1).id).toBe("w5");
});

test("a second drain keeps who drained the worker first, and when", () => {
  const roster = new Roster(() => {});
  roster.joined(member("a"));
  roster.setDrain("a", drain);
  expect(roster.setDrain("a", { by: "bob", at: 2 })).toEqual(drain);
});

test("on a full disk a worker can join, and a drain is refused", () => {
  const events = [];
  const full = () => {
    throw new Error("disk is full");
  };
  const roster = new Roster((event) => events.push(event.type), { all: () => [], put: full });
  roster.joined(member("a"));
  expect(events).toEqual(["SavingWorkerFailed"]);
  expect(() => roster.setDrain("a", drain)).toThrow("disk is full");
  expect(roster.joined(member("a"))).toBeUndefined();
});

test("a drained worker may take longer over its last job than a run waits for a worker", async () => {
  const scheduler = new Scheduler(new MemoryQueues(), () => {});
  scheduler.join(info("a"));
  const notes = [];
  const work = { pool, runId: 1, kind: "build", priority: 1, items: [{ id: 0 }] };
  const done = scheduler.perform(
    { ...work, describe: () => ({}), record() {}, stalled: (note) => notes.push(note) },
    new AbortController().signal,
  );
  const { lease } = await scheduler.take("a");
  scheduler.setDrain("a", drain);
  for (let sweeps = 0; sweeps < 100; sweeps++) {
    scheduler.heartbeat("a", [lease]);
    await scheduler.sweep();
  }
  scheduler.accept({ lease, reports: [], returned: [], end: { output: "vm" } });
  expect(await done).toMatchObject({ output: "vm" });
  expect(notes).toEqual([]);
});

const drained = { setAside: "drained by ann" };
const broken = { setAside: "its failures do not happen on other workers" };
const elsewhere = { pools: [{ name: "linux-arm64", emulated: false }] };

test.each([
  ["all are drained", [drained, drained], /is drained \(undo with `farm workers resume w0`\)\.$/],
  ["one takes jobs", [drained, {}], /^$/],
  ["the drained one serves another pool", [{ ...drained, ...elsewhere }], /start one with/],
  ["the other serves another pool", [elsewhere, drained], /is drained .* resume w1/],
  ["the other is kept to try runs", [{ isTryOnly: true }, drained], /is drained .* resume w1/],
  ["one is broken", [broken, drained], /drained or set aside .* resume w1/],
  ["all are broken", [broken], /set aside for failing tests .*restart it/],
])("the advice when %s", (_, states, advice) => {
  const workers = states.map((state, at) => info(`w${at}`, state));
  expect(whyUnserved(workers, [{ pool }]) ?? "").toMatch(advice);
});
