import { expect, test } from "vitest";
import { uncommittedIn } from "../../../shared/runs/run.ts";
import { linesOf } from "../../../shared/views/executions.ts";
import {
  describeFailures,
  describeNoChanges,
  describeSource,
  describeWhy,
} from "../../../shared/views/run-reasons.ts";

const commit = "a".repeat(40);
const run = { id: 9, kind: "try", state: "green", submitter: "ana", commit, planned: 4, done: 4 };

test.each([
  [{ uncommitted: 0 }, "aaaaaaaaaa"],
  [{ uncommitted: 2 }, "aaaaaaaaaa + 2 uncommitted files"],
  [{}, "aaaaaaaaaa (edits unknown)"],
  [{ kind: "recorded" }, "aaaaaaaaaa"],
  [{ submitter: "farm" }, "aaaaaaaaaa"],
  [{ commit: undefined }, ""],
])("a tree is shown as clean only if it is known to be: %j", (fields, shown) => {
  const given = { ...run, ...fields };
  expect(describeSource({ ...given, uncommitted: uncommittedIn(given) })).toBe(shown);
});

test.each([
  [{}, /^Nothing has changed/],
  [{ state: "building", done: 0 }, /^The run is still going\.$/],
  [{ state: "running", done: 1 }, /still going.*1 result of 4/],
  [{ state: "confirming" }, /still going/],
  [{ state: "cancelled", done: 2 }, /cancelled.*unknown what changed/],
  [{ state: "unfinished", note: "No worker serves it." }, /no worker.*unknown/],
  [{ state: "unfinished", ending: { kind: "buildFailed" } }, /^The build failed/],
  [{ state: "red", ending: { kind: "conflict" } }, /merge conflict.*unknown/],
  [{ state: "invalid" }, /unknown/],
  [{ state: "red" }, /no change of its own/],
  [{ kind: "recorded", redBranch: {} }, /no change of its own/],
])("only a green run says that nothing has changed: %j", (fields, said) => {
  expect(describeNoChanges({ ...run, ...fields })).toMatch(said);
});

test.each([
  [{ total: 1, failures: 1, failedTests: 1 }, "1 test failed"],
  [
    { total: 5, failures: 4, failedTests: 2 },
    "2 tests failed (4 failures, counting each configuration), and 1 other result changed",
  ],
  [{ total: 2, failures: 0, failedTests: 0 }, "2 results changed"],
  [{ total: 70 }, "70 results changed"],
])("only failures are counted as failed: %j", (counts, said) => {
  expect(describeFailures(counts)).toBe(said);
});

const own = { hash: commit, subject: "Round up", author: "Ana" };
const other = { hash: "b".repeat(40), subject: "Inline", author: "Ben" };
const cause = (blame, runId = 9) => ({ blame: { good: "c", ...blame }, changes: 1, runId });

test.each([
  ["is the only suspect", [cause({ size: 1, commits: [own] })], /^caused 1 change$/],
  ["is one of several", [cause({ size: 3, commits: [own] })], /^first to see .*one of 3 commits/],
  ["is pinned", [cause({ size: 3, commits: [other], pinned: own }, 12)], /^caused/],
  [
    "is cleared by a pin",
    [cause({ size: 3, commits: [own], pinned: other })],
    /^first to see .*Inline/,
  ],
  [
    "starts history",
    [cause({ good: undefined, size: 1, commits: [own] })],
    /^first to see .*first recorded/,
  ],
  ["gave both results", [cause({ size: 0, commits: [own] })], /^first to see .*gave both/],
  [
    "adds to what was red",
    [
      cause({ size: 1, commits: [own] }),
      cause({ size: 1, commits: [other] }, 5),
      cause({ size: 2, commits: [other] }, 4),
    ],
    /^caused 1 change; already had .*Inline \(Ben\); 1 more cause$/,
  ],
])("a record whose commit %s", (_, causes, said) => {
  const redBranch = { causes, causeCount: causes.length };
  expect(describeWhy({ ...run, kind: "recorded", state: "red", redBranch })).toMatch(said);
});

test("the results of a farm that does not say where they are from are not passed off as main's", () => {
  const recent = [2, 1].map((runId) => ({ runId, configuration: "c", actual: "Pass", timeMs: 9 }));
  expect(linesOf(recent)).toMatchObject([
    { title: expect.stringContaining("does not say"), executions: [{ runId: 2 }, { runId: 1 }] },
  ]);
});
