import { expect, test } from "vitest";
import {
  describeDifference,
  exactMessageOf,
  exactTextOf,
  hasSeen,
} from "../../../orchestrator/verdict/exact-message.ts";

const logOf = (stderr, stdout = "") =>
  `$ vm /data/run/t/a.js\n${stdout && `--- stdout\n${stdout}\n`}--- stderr\n${stderr}\n--- exit code 1\n`;
const ofLogs = (logs, actual = "RuntimeError") => ({
  exactMessage: exactMessageOf(logs.map((log) => exactTextOf(log, actual))),
});
/** A run whose attempts print these. One text stands for nine equal attempts. */
const run = (...texts) =>
  ofLogs((texts.length === 1 ? Array(9).fill(texts[0]) : texts).map((text) => logOf(text)));

test.each([
  ["Error: expected 3, got 4", "Error: expected 3, got 5"],
  ["Error: got 0.25", "Error: got 0.5"],
  ["Error: got 4", "Error: got -4"],
  ["Error: got 0xdeadbeef", "Error: got 0xdeadbeee"],
  ["Error: got 0x7ff8000000000001", "Error: got 0x7ff8000000000002"],
  ["Error: got=4,in=t/a.js", "Error: got=5,in=t/a.js"],
  ["Error: got 3/4.5", "Error: got 3/4.6"],
  ["Error: digest 9f86d081884c7d65", "Error: digest 9f86d081884c7d66"],
  ["Expected: <3>\n  Actual: <4>", "Expected: <3>\n  Actual: <5>"],
  ["Error: got 4", "Error: got 4\nError: got 4"],
  [`Error: one\n${"step\n".repeat(30)}FAIL 4`, `Error: one\n${"step\n".repeat(30)}FAIL 5`],
  [`Error: ${"x ".repeat(300)}4`, `Error: ${"x ".repeat(300)}5`],
  [`${"Error: 1\n".repeat(60)}Error: 4`, `${"Error: 1\n".repeat(60)}Error: 5`],
])("an approval does not cover another value (%#)", (approved, now) => {
  expect(hasSeen(run(approved), run(approved))).toBe(true);
  expect(hasSeen(run(approved), run(now))).toBe(false);
});

test.each([
  ["Error: got 4 at 0x7ffd5e8a1c40", "Error: got 4 at 0x7ffc11aa2b00"],
  ["Error: <Node 0x000055d0c8a2f2a0> is 4", "Error: <Node 0x00005611aa0012b0> is 4"],
  ["Error: no /tmp/x1/out, got 4", "Error: no /tmp/y22/out, got 4"],
  ["vm/a.c:10:3: Error: got 4", "vm/a.c:14:3: Error: got 4"],
  ["t/a.sh: 3: sum: 4 failed", "t/a.sh: 9: sum: 4 failed"],
  ["a.sh: line 3: Error: got 4", "a.sh: line 9: Error: got 4"],
  ["Error: got 4 after 12 ms (pid 77)", "Error: got 4 after 1.5s (pid 1234)"],
  ["2031-01-02T10:00:01Z Error: got 4", "2031-03-04T11:30:59Z Error: got 4"],
  ["Error: got 4\n  at f (a.js)\n#1 g", "Error: got 4\n  at h (a.js)"],
  [`one\n${"step\n".repeat(5)}Error: got 4`, `two\n${"step\n".repeat(5)}Error: got 4`],
])("an approval of %j covers %j", (approved, now) => {
  expect(hasSeen(run(approved), run(now))).toBe(true);
});

test("what varied among the approved attempts may vary, and nothing else", () => {
  const approved = run("Error: job 17 got 4", "Error: job 92 got 4", "retry\nError: job 5 got 4");
  expect(hasSeen(approved, run("Error: job 300 got 4"))).toBe(true);
  expect(hasSeen(approved, run("Error: job 17 got 5"))).toBe(false);
  expect(hasSeen(run("Error: got 4"), run("Error: got 17", "Error: got 92"))).toBe(false);
});

test("an approval of a single attempt goes by what varies in the next run", () => {
  const approved = ofLogs([logOf("Error: job 17 got 4")]);
  expect(hasSeen(approved, run("Error: job 1 got 4", "Error: job 2 got 4"))).toBe(true);
  expect(hasSeen(approved, run("Error: job 1 got 5", "Error: job 2 got 5"))).toBe(false);
});

test("values on stdout, in a diff and in the exit code count, and a crash's dump does not", () => {
  const differ = (a, b, actual = undefined) => !hasSeen(ofLogs([a], actual), ofLogs([b], actual));
  const diff = (line) =>
    `$ vm\n--- exit code 0\n--- mismatch\nstdout differs\n@@ 1 @@\n-3\n+${line}\n`;
  expect(differ(logOf("failed", "sum 4"), logOf("failed", "sum 5"))).toBe(true);
  expect(differ(diff(4), diff(5))).toBe(true);
  expect(differ("$ vm\n--- exit code 4\n", "$ vm\n--- exit code 5\n")).toBe(true);
  expect(differ(logOf("abort\nrax 1"), logOf("abort\nrax 2"), "Crash")).toBe(false);
});

test("the difference is quoted", () => {
  const [before, after] = [4, 5].map((n) => run(`Expected: 3\nActual: ${n}`).exactMessage);
  expect(describeDifference(before, after)).toBe(
    'it said "Actual: 4", and this one says "Actual: 5"',
  );
});
