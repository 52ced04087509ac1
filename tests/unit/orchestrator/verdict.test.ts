import { describe, expect, test } from "vitest";
import { colourOf } from "../../../orchestrator/verdict/run-verdict.ts";
import { isRed, rules, verdictOn } from "../../../orchestrator/verdict/verdict.ts";
import { newFlake } from "../../../shared/history/flake.ts";
import { packageRoot } from "../../../shared/host/package-root.ts";
import { read } from "../../support/files.ts";

const [fails, failsOtherwise] = ["0000000a", "0000000b"].map((signature) => ({
  actual: "RuntimeError",
  signature,
}));
const [passes, crashes, skipped, deleted] = ["Pass", "Crash", "Skipped", "Deleted"].map(
  (actual) => ({ actual, signature: "" }),
);
const sometimes = (failures, tries) => ({
  ...fails,
  attempts: { RuntimeError: failures, Pass: tries - failures },
});

const passing = { actual: "Pass", accepted: true };
const broken = { ...fails, accepted: false, before: "Pass", change: 1 };
const known = { ...broken, accepted: true };
const crashing = { actual: "Crash", accepted: false, before: "RuntimeError", change: 2 };
const gone = (actual, accepted) => ({ actual, accepted, before: "Pass", change: 3 });

const recorded = { isRecordedRun: true };
const unknownBase = { atCommit: "unknown" };
const edit = { statusWords: ["RuntimeError"] };
const removal = { earlierStatusWords: ["RuntimeError"] };
const revert = { reverts: { 2: { commit: "c".repeat(40), isWhole: true } } };
const decision = {
  before: "Pass",
  after: "RuntimeError",
  signature: fails.signature,
  evidence: "meant",
};
const approval = (more) => ({ approvals: [{ ...decision, ...more }] });
const saying = (text) => ({ exactMessage: { variants: [text], attempts: 9 } });
const request = { requests: { lines: [decision], howToGrant: "ask" } };
const later = (...grounds) => ({
  laterDecisions: grounds.map((kind) => ({
    status: "Pass",
    ground: kind && { kind, evidence: "meant" },
  })),
});
const base = (result) => ({ ...unknownBase, base: { commit: "b".repeat(40), ...result } });
const sample = (seen) => ({ sample: { commit: "b".repeat(40), seen } });
const flake = (more) => ({
  flake: {
    ...newFlake("t/a", "c", 0),
    confirmed: true,
    counts: { Pass: 50, RuntimeError: 50 },
    ...more,
  },
});

/**
 * For each rule: a case, its result, its history, the other evidence, and the verdict. The verdict
 * is the colour, and then the ground or the evidence that is still wanted.
 */
