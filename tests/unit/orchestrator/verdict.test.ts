import { describe, expect, test } from "vitest";
import { isRed, verdictOn } from "../../../orchestrator/verdict/verdict.ts";
import { newFlake } from "../../../shared/history/flake.ts";

const [fails, failsOtherwise] = ["0000000a", "0000000b"].map((signature) => ({
  actual: "RuntimeError",
  signature,
}));
const passes = { actual: "Pass", signature: "" };
const passing = { actual: "Pass", accepted: true };
const broken = { ...fails, accepted: false, before: "Pass", change: 1 };
const crashing = { actual: "Crash", accepted: false, before: "RuntimeError", change: 2 };
const undone = { commit: "c".repeat(40), whole: true };
const approval = {
  before: "Pass",
  after: "RuntimeError",
  signature: fails.signature,
  evidence: "meant",
};
const sometimes = (failures, tries) => ({
  ...fails,
  seen: { RuntimeError: failures, Pass: tries - failures },
});

/** The colour, and then the ground or the evidence that is still wanted. */
function verdict(finding, states, evidence = {}, past = {}) {
  const given = verdictOn(
    { seen: { [finding.actual]: 1 }, failure: finding.signature, ...finding },
    {
      recorded: false,
      statusWords: ["Pass"],
      earlierStatusWords: ["Pass"],
      editsCount: true,
      hasRecord: true,
      approvals: [],
      sameInputs: false,
      ...evidence,
    },
    { states, certain: true, exact: true, ...past },
  );
  return [isRed(given) ? "red" : "green", given.ground?.kind, given.wants && `wants ${given.wants}`]
    .filter(Boolean)
    .join(" ");
}

describe("a result without a ground", () => {
  test("is green if it is the status, and red if it is a change", () => {
    expect([verdict(passes, [passing]), verdict(fails, [passing])]).toEqual(["green", "red"]);
  });

  test("keeps main red for as long as nobody accepts it", () => {
    expect(verdict(fails, [passing, broken], { recorded: true })).toBe("red");
  });
});

describe("approved", () => {
  test.each([
    ["its transition and signature", fails, approval, "green approved"],
    ["another signature", failsOtherwise, approval, "red"],
    ["another actual", { ...fails, actual: "Crash" }, approval, "red"],
    ["a revoked decision", fails, { ...approval, revoked: true }, "red"],
  ])("with %s", (_, finding, decision, expected) => {
    expect(verdict(finding, [passing], { approvals: [decision] })).toBe(expected);
  });
});

describe("declared", () => {
  const edit = { statusWords: ["RuntimeError"] };

  test.each([
    ["an edit that says this actual", fails, edit, "green declared"],
    ["an edit that says another", { ...fails, actual: "Crash" }, edit, "red"],
    [
      "an entry that was there before",
      fails,
      { ...edit, earlierStatusWords: ["RuntimeError"] },
      "red",
    ],
    ["named approvers", fails, { ...edit, editsCount: false }, "red"],
    ["a skip", { actual: "Skipped", signature: "" }, { statusWords: ["Skip"] }, "red"],
  ])("with %s", (_, finding, evidence, expected) => {
    expect(verdict(finding, [passing], evidence)).toBe(expected);
  });
});

describe("restored", () => {
  test("covers a fix", () => {
    expect(verdict(passes, [passing, broken])).toBe("green restored");
  });

  test.each([
    [true, "green restored"],
    [false, "red"],
  ])("gives a revert the approval (%s) of the state that it brings back", (accepted, expected) => {
    const states = [passing, { ...broken, accepted }, { ...crashing, undone }];
    expect(verdict(fails, states, { recorded: true })).toBe(expected);
  });
});

describe("inherited", () => {
  const base = (result) => ({ base: { commit: "b".repeat(40), ...result } });
  const unrecorded = { certain: false, exact: false };

  test("covers a failure that the base has on record, with its signature only", () => {
    expect(verdict(fails, [passing, broken])).toBe("green inherited");
    expect(verdict(failsOtherwise, [passing, broken])).toBe("red wants base");
  });

  test.each([
    ["is not run", {}, "red wants base"],
    ["fails alike", base(fails), "green inherited"],
    ["fails otherwise", base(failsOtherwise), "red"],
    ["passes", base(passes), "red"],
  ])("where a base without a record %s", (_, evidence, expected) => {
    expect(verdict(fails, [passing], evidence, unrecorded)).toBe(expected);
  });
});

describe("flaky", () => {
  const sample = (seen) => ({ sample: { commit: "b".repeat(40), seen } });
  const flake = {
    ...newFlake("t/a", "c", 0),
    confirmed: true,
    counts: { Pass: 50, RuntimeError: 50 },
  };

  test.each([
    ["at the record's own inputs", sometimes(7, 14), { sameInputs: true }, "green flaky"],
    ["with nothing known of before", sometimes(7, 14), {}, "red wants sample"],
    [
      "that was as flaky before",
      sometimes(7, 14),
      sample({ Pass: 10, RuntimeError: 10 }),
      "green flaky",
    ],
    ["that was steady before", sometimes(7, 14), sample({ Pass: 100 }), "red"],
    ["that is a known flake", sometimes(1, 2), { flake }, "green flaky"],
    [
      "that is a known flake, and never passed here",
      { ...fails, seen: { RuntimeError: 40 } },
      { flake },
      "red",
    ],
    [
      "that only a review has shown",
      sometimes(7, 14),
      { flake: { ...flake, confirmed: false } },
      "red wants sample",
    ],
  ])("for a case %s", (_, finding, evidence, expected) => {
    expect(verdict(finding, [passing], evidence)).toBe(expected);
  });
});

describe("new or deleted", () => {
  const gone = (actual) => ({ actual, signature: "" });

  test.each([
    ["a new case that passes", passes, [], "green"],
    ["a new case that fails", fails, [], "red"],
    ["a deleted case that passed", gone("Deleted"), [passing], "green deleted"],
    ["a deleted case with an unapproved failure", gone("Deleted"), [passing, broken], "red"],
    ["a skipped case", gone("Skipped"), [passing], "red"],
  ])("for %s", (_, finding, states, expected) => {
    expect(verdict(finding, states)).toBe(expected);
  });
});
