import { expect, test } from "vitest";
import { isFlake } from "../../../orchestrator/hunting/findings.ts";
import { nextHunt, runsOfCase } from "../../../orchestrator/hunting/order.ts";

const candidate = (name, more = {}) => ({ name, timeMs: 10, hunted: 0, ranIn: 5, lot: 0, ...more });
const namesOf = (hunt) => hunt.map(({ candidate }) => candidate.name);

test("a hunt takes the most recently edited first, and then what was served longest", () => {
  const passes = [
    candidate("fresh", { ranIn: 9 }),
    candidate("done", { editedAgo: 0, hunted: runsOfCase }),
    candidate("had a turn", { ranIn: 1, hunted: 20 }),
    candidate("edited earlier", { editedAgo: 3 }),
    candidate("old", { ranIn: 2 }),
    candidate("just edited", { editedAgo: 0, hunted: 40 }),
  ];
  expect(namesOf(nextHunt([], passes, 1))).toEqual([
    "just edited",
    "edited earlier",
    "old",
    "fresh",
    "had a turn",
  ]);
});

test("a hunt is bounded, and known flakes get only half of it", () => {
  const many = (name, timeMs) => Array.from({ length: 1000 }, () => candidate(name, { timeMs }));
  expect(nextHunt([], many("quick", 1), 8)).toHaveLength(500);
  expect(nextHunt([], many("slow", 600_000), 1)).toMatchObject([{ repeat: 2 }]);
  expect(namesOf(nextHunt(many("flake", 750), many("pass", 750), 2))).toEqual([
    "flake",
    "flake",
    "pass",
    "pass",
  ]);
});

test.each([
  ["fails now and then", { Pass: 15, Crash: 5 }, { Pass: 30, Crash: 10 }, true],
  ["failed once", { Pass: 19, Crash: 1 }, { Pass: 40 }, true],
  ["always fails", { Crash: 20 }, { Crash: 40 }, false],
  ["broke during the first hunt", { Pass: 8, Crash: 12 }, { Crash: 40 }, false],
  ["trips over its own leftovers", { Pass: 1, Fail: 19 }, { Pass: 1, Fail: 39 }, false],
  ["fails on one worker only", { Crash: 20 }, { Pass: 40 }, false],
  ["fails in two ways", { Crash: 9, Fail: 11 }, { Crash: 20, Fail: 20 }, false],
])("whether a case that %s is a flake", (_, first, second, expected) => {
  expect(isFlake(first, second)).toBe(expected);
});