const tables = {
  "approved-after-run": [
    ["an approval", fails, [passing], later("approved"), "green approved"],
    [
      "an approval after a revocation",
      fails,
      [passing],
      later(undefined, "approved"),
      "green approved",
    ],
  ],
  "revoked-after-run": [
    ["an approval taken back", fails, [passing], later("approved", undefined), "red"],
    ["a declared failure", fails, [passing], { ...edit, ...later(undefined) }, "red"],
  ],
  "back-after-deletion": [["a pass", passes, [passing, gone("Deleted", true)], {}, "green new"]],
  "new-and-declared": [["a failure with a new entry", fails, [], edit, "green declared"]],
  unchanged: [
    ["a pass on record", passes, [passing], {}, "green"],
    ["a new case that passes", passes, [], {}, "green"],
    ["a known failure with another message", failsOtherwise, [passing, known], {}, "green"],
    ["a failure that the status files always had", fails, [], { ...edit, ...removal }, "green"],
  ],
  "approved-other-message": [
    [
      "another value",
      fails,
      [passing],
      { ...approval(saying("got 4")), ...saying("got 5") },
      "red",
    ],
  ],
  "approval-requested": [
    ["a review", fails, [passing], request, "red"],
    ["its landing", fails, [passing], { ...request, ...recorded }, "red"],
  ],
  "renamed-and-skipped": [["a case that skips itself", skipped, [], { mayBeRenamed: true }, "red"]],
  "needs-lookups": [["a change", fails, [passing], { approvals: undefined }, "red wants lookups"]],
  "known-flake": [
    ["one failure", sometimes(1, 2), [passing], flake(), "green flaky"],
    [
      "--fail-on-flake",
      sometimes(1, 2),
      [passing],
      { ...flake(), failOnFlake: true },
      "green flaky",
    ],
  ],
  "still-fails-sometimes": [
    ["main", { ...sometimes(1, 9), ...passes }, [passing, broken], recorded, "red"],
    ["a review", { ...sometimes(1, 9), ...passes }, [passing, broken], {}, "green inherited"],
  ],
  "flaky-without-the-work": [
    [
      "the record's own inputs",
      sometimes(7, 14),
      [passing],
      { hasSameInputs: true },
      "green flaky",
    ],
    ["a first record", sometimes(7, 14), [], { isConfigurationRecorded: false }, "green flaky"],
  ],
  "too-rare": [["one failure", sometimes(1, 13), [passing], {}, "green flaky wants peers"]],
  "flaky-before": [
    [
      "an equal rate",
      sometimes(7, 14),
      [passing],
      sample({ Pass: 10, RuntimeError: 10 }),
      "green flaky",
    ],
  ],
  "status-approved": [
    [
      "a review that has landed",
      fails,
      [passing, broken],
      { ...recorded, ...approval({ ofStatus: true }) },
      "green approved",
    ],
  ],
  approved: [
    [
      "the message that was seen",
      fails,
      [passing],
      { ...approval(saying("got 4")), ...saying("got 4") },
      "green approved",
    ],
    [
      "an approval from before messages were kept",
      fails,
      [passing],
      { ...approval(), ...saying("got 5") },
      "green approved",
    ],
    ["its transition and signature", fails, [passing], approval(), "green approved"],
    ["work that makes it flaky", sometimes(7, 14), [passing], approval(), "green approved"],
  ],
  revoked: [
    ["a failure", fails, [passing], approval({ revoked: true }), "red"],
    ["a declared failure", fails, [passing], { ...edit, ...approval({ revoked: true }) }, "red"],
    [
      "a declared flake",
      sometimes(7, 14),
      [passing],
      { ...edit, ...approval({ revoked: true }) },
      "red",
    ],
  ],
  "fail-on-flake": [["a new flake", sometimes(1, 13), [passing], { failOnFlake: true }, "red"]],
  "entry-removed-from-flake": [
    ["one failure", sometimes(1, 13), [passing, known], removal, "red wants base"],
  ],
  "flakiness-unknown": [
    [
      "an edited test after few reruns",
      sometimes(1, 13),
      [passing],
      { isEdited: true },
      "red wants sample",
    ],
    [
      "a new test where nothing is recorded",
      sometimes(7, 14),
      [],
      { isEdited: true, isConfigurationRecorded: false },
      "red wants sample",
    ],
    ["nothing known of before", sometimes(7, 14), [passing], {}, "red wants sample"],
    [
      "a flake that only a review has shown",
      sometimes(7, 14),
      [passing],
      flake({ confirmed: false }),
      "red wants sample",
    ],
  ],
  "made-flaky": [
    ["a steady commit before", sometimes(7, 14), [passing], sample({ Pass: 100 }), "red"],
    [
      "a commit before that always fails",
      sometimes(7, 14),
      [passing],
      sample({ RuntimeError: 20 }),
      "red",
    ],
  ],
  "revert-to-revoked": [
    [
      "a status edit too",
      fails,
      [passing, { ...broken, revoked: true }, crashing],
      { ...recorded, ...revert, ...edit },
      "red",
    ],
  ],
  declared: [
    ["an edit that says this actual", fails, [passing], edit, "green declared"],
    ["a fix that removes its entry", passes, [passing, known], removal, "green declared"],
    ["an older failure", fails, [passing, broken], { ...recorded, ...edit }, "green declared"],
  ],
  reverted: [
    [
      "a known failure",
      fails,
      [passing, known, crashing],
      { ...recorded, ...revert },
      "green restored",
    ],
  ],
  restored: [
    ["a fix", passes, [passing, broken], {}, "green restored"],
    ["a known failure with its message", fails, [passing, known, crashing], {}, "green restored"],
  ],
  "deletion-hides-failure": [["an unapproved failure", deleted, [passing, broken], {}, "red"]],
  deleted: [
    ["a case that passed", deleted, [passing], {}, "green deleted"],
    ["a known failure", deleted, [passing, known], {}, "green deleted"],
  ],
  "runs-again": [["a pass", passes, [passing, gone("Skipped", true)], {}, "green new"]],
  "marked-flaky": [["a failure", fails, [passing], flake({ acrossRuns: true }), "green flaky"]],
  "still-unapproved": [
    ["a failure on main", fails, [passing, broken], recorded, "red"],
    [
      "a revoked failure with a new entry",
      fails,
      [passing, { ...broken, revoked: true }],
      { ...recorded, ...edit },
      "red",
    ],
  ],
  inherited: [
    ["a failure that the base has on record", fails, [passing, broken], {}, "green inherited"],
    ["a base without a record that fails alike", fails, [passing], base(fails), "green inherited"],
  ],
  "base-unknown": [
    ["an unapproved failure", fails, [passing, broken], unknownBase, "red wants base"],
  ],
  "revert-to-unapproved": [
    ["a failure", fails, [passing, broken, crashing], { ...recorded, ...revert }, "red"],
  ],
  "edit-not-trusted": [
    ["named approvers", fails, [passing], { ...edit, trustsStatusEdits: false }, "red"],
  ],
  "entry-removed": [
    ["a failure that stays", fails, [passing, known], { ...recorded, ...removal }, "red"],
    ["an edit that says another actual", crashes, [passing], edit, "red"],
  ],
  "other-message": [
    [
      "a failure that the base has on record",
      failsOtherwise,
      [passing, broken],
      {},
      "red wants base",
    ],
    ["a base that fails otherwise", fails, [passing], base(failsOtherwise), "red"],
  ],
  changed: [
    ["a failure", fails, [passing], {}, "red"],
    ["a new case that fails", fails, [], {}, "red"],
    ["a skip", skipped, [passing], {}, "red"],
    ["a skip by a status edit", skipped, [passing], { statusWords: ["Skip"] }, "red"],
    ["an approval of another signature", failsOtherwise, [passing], approval(), "red"],
    ["an approval of another actual", { ...fails, actual: "Crash" }, [passing], approval(), "red"],
    ["an entry that was there before", fails, [passing], { ...edit, ...removal }, "red"],
    ["a known failure with another message", failsOtherwise, [passing, known, crashing], {}, "red"],
    ["a base that is not run", fails, [passing], unknownBase, "red wants base"],
    ["a base that passes", fails, [passing], base(passes), "red"],
    [
      "a known flake that never passed here",
      { ...fails, attempts: { RuntimeError: 40 } },
      [passing],
      flake(),
      "red",
    ],
  ],
};
function evidenceOf(result, states, { atCommit = "recorded", ...others }) {
  return {
    attempts: { [result.actual]: 1 },
    failureSignature: fails.signature,
    isRecordedRun: false,
    trustsStatusEdits: true,
    statusWords: ["Pass"],
    earlierStatusWords: ["Pass"],
    history: { states, atCommit },
    isConfigurationRecorded: true,
    approvals: [],
    ...result,
    ...others,
  };
}

