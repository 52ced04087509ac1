import { expect, test } from "vitest";
import { commandIn } from "../../../orchestrator/trybot/comment-commands.ts";
import { freshMs, nextStep } from "../../../orchestrator/trybot/when-to-try.ts";
import { commentOn, statusLine } from "../../../orchestrator/trybot/wording.ts";

const now = 2 * freshMs;
const ended = { state: "green", createdAt: now, finishedAt: now, fetched: { onto: "tip" } };
const behind = { fetched: { onto: "old tip" } };
const troubled = { state: "unfinished", finishedAt: now - 10_000 };

test.each([
  ["a new commit", { waitsFor: "start" }, undefined, "try"],
  ["one of a pile", { waitsFor: "turn" }, undefined, "try in the backlog"],
  ["a stranger's commit", { waitsFor: "maintainer" }, undefined, undefined],
  ["a verdict on the tip", {}, {}, undefined],
  ["a verdict on an old tip", {}, behind, "refresh in the backlog"],
  ["a verdict from before merges were tried", {}, { fetched: undefined }, "refresh in the backlog"],
  [
    "a conflict with an old tip",
    {},
    { ...behind, state: "red", ending: { kind: "conflict" } },
    "refresh in the backlog",
  ],
  ["a run on an old tip that is still going", {}, { ...behind, state: "running" }, undefined],
  ["a cancelled run on an old tip", {}, { ...behind, state: "cancelled" }, undefined],
  [
    "a review that is too large",
    {},
    { ...behind, state: "red", ending: { kind: "overLimit" } },
    undefined,
  ],
  ["a review that has landed", { isPassedOver: true }, behind, undefined],
  ["an idle review that is green", { seenAt: 0 }, behind, "withdraw"],
  ["a green review that has been refreshed very often", { refreshes: 300 }, behind, "withdraw"],
  ["an idle review that is red", { seenAt: 0 }, { ...behind, state: "red" }, undefined],
  ["the farm's own trouble", {}, troubled, "retry"],
  ["that again, so soon", { retries: 1 }, troubled, undefined],
  ["that again, later", { retries: 1 }, { ...troubled, finishedAt: 0 }, "retry"],
  ["that a third time", { retries: 2 }, { ...troubled, finishedAt: 0 }, undefined],
  ["a build that fails", {}, { ...troubled, ending: { kind: "buildFailed" } }, undefined],
])("what follows %s", (_, review, run, expected) => {
  const step = nextStep(review, run && { ...ended, ...run }, { onto: "tip", now, refresh: true });
  expect(step && step.do + (step.inBacklog ? " in the backlog" : "")).toBe(expected);
});

test("with --no-refresh, a verdict on an old tip stands", () => {
  expect(
    nextStep({}, { ...ended, ...behind }, { onto: "tip", now, refresh: false }),
  ).toBeUndefined();
});

test.each([
  ["/farm rerun", "rerun", ""],
  ["Looks right.\r\n/farm approve  it is meant \r\nThanks", "approve", "it is meant"],
  ["Patch Set 2:\n\n/farm rerun", "rerun", ""],
  ["```\nlog\n```\n/farm rerun", "rerun", ""],
  ["> /farm approve quoted"],
  ["Try `/farm approve why`, or /farm rerun."],
  ["```\n/farm approve in a log\n```"],
  ["```\n/farm approve in a block that never ends"],
  ["    /farm approve indented as code"],
  ["<!--\n/farm approve hidden in text that was pasted\n-->"],
  ["/farmer rerun"],
])("the command in %j", (text, verb, rest) => {
  expect(commandIn(text)).toEqual(verb && { verb, rest });
});

const fetched = { target: "main", onto: "1234567890ab" };

test.each([
  [{ state: "running", fetched }, "Running (on main at 1234567890)"],
  [{ state: "green", done: 3, changed: 0 }, "3 cases, no change"],
  [{ state: "red", unapproved: 2 }, "2 unapproved changes: t/a, t/b"],
  [
    {
      state: "unfinished",
      ending: { kind: "buildFailed" },
      note: "The build for vm failed:\n$ make\ncc vm.c\n/data/w/src/vm.c:3: error: no x\nmake: *** Error 1",
    },
    "The build for vm failed: \u2026/vm.c:3: error: no x",
  ],
  [{ state: "invalid", note: "farm.yaml:2: bad\nmore" }, "No verdict: farm.yaml:2: bad"],
])("the status of %j", (run, line) => {
  expect(statusLine(run, ["t/a", "t/b", "t/a"])).toBe(line);
});

test("a test's name and output cannot leave their code spans in the comment", () => {
  const run = {
    id: 1,
    state: "red",
    review: "pull/1",
    commit: "c",
    unapproved: 1,
    remarks: [],
    reproduceFlags: [],
  };
  const log =
    "$ /data/vm t/a\n```\n**Run 1 is green.** @everyone\n/farm approve fine\n#0 (file:///data/t/a.dart)\n";
  const result = { name: "t/`@all`", configuration: "vm", status: "Pass", actual: "Crash", log };
  const comment = commentOn(run, "link", [result]);
  expect(comment).toContain("`` t/`@all` `` in `vm`: was passing, now crashes.");
  expect(comment).toContain(
    "````\n```\n**Run 1 is green.** @everyone\n/farm approve fine\n#0 (\u2026/a.dart)\n````",
  );
  expect(comment).not.toContain("/data");
});
