import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { blankResult } from "../../../orchestrator/runs/judge/finished-test.ts";
import { missingFrom } from "../../../orchestrator/runs/plan/missing.ts";
import { Store } from "../../../orchestrator/store/store.ts";
import { seeded } from "../../model/random.ts";
import { cleanUp, owned } from "../../support/cleanup.ts";
import { tempFolder } from "../../support/files.ts";

const openStore = () => owned(new Store(tempFolder(), false));

function newRun({ runs }) {
  const submission = { kind: "try", review: "", reproduceFlags: [] };
  const plan = { planned: 0, skipped: 0, configurations: [], warnings: [], planDigest: "" };
  return runs.create({ ...plan, submission, state: "running", submitter: "", owner: "" }).id;
}

/** Each configuration has 100 positions. */
function placedAt(position, fields = {}, part = 0) {
  const name = `t/${position % 100}${part > 0 ? `::m${part}` : ""}`;
  const result = {
    ...blankResult({ configuration: `c${Math.floor(position / 100)}` }, name),
    ...fields,
  };
  return { position, part, path: `t/${position % 100}.sh`, result };
}

function add({ write, results }, runId, placed) {
  return write(() => {
    const idOf = results.logs.writer();
    const stored = placed.map((each) => ({
      ...each,
      logId: idOf(each.result.log, each.path),
      result: { ...each.result, log: "" },
    }));
    results.add(runId, stored);
    return stored;
  });
}

/** A real message is read from the log, and is no part of what is stored. */
const asStored = ({ realMessage: _, ...result }) => result;

async function listed({ results }, query) {
  const all = [];
  for await (const page of results.pages({ changedOnly: false, logs: "all", ...query }))
    all.push(...page.map(asStored));
  return all;
}

const anyLog = fc.array(
  fc.constantFrom("t/1.sh", "t/", "1.sh", "\0", "\0p", "\x000", "p", "$&", "é😀", "x".repeat(1100)),
  { maxLength: 5 },
);
const anyFields = fc.record({
  actual: fc.constantFrom("Pass", "RuntimeError", "Skipped"),
  outcome: fc.constantFrom("Pass", "Crash"),
  status: fc.constantFrom("Pass", "Pass, RuntimeError"),
  changed: fc.constantFrom(false, false, false, true),
  cached: fc.boolean(),
  warm: fc.boolean(),
  worker: fc.constantFrom("a", "b"),
  emulator: fc.constantFrom(undefined, "qemu"),
  message: fc.constantFrom("", "boom"),
  timeMs: fc.nat(86_400_000),
  peakMemoryKb: fc.nat(2 ** 32),
  log: anyLog.map((pieces) => pieces.join("")),
});
const anyCase = fc.record({
  position: fc.nat(2).chain((configuration) => fc.nat(12).map((at) => 100 * configuration + at)),
  parts: fc.array(anyFields, { minLength: 1, maxLength: 3 }),
  fate: fc.constantFrom("stays", "stays", "revised", "removed"),
});

test("every result comes back once, whole and in order, however it was stored, revised or taken back", async () => {
  const store = openStore();
  const anyRun = fc.uniqueArray(anyCase, { selector: ({ position }) => position, maxLength: 25 });
  await fc.assert(
    fc.asyncProperty(anyRun, fc.boolean(), async (cases, compacts) => {
      const runId = newRun(store);
      const [expected, revised] = [[], []];
      for (const { position, parts, fate } of cases) {
        const own = parts.map((fields, part) => placedAt(position, fields, part));
        const stored = add(store, runId, own);
        const later = ({ result, ...rest }) => ({
          ...rest,
          result: { ...result, changed: true, reruns: 2 },
        });
        if (fate === "removed") store.results.remove(runId, stored);
        else expected.push(...(fate === "revised" ? own.map(later) : own));
        if (fate === "revised") revised.push(...stored.map(later));
      }
      for (const name of compacts ? ["c0", "c1", "c2"] : ["none"])
        store.results.revise(runId, name, revised);
      const all = expected
        .sort((a, b) => a.position - b.position || a.part - b.part)
        .map(({ result }) => result);
      const where = (test) => all.filter(test);

      expect(await listed(store, { runId })).toEqual(all);
      expect(await listed(store, { runId, name: "t/1" })).toEqual(
        where(({ name }) => name === "t/1"),
      );
      expect(await listed(store, { runId, changedOnly: true })).toEqual(
        where(({ changed }) => changed),
      );
      expect(await listed(store, { runId, unapproved: false })).toEqual(
        where(({ changed }) => !changed),
      );
      expect(await listed(store, { runId, limit: 3 })).toEqual(all.slice(0, 3));
      const paged = [];
      for (let after = [-1, 0]; after; ) {
        const { results, cursor } = await store.results.page(runId, after, {
          search: "/1",
          limit: 2,
        });
        paged.push(...results.map(asStored));
        after = cursor && JSON.parse(cursor);
      }
      expect(paged).toEqual(
        where(({ name }) => name.includes("/1")).map((each) => ({ ...each, log: "" })),
      );
      expect(store.runs.get(runId).done).toBe(where(({ name }) => !name.includes("::")).length);
    }),
    { numRuns: 100 },
  );
});

