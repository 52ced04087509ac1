import { expect, test } from "vitest";
import { isCulprit } from "../../../orchestrator/runs/crashes.ts";

const fates = {
  open: { state: "running" },
  green: { state: "green" },
  red: { state: "red" },
  cancelled: { state: "cancelled" },
  blamed: { state: "red", ending: { kind: "overLimit" } },
};
const crash = (done, ...others) => ({ done, others });

test.each([
  ["one crash", [crash(0)], false],
  ["two crashes alone", [crash(0), crash(0)], true],
  ["a crash with others, and then one alone", [crash(3, "open"), crash(4)], true],
  ["a second crash with a run that may yet be the cause", [crash(0), crash(0, "open")], false],
  [
    "a second crash with runs that have since ended well",
    [crash(0), crash(0, "green", "red")],
    true,
  ],
  ["a second crash with a run that was cancelled", [crash(0), crash(0, "cancelled")], false],
  ["a second crash with a run that is forgotten", [crash(0), crash(0, "gone")], false],
  ["a crash that another was blamed for, and one alone", [crash(0, "blamed"), crash(0)], false],
  ["two crashes with progress between them", [crash(0), crash(10)], false],
  ["progress, and then none", [crash(0), crash(10), crash(19)], true],
  ["eight crashes, with progress", Array.from({ length: 8 }, (_, at) => crash(50 * at)), true],
])("%s", (_, crashes, isEnded) => {
  expect(isCulprit(crashes, (other) => fates[other])).toBe(isEnded);
});
