import { expect, test } from "vitest";
import {
  flakeAfterRun,
  hasShown,
  newFlake,
  rerunsNeeded,
  steadyToForgive,
} from "../../../shared/history/flake.ts";

const sighting = (seen, trusted = true) => ({
  seen,
  trusted,
  flaked: Object.keys(seen).length > 1,
  failure: "0000000a",
  now: 1,
});
const seenOnMain = flakeAfterRun(newFlake("t/a", "c", 0), sighting({ Pass: 9, Timeout: 1 }));

test("a flake excuses only the actuals and signatures that main has shown", () => {
  const inReview = flakeAfterRun(newFlake("t/a", "c", 0), sighting({ Pass: 9, Timeout: 1 }, false));
  expect([
    hasShown(seenOnMain, "Timeout", "0000000a"),
    hasShown(seenOnMain, "Timeout", "0000000b"),
    hasShown(seenOnMain, "Crash"),
    hasShown(inReview, "Timeout"),
  ]).toEqual([true, false, false, false]);
});

test("neither a review nor a steady failure raises a flake's rate", () => {
  expect(flakeAfterRun(seenOnMain, sighting({ Pass: 1, Timeout: 30 }, false)).counts).toEqual(
    seenOnMain.counts,
  );
  expect(flakeAfterRun(seenOnMain, sighting({ Timeout: 30 })).counts).toEqual(seenOnMain.counts);
});

test("a flake is forgiven after a long row of equal results", () => {
  const nearly = flakeAfterRun(seenOnMain, sighting({ Pass: steadyToForgive - 1 }));
  expect([nearly.active, flakeAfterRun(nearly, sighting({ Pass: 1 })).active]).toEqual([
    true,
    false,
  ]);
});

test("the more often a flake fails, the more reruns make its failure steady", () => {
  const failing = (times) => ({ ...seenOnMain, counts: { Pass: 100 - times, Fail: times } });
  const [rare, usual] = [1, 50].map((times) => rerunsNeeded(failing(times), "Fail"));
  expect(rare).toBe(rerunsNeeded(undefined, "Fail"));
  expect(usual).toBeGreaterThan(rare);
});