describe.each(rules.map(({ name }) => name))("the rule %s", (rule) => {
  test.each(tables[rule])("decides on %s", (_, result, states, others, expected) => {
    // As it comes back from the database.
    const verdict = verdictOn(JSON.parse(JSON.stringify(evidenceOf(result, states, others))));
    const words = [
      isRed(verdict) ? "red" : "green",
      verdict.ground?.kind,
      verdict.wants && `wants ${verdict.wants}`,
    ];
    expect([verdict.rule, words.filter(Boolean).join(" ")]).toEqual([rule, expected]);
  });
});

test("the manual lists every rule, in order and with its sentence", () => {
  const rows = read(packageRoot, "docs/verdict.md").matchAll(
    /^\| `([a-z-]+)` +\|[^|]+\| (.+?) +\|$/gm,
  );
  expect([...rows].map(([, name, sentence]) => [name, sentence])).toEqual(
    rules.map(({ name, sentence }) => [name, sentence]),
  );
});

test.each([
  [{}, "green"],
  [{ unapproved: 1 }, "red"],
  [{ done: 4 }, "red"],
  [{ stoppedEarly: true }, "red"],
])("a run of five cases with %j is %s", (counts, colour) => {
  expect(colourOf({ planned: 5, done: 5, unapproved: 0, ...counts })).toBe(colour);
});