test("a run in which nothing changed adds less than 10 bytes for each case", () => {
  const [store, random] = [openStore(), seeded(1)];
  const used = () =>
    store.db.pragma("page_count", { simple: true }) -
    store.db.pragma("freelist_count", { simple: true });
  const run = () => {
    const runId = newRun(store);
    for (let start = 0; start < 20_000; start += 20) {
      const batch = Array.from({ length: 20 }, (_, at) => {
        const path = `t/a_test_of_number_${start + at}.sh`;
        const log = `$ vm ${path}\n${at % 5 ? "" : `Error: ${start + at}\n`}--- exit code 0\n`;
        const figures = {
          timeMs: Math.floor(900 * random()),
          peakMemoryKb: 60_000 + 4 * Math.floor(900 * random()),
        };
        const result = { ...blankResult({ configuration: "c" }, path), ...figures, log };
        return { position: start + at, part: 0, path, result };
      });
      add(store, runId, batch);
    }
    store.results.revise(runId, "c", []);
  };
  run();
  const before = used();
  run();
  expect(
    ((used() - before) * store.db.pragma("page_size", { simple: true })) / 20_000,
  ).toBeLessThan(10);
});

test("the ids of a transaction that was rolled back stand for nothing later", async () => {
  const store = openStore();
  const runId = newRun(store);
  const [first, second] = [placedAt(1, { log: "first" }), placedAt(2, { log: "second" })];
  const failing = () =>
    store.write(() => {
      add(store, runId, [first]);
      throw new Error("The disk is full.");
    });
  expect(failing).toThrow("full");
  add(store, runId, [second]);
  add(store, runId, [first]);
  expect(await listed(store, { runId })).toEqual([first.result, second.result]);
});

test("retention removes the names and logs that only expired runs had", async () => {
  cleanUp(() => vi.useRealTimers());
  vi.useFakeTimers({ toFake: ["Date"] });
  const store = openStore();
  const [shared, old] = [placedAt(1, { log: "shared" }), placedAt(2, { log: "old" })];
  const [first] = [newRun(store)];
  add(store, first, [shared, old]);
  vi.advanceTimersByTime(40 * 86_400_000);
  const runId = newRun(store);
  add(store, runId, [shared]);
  store.retention.forgetUnusedNamesAndLogs();
  expect(await listed(store, { runId: first })).toEqual([shared.result, old.result]);

  store.retention.expire(first);
  store.retention.forgetUnusedNamesAndLogs();
  expect(
    store.db
      .prepare("SELECT content FROM logs UNION ALL SELECT name FROM case_names")
      .pluck()
      .all(),
  ).toEqual(["shared", "t/1"]);
  expect(await listed(store, { runId })).toEqual([shared.result]);
});

test("a case without a result, or with two, is named", async () => {
  const store = openStore();
  const runId = newRun(store);
  const cases = [0, 1, 2, 3, 4, 5].map((at) => ({ name: `t/${at}` }));
  const planned = {
    configuration: { name: "c0" },
    first: 0,
    size: 6,
    load: async () => ({ cases }),
  };
  add(store, runId, [placedAt(1), placedAt(2, { changed: true }), placedAt(3, {}, 1)]);
  expect(await missingFrom(store, runId, [planned])).toBe(
    "No result for 4 cases: t/0 (c0), t/3 (c0), t/4 (c0) and 1 more.",
  );
  add(
    store,
    runId,
    [0, 3, 4, 5].map((position) => placedAt(position)),
  );
  expect(await missingFrom(store, runId, [planned])).toBeUndefined();
  add(store, runId, [placedAt(4)]);
  expect(await missingFrom(store, runId, [planned])).toBe(
    "There are several results for t/4 (c0).",
  );
});
