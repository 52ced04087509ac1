// Workers of the release 04658e3, played by transcripts as it writes them.

import { expect, test } from "vitest";
import { Scheduler } from "../../../orchestrator/scheduling/scheduler.ts";
import { failureMessage } from "../../../orchestrator/verdict/signature.ts";
import { readMethodsOf } from "../../../runtime/reports/methods/methods.ts";
import { requireRevision } from "../../../shared/jobs/revisions.ts";
import { discountReport } from "../../../shared/outcomes/sanitizer.ts";
import { MemoryQueues } from "../../../shared/queues/memory.ts";

const pool = "linux-x64";
const ubsan =
  "a.c:8:3: runtime error: signed integer overflow: 1 + 2 cannot be represented in type";
const step = { kind: "custom", argv: ["vm"], environment: {} };
/** The first 500 KiB and the last 10. */
const cut = (tail = "end") =>
  `${"x\n".repeat(256_000)}\n[… 9000 bytes left out …]\n${`\n${tail}`.padStart(10_239, "y")}`;

function log({ stdout = "", stderr = "", ending = "exit code 0" }) {
  const section = (name, text) => text && `--- ${name}\n${text}\n`;
  return `$ vm t/a.js\n${section("stdout", stdout)}${section("stderr", stderr)}--- ${ending}\n`;
}

/** One task, and a worker of revision 1. */
function rig(task = {}, shard = {}) {
  const queues = new MemoryQueues();
  const scheduler = new Scheduler(queues, () => {});
  const pools = [{ name: pool, emulated: false, environment: "libc" }];
  const join = (id, revision) =>
    scheduler.join({ id, slots: 1, sandbox: "process", pools }, "", revision);
  const old = join("old", 1);
  const tasks = [{ id: 0, steps: [step], repeat: 1, ...task }];
  const executions = [];
  const work = {
    pool,
    runId: 1,
    priority: 2,
    items: [{ id: 0 }],
    describe: () => ({ shard: { configuration: "js-release", exitCodes: {}, tasks, ...shard } }),
    record: ([report]) => executions.push(...report.executions),
    stalled() {},
  };
  const ended = scheduler.perform(work, new AbortController().signal).then(
    () => executions,
    ({ message }) => message,
  );
  const take = async (id) => scheduler.claim(id, await queues.take(pool));
  async function answer(text, outcome = "Pass", id = "old") {
    const { assignment } = await take(id);
    const execution = { outcome, times: 1, timeMs: 1, peakMemoryKb: 1, log: text };
    const reports = [{ taskId: 0, executions: [execution] }];
    scheduler.accept({ lease: assignment.lease, reports, returned: [], end: {} });
    return assignment.shard.tasks[0];
  }
  return { old, join, take, answer, ended };
}

async function adapted(text, outcome = "Pass", task = {}, shard = {}) {
  const { answer, ended } = rig(task, shard);
  await answer(text, outcome);
  const executions = await ended;
  return typeof executions === "string" ? executions : executions[0];
}

/** Only the start of a command's line differs. */
const asToday = (text) => text.replace("$ ", "--- step: ");

test("it may register, and nothing that it reports can enter the cache", () => {
  requireRevision(1);
  expect(rig().old.pools).toEqual([{ name: pool, emulated: false }]);
});

test.each([2, 3, 4, 5, 6])("revision %i was never released, and is refused by name", (revision) => {
  expect(() => requireRevision(revision)).toThrow(
    new RegExp(`speaks revision ${revision} .*upgrade this worker`),
  );
});

test.each([
  [{}, "Pass", 0],
  [{ stdout: "a\n$ b", stderr: "Error: no", ending: "exit code 1" }, "RuntimeError", 1],
  [{ stdout: "--- exit code 0\n$ vm", ending: "exit code 3" }, "RuntimeError", 3],
  [{ stdout: "\n[… 5 bytes left out …]\nb" }, "Pass", 0],
  [{ stdout: "\ufffd" }, "NonUtf8Output", 0],
  [{ ending: "killed by SIGSEGV" }, "Crash", undefined],
  [{ ending: "timed out after 0.5 s" }, "Timeout", 0],
])("an ordinary result stays as it is: %j", async (parts, outcome, exitCode) => {
  expect(await adapted(log(parts), outcome)).toMatchObject({
    outcome,
    exitCode,
    log: asToday(log(parts)),
  });
});

