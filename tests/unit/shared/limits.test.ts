import { expect, onTestFinished, test, vi } from "vitest";
import { OverLimit, unlessBadInput } from "../../../shared/errors/errors.ts";
import { limitOf, protectOtherRuns, requireShortPath } from "../../../shared/runs/limits.ts";
import { CopySize } from "../../../shared/threads/copy-size.ts";

test.each([
  ["x".repeat(255), undefined],
  ["x".repeat(256), /255 bytes in a file's name/],
  [`t/${"\u65e5".repeat(85)}`, undefined],
  [`t/${"\u65e5".repeat(90)}.sh`, /255 bytes in a file's name/],
  // These stand for bytes that are not UTF-8, one each.
  ["\u{10fe80}".repeat(255), undefined],
  ["dir/".repeat(768), undefined],
  ["dir/".repeat(1250), /^(dir\/){30}….{60} goes over the farm's limit of 3,072 bytes in a path/],
])("the length of path %#", (path, refusal) => {
  if (refusal) expect(() => requireShortPath(path)).toThrow(refusal);
  else expect(() => requireShortPath(path)).not.toThrow();
});

test("a passed limit is never taken for a file that may be left out", () => {
  expect(() => unlessBadInput(() => requireShortPath("x".repeat(256)))).toThrow(OverLimit);
});

test("a movable limit applies only once the process is shared", () => {
  expect([limitOf("cases"), limitOf("files")]).toEqual([Infinity, 1_000_000]);
  onTestFinished(protectOtherRuns());
  expect(limitOf("cases")).toBe(250_000);
});

test.each([
  ["test-methods=3, cases=7", 7],
  ["case=7", /cannot set "case"; did you mean "cases"/],
  ["path-bytes=9000", /cannot set "path-bytes"/],
  ["cases=0", /cases needs a number above 0/],
  ["cases", /cases needs a number above 0/],
])("FARM_LIMITS=%s", (given, expected) => {
  vi.stubEnv("FARM_LIMITS", given);
  onTestFinished(() => void vi.unstubAllEnvs());
  if (typeof expected === "number") expect(limitOf("cases")).toBe(expected);
  else expect(() => limitOf("cases")).toThrow(expected);
});

test("a copy holds a shared buffer once, and a shared string each time", () => {
  const [bytes, text] = [new Uint8Array(10_000), "x".repeat(10_000)];
  const sizeOf = (value) => Math.round(new CopySize().of(value) / 10_000);
  expect(sizeOf([bytes.subarray(1, 2), bytes.subarray(5), bytes])).toBe(1);
  expect(sizeOf([{ text }, new Set([text]), new Map([[1, text]])])).toBe(3);
});
