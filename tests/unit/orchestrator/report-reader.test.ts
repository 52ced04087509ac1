import { expect, onTestFinished, test, vi } from "vitest";
import { ReportReader } from "../../../orchestrator/runs/read/report-reader.ts";
import { readMethodsOf } from "../../../runtime/reports/methods/methods.ts";
import { defaultRunner } from "../../../runtime/toolchain/runner.ts";
import { OverLimit } from "../../../shared/errors/errors.ts";

const points = (count, last = "ok") =>
  `1..${count}\n${"ok - a name that is rather long\n".repeat(count - 1)}${last} - last\n`;
const printing = (log, more) => ({ log, stdout: { start: 0, end: log.length, ...more } });
const reportsOf = (...executions) =>
  executions.map((execution, taskId) => ({ taskId, executions: [execution] }));

/** Reads three cases of one run. */
function readerOf(methods = "tap", { isServed = false, run = {} } = {}) {
  const cases = ["a", "b", "c"].map((name) => ({ name, path: `${name}.sh`, methods, options: {} }));
  const built = { cases, first: 0, runner: defaultRunner, definition: {}, shard: {} };
  return new ReportReader({ run, plan: { isServed } }, built);
}

function limiting(limits) {
  vi.stubEnv("FARM_LIMITS", limits);
  onTestFinished(() => void vi.unstubAllEnvs());
}

test("long reports are read once, ahead of their judging, and not kept after it", async () => {
  const reader = readerOf();
  const long = printing(points(5000, "not ok"));
  const twice = () => [1, 2].map(() => reader.read(0, structuredClone(long)).report);
  const [first, second] = await reader.ahead(reportsOf(long), twice);
  expect(first).toBe(second);
  expect(first).toEqual(readMethodsOf("tap", long));
  expect(twice()[0]).not.toBe(first);
});

test.each([
  ["tap", "TAP version 14\n1..1\nnot ok - a\n  ---\n  duration_ms: 7\n  ...\n"],
  ["junit", '<testsuite><testcase name="a"><failure/></testcase></testsuite>'],
  ["dart-json", '{"type":"testStart","time":0,"test":{"id":1,"name":"a"}}\n'],
])("a served farm reads even a short report in %s on the thread", async (format, log) => {
  const reader = readerOf(format, { isServed: true });
  const twice = () => [1, 2].map(() => reader.read(0, printing(log)).report);
  const [report, again] = await reader.ahead(reportsOf(printing(log)), twice);
  expect(report).toBe(again);
  expect(report.methods).toMatchObject([{ name: "a" }]);
  expect(report).toEqual(readMethodsOf(format, printing(log)));
});

test("what was read ahead never stands in for another output", async () => {
  const reader = readerOf();
  const log = points(5000);
  const others = [
    printing(log.replace("ok - last", "no - last")),
    printing(log, { isCut: true }),
    printing(log, { end: log.length - 10 }),
  ];
  await reader.ahead(reportsOf(printing(log)), () => {
    expect(reader.read(0, printing(log)).report.fault).toBeUndefined();
    for (const other of others) expect(reader.read(0, other).report.fault).toBeTruthy();
  });
});

test("batches that arrive together each get their own reports", async () => {
  const reader = readerOf();
  const counts = [6000, 4000, 5000];
  const countIn = (execution) =>
    reader.ahead(reportsOf(execution), () => reader.read(0, execution).report.methods.length);
  expect(await Promise.all(counts.map((count) => countIn(printing(points(count)))))).toEqual(
    counts,
  );
});

test.each([
  ["tap", (count) => `1..${count}\n${"not ok\n".repeat(count)}`],
  ["junit", (count) => `<testsuite>${'<testcase name="a"/>'.repeat(count)}</testsuite>`],
  [
    "dart-json",
    (count) =>
      Array.from({ length: count }, (_, id) =>
        JSON.stringify({ type: "testStart", test: { id, name: "a" } }),
      ).join("\n"),
  ],
])("a report in %s may have as many methods as the limit, and no more", (format, reportOf) => {
  limiting("test-methods=5");
  const read = (count, more) => readerOf(format).read(0, printing(reportOf(count), more));
  expect(read(5).report.methods).toHaveLength(5);
  for (const count of [6, 11]) expect(() => read(count)).toThrow(/^a.sh .* 5 methods in a test/);
});

test("a limit that the thread meets is thrown where the report is judged", async () => {
  const reader = readerOf();
  limiting("test-methods=1000");
  const flood = printing("not ok\n".repeat(20_000), { isCut: true });
  const judged = reader.ahead(reportsOf(flood), () => reader.read(0, flood));
  await expect(judged).rejects.toBeInstanceOf(OverLimit);
});

test.each([
  ["run-methods=6", "ok\n".repeat(3), /^With c.sh.* 6 methods in a run/],
  ["run-methods=4", `ok ${"x".repeat(300)}\n`, /^With c.sh.* 4 methods in a run/],
  ["failed-methods=2", "ok\nnot ok\nnot ok # TODO later\n", /^With c.sh.* 2 failing methods/],
])("%s counts across a run's configurations, and a rerun is free", (limits, log, message) => {
  limiting(limits);
  const run = {};
  const [first, second] = [readerOf("tap", { run }), readerOf("tap", { run })];
  for (const position of [0, 1, 0, 1]) first.read(position, printing(log));
  expect(() => second.read(2, printing(log))).toThrow(message);
  expect(readerOf().read(2, printing(log)).report.methods).not.toEqual([]);
});
