import { expect, test } from "vitest";
import { MethodReader, methodThread } from "../../../orchestrator/runs/read/method-reader.ts";
import { readMethodsOf } from "../../../runtime/reports/methods/methods.ts";

const points = (count, last = "ok") =>
  `1..${count}\n${"ok - a name that is rather long\n".repeat(count - 1)}${last} - last\n`;
const printing = (log, more) => ({ log, stdout: { start: 0, end: log.length, ...more } });
const reportsOf = (...executions) =>
  executions.map((execution, taskId) => ({ taskId, executions: [execution] }));

test("long reports are read once, ahead of their judging, and not kept after it", async () => {
  const reader = new MethodReader(() => "tap");
  const long = printing(points(5000, "not ok"));
  const twice = () => [1, 2].map(() => reader.read("tap", structuredClone(long)));
  const [first, second] = await reader.ahead(reportsOf(long), twice);
  expect(first).toBe(second);
  expect(first).toEqual(readMethodsOf("tap", long));
  expect(twice()[0]).not.toBe(first);
});

test.each([
  ["tap", "TAP version 14\n1..1\nnot ok - a\n  ---\n  duration_ms: 7\n  ...\n"],
  ["junit", '<testsuite><testcase name="a"><failure/></testcase></testsuite>'],
  ["dart-json", '{"type":"testStart","time":0,"test":{"id":1,"name":"a"}}\n'],
])("the thread has all that it needs to read %s", async (format, log) => {
  const [report] = await methodThread.run([{ format, ...printing(log) }]);
  expect(report.methods).toMatchObject([{ name: "a" }]);
  expect(report).toEqual(readMethodsOf(format, printing(log)));
});

test("what was read ahead never stands in for another output", async () => {
  const reader = new MethodReader(() => "tap");
  const log = points(5000);
  const others = [
    ["tap", printing(log.replace("ok - last", "no - last"))],
    ["tap", printing(log, { isCut: true })],
    ["tap", printing(log, { end: log.length - 10 })],
    ["junit", printing(log)],
  ];
  await reader.ahead(reportsOf(printing(log)), () => {
    expect(reader.read("tap", printing(log)).fault).toBeUndefined();
    for (const [format, other] of others) expect(reader.read(format, other).fault).toBeTruthy();
  });
});

test("batches that arrive together each get their own reports", async () => {
  const reader = new MethodReader(() => "tap");
  const counts = [6000, 4000, 5000];
  const countIn = (execution) =>
    reader.ahead(reportsOf(execution), () => reader.read("tap", execution).methods.length);
  expect(await Promise.all(counts.map((count) => countIn(printing(points(count)))))).toEqual(
    counts,
  );
});
