import { describe, expect, test } from "vitest";
import { newFlake } from "../../../shared/history/flake.ts";
import { groundKinds } from "../../../shared/history/ground.ts";
import { outcomes } from "../../../shared/outcomes/outcome.ts";
import { describeFlakeState } from "../../../shared/views/describe.ts";
import {
  describeActual,
  describeChangeState,
  describeReason,
  describeTransition,
  nameActual,
  reasonOf,
} from "../../../shared/views/describe-results.ts";
import {
  describeRunEnd,
  describeRunKind,
  describeRunState,
} from "../../../shared/views/describe-runs.ts";

describe("a result", () => {
  test("has words of its own for each outcome", () => {
    const actuals = [...outcomes, "Skipped", "Deleted"];
    for (const words of [actuals.map(nameActual), actuals.map(describeActual)]) {
      expect(new Set(words).size).toBe(actuals.length);
      expect(words.filter((each) => /[A-Z][a-z]/.test(each))).toEqual([]);
    }
  });

  test.each([
    ["Pass", "RuntimeError", {}, "was passing, now fails with a runtime error"],
    ["Crash", "Pass", {}, "was crashing, now passes"],
    ["Timeout", "WrongOutput", {}, "was timing out, now fails with wrong output"],
    ["Pass", "MissingCompileTimeError", {}, "was passing, now lacks an expected compile error"],
    ["Pass", "Skipped", {}, "was passing, now skipped"],
    ["Crash", "Crash", {}, "still crashes"],
    ["Pass", "Crash", { hasEnded: true }, "was passing, then crashing"],
    ["Pass", "Crash", { isNew: true }, "new test, crashes"],
    ["Pass", "Pass", { isNew: true }, "new test, passes"],
    ["Pass", "Timeout", { flaky: true }, "was passing, now sometimes times out"],
    ["Pass", "Skipped", { flaky: true }, "was passing, now sometimes skipped"],
    ["Pass", "Crash", { hasNoRecord: true }, "expected to pass, but crashes"],
    ["Crash", "Pass", { hasNoRecord: true }, "was crashing, now passes"],
    ["Pass", "Crash", { isNew: true, blame: {} }, "first recorded, crashes"],
    ["Pass, Timeout", "Crash", {}, "was listed as Pass or Timeout, now crashes"],
    ["Pass", "constructor", {}, "was passing, now gives constructor"],
  ])("going from %s to %s %j reads: %s", (before, after, more, words) => {
    expect(describeTransition({ before, after, ...more })).toBe(words);
  });
});

describe("the reason why a change is not red", () => {
  const reverts = "it reverts 0123456789";
  const twice = "Crash × 1, Pass × 8";

  test.each([
    ["approved", "ana: intended: see the spec", {}, "approved by ana: intended: see the spec"],
    ["approved", "Bo Li, in the commit 01ab: ok", {}, "approved by Bo Li: ok (in the commit 01ab)"],
    ["approved", "ana imported it", {}, "imported by ana"],
    ["approved", "", {}, "approved"],
    ["restored", "Pass is the accepted result", {}, "fixed"],
    ["restored", "it times out again", {}, "known failure: it times out again"],
  ])("%s, %j, reads in full", (kind, evidence, context, words) => {
    expect(describeReason({ kind, evidence }, context)).toBe(words);
  });

  test.each([
    ["restored", { evidence: reverts }, { before: "Crash", after: "Pass" }, "fixed"],
    ["restored", { evidence: reverts }, { before: "Deleted", after: "Pass" }, "runs again"],
    ["restored", { evidence: reverts }, { before: "Crash", after: "Timeout" }, "known failure"],
    ["restored", { evidence: reverts }, { after: "Deleted" }, "deleted as before"],
    ["restored", { evidence: reverts }, {}, "back as before"],
    ["restored", { evidence: "Crash is the accepted result" }, {}, "known failure"],
    ["inherited", { branch: "main" }, { after: "Crash" }, "already failing on main"],
    ["inherited", { branch: "stable" }, { after: "Skipped" }, "already skipped on stable"],
    ["inherited", { branch: "main" }, { after: "Pass" }, "already passing on main"],
    ["inherited", {}, {}, "already failing on the base"],
    ["flaky", { evidence: `${twice}; a known flake, failing 9.0% of the time` }, {}, "known flaky"],
    ["flaky", { evidence: `${twice}; ana: it races` }, {}, "known flaky"],
    ["flaky", { evidence: `${twice}; too rare to be put down to the work` }, {}, "flaky"],
    ["declared", {}, {}, "status file updated"],
    ["new", { evidence: "it runs again, and passes" }, {}, "runs again"],
    ["new", {}, {}, "new test"],
    ["deleted", {}, {}, "test deleted"],
  ])("%s, %j, %j is: %s", (kind, ground, context, label) => {
    expect(reasonOf({ kind, evidence: "", ...ground }, context).label).toBe(label);
  });

  test("is never the stored name, unless that is a plain word", () => {
    const same = groundKinds.filter((kind) => reasonOf({ kind, evidence: "" }).label === kind);
    expect(same).toEqual(["approved", "flaky"]);
  });
});

test.each([
  ["Crash", { activeCount: 1, unapproved: 1 }, undefined],
  ["Crash", { activeCount: 0, unapproved: 1, isFixed: true }, "fixed"],
  ["Crash", { activeCount: 0, unapproved: 0, isFixed: false }, "changed again since"],
  ["Crash", { activeCount: 0, unapproved: 1 }, "changed again since"],
  ["Pass", { activeCount: 0, unapproved: 0, isFixed: true }, undefined],
  ["Pass", { activeCount: 0, unapproved: 1, isFixed: true }, "changed again since"],
])("a change to %s with %j is: %s", (after, group, words) => {
  expect(describeChangeState({ first: { after }, ...group })).toBe(words);
});

test.each([
  ["green", undefined, "", "green", "is green"],
  ["cancelled", undefined, "", "cancelled", "is cancelled"],
  ["unfinished", "buildFailed", "", "build failed", "has a failed build"],
  ["red", "conflict", "", "merge conflict", "is red (merge conflict)"],
  ["unfinished", undefined, "No worker serves the pool", "no worker", "has no verdict (no worker)"],
  ["unfinished", undefined, "The disk is full.", "could not finish", "could not finish"],
  ["unfinished", "fromANewerFarm", "", "could not finish", "could not finish"],
])("a run that is %s, ending %s, %j, reads: %s", (state, kind, note, words, sentence) => {
  const run = { id: 7, state, ending: kind && { kind }, note };
  expect([describeRunState(run), describeRunEnd(run)]).toEqual([words, `Run 7 ${sentence}`]);
});

test.each([
  ["try", undefined, "try"],
  ["recorded", "backlog", "recorded"],
  ["probe", "base", "check on the base commit"],
  ["probe", "bisection", "bisection step"],
  ["probe", undefined, "check for a command"],
])("a run of the kind %s, for %s, is a: %s", (kind, purpose, words) => {
  expect(describeRunKind({ kind, purpose })).toBe(words);
});

test.each([
  [{}, "not yet confirmed on main"],
  [{ confirmed: true }, "known flaky"],
  [{ acrossRuns: true, reason: "ana: it races" }, "marked flaky (ana: it races)"],
  [{ confirmed: true, active: false }, "no longer counts as flaky"],
])("a flake with %j is: %s", (facts, words) => {
  expect(describeFlakeState({ ...newFlake("t/a", "c", 0), ...facts })).toBe(words);
});