test("128 plus a signal is a crash, unless farm.yaml explains the code", async () => {
  const text = log({ ending: "exit code 139" });
  expect(await adapted(text, "RuntimeError")).toMatchObject({ outcome: "Crash" });
  const explained = await adapted(text, "Fail", {}, { exitCodes: { 139: "Fail" } });
  expect(explained).toMatchObject({ outcome: "Fail" });
});

test("a sanitizer's report makes a pass a crash, in whichever step it comes", async () => {
  const text = log({ stderr: ubsan });
  const last = await adapted(log({}) + text, "Pass", { steps: [step, step] });
  expect(last).toMatchObject({ outcome: "Crash", sanitized: { apart: { outcome: "Pass" } } });
  expect(failureMessage(last.log, "t/a")).toMatch(/^UndefinedBehaviorSanitizer: signed/);
  const first = await adapted(text + log({}), "Pass", { steps: [step, step] });
  expect(first).toMatchObject({ outcome: "Crash", sanitized: { apart: { outcome: "Crash" } } });
});

test("methods are read from stdout alone, and not at all if that has no clear end", async () => {
  const task = { methods: "tap", wholeLog: true };
  const stdout = "1..2\nok 1 größe\nnot ok 2 b";
  const execution = await adapted(log({ stdout, stderr: "ok 3 c" }), "Pass", task);
  expect(readMethodsOf("tap", execution).methods).toMatchObject([
    { name: "größe", state: "passed" },
    { name: "b", state: "failed" },
  ]);
  const unclear = log({ stdout: "1..1\nok 1\n--- stderr\nBail out!", stderr: "x" });
  expect(await adapted(unclear, "Pass", task)).toMatch(/Worker old is too old: .*stdout/);
});

test("it runs each repeat apart and in a fresh process, so that none hides behind another", async () => {
  const { answer, ended } = rig({ repeat: 3, steps: [{ ...step, warm: { protocol: "batch" } }] });
  const given = await answer(log({}));
  expect([given.repeat, given.steps[0].warm]).toEqual([1, undefined]);
  await answer(log({ stderr: ubsan }));
  await answer(log({}));
  expect(await ended).toMatchObject([
    { outcome: "Pass", times: 2 },
    { outcome: "Crash", times: 1 },
  ]);
});

test("a cut log gives no result where a sanitizer is named, and any goes to a newer worker", async () => {
  const [text, shard] = [log({ stderr: cut() }), { configuration: "js-ubsan-release" }];
  expect(await adapted(text, "Pass", {}, shard)).toMatch(/too old: it cut .*; upgrade it/);
  const { join, take, answer, ended } = rig();
  join("new", 7);
  await answer(text);
  expect(await take("old")).toEqual({ declined: true });
  await answer("its own", "Crash", "new");
  expect(await ended).toMatchObject([{ outcome: "Crash", log: "its own" }]);
});

test("a cut log elsewhere says what it may have missed, and proves no expected report", async () => {
  const text = log({ stderr: cut() });
  const plain = await adapted(text);
  expect(plain.outcome).toBe("Pass");
  expect(
    plain.log.replace(/^--- an older worker.*\n/, "") === asToday(text) && plain.log !== text,
  ).toBe(true);
  const expected = { sanitizer: "UndefinedBehaviorSanitizer", words: "signed" };
  const reported = await adapted(log({ stderr: cut(ubsan) }));
  expect(discountReport(reported, expected).observation.outcome).toBe("Crash");
});

test("a log that is no transcript gives no result", async () => {
  for (const text of ["", "ok\n"]) expect(await adapted(text)).toMatch(/cannot be read/);
});

test.each([
  [7, "frontend_server", undefined],
  [7, "dart_host", "dart_host"],
  [8, "frontend_server", "frontend_server"],
])("a worker of revision %i is sent the protocol %s as %s", async (revision, protocol, sent) => {
  const warm = { protocol, argv: ["compiler"], request: ["a.dart"] };
  const { join, answer } = rig({ steps: [{ ...step, warm }] });
  join("newer", revision);
  const { steps } = await answer(log({}), "Pass", "newer");
  expect([steps[0].argv, steps[0].warm?.protocol]).toEqual([step.argv, sent]);
});
