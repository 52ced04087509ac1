import { expect, test } from "vitest";
import { latestChange, maxPeriods, withAttempts } from "../../../shared/history/flake-rates.ts";
import { recordsToNotice } from "../../bench/flake-bisection.ts";

/** Each row is a number of commits, each with so many failures in 20 runs. */
function periodsOf(...rows) {
  const failures = rows.flatMap(([commits, hits]) => Array(commits).fill(hits));
  return failures.reduce(
    (periods, hits, at) => withAttempts(periods, at + 1, { hits, tries: 20 }, at),
    [],
  );
}

test.each([
  ["stays", [[30, 5]], undefined],
  [
    "moves too little to tell of",
    [
      [100, 5],
      [100, 6],
    ],
    undefined,
  ],
  [
    "has had too few runs",
    [
      [1, 5],
      [1, 10],
    ],
    undefined,
  ],
  [
    "rises",
    [
      [4, 5],
      [3, 14],
    ],
    [25, 70, 4, 5],
  ],
  [
    "falls",
    [
      [6, 5],
      [6, 0],
    ],
    [25, 0, 6, 7],
  ],
  [
    "rises twice",
    [
      [10, 1],
      [10, 6],
      [10, 15],
    ],
    [30, 75, 20, 21],
  ],
  [
    "rises, and falls back",
    [
      [10, 4],
      [10, 15],
      [10, 4],
    ],
    [75, 20, 20, 21],
  ],
  [
    "rose a thousand commits ago",
    [
      [300, 5],
      [1000, 14],
    ],
    [25, 70, 300, 301],
  ],
])("the latest change of a rate that %s", (_, rows, expected) => {
  const change = latestChange(periodsOf(...rows));
  const percent = ({ hits, tries }) => Math.round((100 * hits) / tries);
  expect(
    change && [percent(change.before), percent(change.after), change.good, change.bad],
  ).toEqual(expected);
});

test("the periods are bounded, and lose no run", () => {
  const periods = periodsOf([2000, 5]);
  expect(periods).toHaveLength(maxPeriods);
  expect(periods.reduce((all, { tries }) => all + tries, 0)).toBe(40_000);
});

test("a late record joins the period of its commit", () => {
  const periods = withAttempts(periodsOf([3, 5]), 2, { hits: 1, tries: 1 }, 9);
  expect(periods.map(({ hits }) => hits)).toEqual([5, 6, 5]);
});

test("a steady rate seldom shows a trend", () => {
  const once = { changeAt: 60, records: 60, tries: 10 };
  const seeds = Array.from({ length: 200 }, (_, at) => at + 1);
  expect(seeds.filter((seed) => recordsToNotice(seed, [0.25, 0.25], once)).length).toBeLessThan(8);
});
