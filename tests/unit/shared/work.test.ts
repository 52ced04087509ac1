import { expect, test } from "vitest";
import {
  approvalIds,
  commitApprovalsIn,
  trailerFor,
  unreadTrailers,
} from "../../../shared/history/commit-approval.ts";
import { continues, isContained, workOfIds } from "../../../shared/history/work.ts";

const twoCommits = {
  ...workOfIds([]),
  steps: 2,
  spans: [
    { from: 0, to: 1, mark: "first" },
    { from: 1, to: 2, mark: "second" },
    { from: 0, to: 2, mark: "squash" },
  ],
  head: ["second"],
  body: ["first"],
};

test.each([
  [["first", "second"], [], true],
  [["squash"], [], true],
  [["second"], ["first"], true],
  [["first"], [], false],
  [["second"], [], false],
  [[], ["squash"], false],
])("commits with %j, after ones with %j, land the work: %s", (own, earlier, expected) => {
  expect(isContained(twoCommits, new Set(own), (mark) => earlier.includes(mark))).toBe(expected);
});

test("an earlier commit in common continues a review only on a branch of its own", () => {
  const next = { ...twoCommits, head: ["other"] };
  expect([true, false].map((onOwnBranch) => continues(next, twoCommits, onOwnBranch))).toEqual([
    true,
    false,
  ]);
});

test("a trailer approves what it was printed for, and a broken one says so", () => {
  const transition = { name: "t/a b", before: "Pass, Slow", after: "Crash", signature: "0123abcd" };
  const origin = { commit: "c", who: "w", reason: "r", time: 1 };
  const marks = approvalIds(
    `Subject\n\n${trailerFor(transition)}\nFarm-Approve: everything\n`,
    origin,
  );
  expect(commitApprovalsIn(marks)).toEqual([{ ...transition, ...origin, id: marks[0] }]);
  expect(unreadTrailers(marks)).toEqual([expect.stringContaining("approves nothing")]);
});
