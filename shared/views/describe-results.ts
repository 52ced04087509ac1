// A result, a change of result, and the reason why a change is not red, in words for people.
// JSON, filters and status files use the outcomes' names instead, such as RuntimeError.

import type { Ground } from "../history/ground.ts";
import { type ChangeGroup, isFailure } from "../history/history.ts";
import type { Actual, Result } from "../runs/run.ts";
import { number } from "../text/text.ts";

type Forms = readonly [name: string, present: string, past: string];

const failingWith = (name: string, article = "a "): Forms => [
  name,
  `fails with ${article}${name}`,
  `was failing with ${article}${name}`,
];

const lacking = (name: string): Forms => [
  `missing ${name}`,
  `lacks an expected ${name}`,
  `lacked an expected ${name}`,
];

const forms: Record<Actual, Forms> = {
  Pass: ["pass", "passes", "was passing"],
  Fail: ["failure", "fails", "was failing"],
  Crash: ["crash", "crashes", "was crashing"],
  Timeout: ["timeout", "times out", "was timing out"],
  Ignore: ["ignored", "is ignored", "was ignored"],
  VerificationError: failingWith("verification error"),
  RuntimeError: failingWith("runtime error"),
  CompileTimeError: failingWith("compile error"),
  SyntaxError: failingWith("syntax error"),
  StaticWarning: failingWith("static warning"),
  MissingRuntimeError: lacking("runtime error"),
  MissingCompileTimeError: lacking("compile error"),
  MissingSyntaxError: lacking("syntax error"),
  MissingStaticWarning: lacking("static warning"),
  WrongOutput: failingWith("wrong output", ""),
  NonUtf8Output: failingWith("non-UTF-8 output", ""),
  TruncatedOutput: failingWith("too much output", ""),
  DartkCrash: ["front-end crash", "crashes the front end", "was crashing the front end"],
  DartkTimeout: ["front-end timeout", "times out in the front end", "timed out in the front end"],
  DartkCompileTimeError: failingWith("front-end compile error"),
  Skipped: ["skipped", "is skipped", "was skipped"],
  Deleted: ["deleted", "is deleted", "was deleted"],
};

/** A status may also be a status file's list of words, and a newer farm may have more outcomes. */
function formsOf(actual: string): Forms {
  if (Object.hasOwn(forms, actual)) return forms[actual as Actual];
  return [actual, `gives ${actual}`, `was listed as ${actual.replaceAll(", ", " or ")}`];
}

/** For a badge or a table's cell, as in "runtime error". */
export function nameActual(actual: string): string {
  return formsOf(actual)[0];
}

/** Follows a test's name, as in "fails with a runtime error". */
export function describeActual(actual: string): string {
  return formsOf(actual)[1];
}

export interface ResultChange {
  before: string;
  after: string;
  isNew?: boolean;
  /** The test has become flaky, so only some of its attempts give `after`. */
  flaky?: boolean;
  /** Nothing is on record of the test, so `before` is only what was expected of it. */
  hasNoRecord?: boolean;
  /** A recorded change without a good commit is where history starts, so its test need not be new. */
  blame?: { good?: string };
  /** The result has changed again since, so `after` is not how the test is now. */
  hasEnded?: boolean;
}

type Compared = Record<"status" | "actual", string> &
  Partial<Pick<Result, "flaky" | "hasNoRecord">>;

/** A run's result, as the change from what it was compared with. */
export function changeOf({ status, actual, flaky, hasNoRecord }: Compared): ResultChange {
  return { before: status, after: actual, flaky, hasNoRecord };
}

/** The two halves of `describeTransition`. The first is empty if the result is the same as before. */
export function transitionParts(change: ResultChange): [string, string] {
  const { before, after, isNew, flaky, hasNoRecord, blame, hasEnded } = change;
  const present = hasEnded ? formsOf(after)[2].replace(/^was /, "") : describeActual(after);
  const does = flaky && isFailure(after) ? present.replace(/^(is )?/, "$1sometimes ") : present;
  if (isNew) return [blame && !blame.good ? "first recorded" : "new test", does];
  if (hasNoRecord && before === "Pass" && after !== "Pass")
    return ["expected to pass", `but ${does}`];
  const phrase = does.replace(/^is /, "");
  return before === after
    ? ["", `still ${phrase}`]
    : [formsOf(before)[2], `${hasEnded ? "then" : "now"} ${phrase}`];
}

/** As in "was passing, now fails with a runtime error". */
export function describeTransition(change: ResultChange): string {
  return transitionParts(change).filter(Boolean).join(", ");
}

/** What a caller knows of the result that has the reason. Each part makes the words more exact. */
export interface ReasonContext {
  before?: string;
  after?: string;
}

export interface Reason {
  /** A few words, such as "approved by ana", "fixed" or "known flaky". */
  label: string;
  /** The rest of the evidence. It may be empty. */
  detail: string;
}

/** Evidence is stored as a sentence, also by earlier releases, so names are read back out of it. */
export function reasonOf(ground: Ground, context: ReasonContext = {}): Reason {
  const { kind, evidence } = ground;
  if (kind === "approved") return approval(evidence);
  const [, actual] = asEarlierReleases.exec(evidence) ?? [];
  const detail = actual ? evidenceOfReturn(actual) : evidence;
  const label = labels[kind]?.({ ...ground, evidence: detail }, context) ?? kind;
  // "fixed" says all that its evidence does.
  return { label, detail: label === "fixed" && detail === evidenceOfReturn("Pass") ? "" : detail };
}

const asEarlierReleases = /^(\w+) is the accepted result$/;

/** The evidence for a result that is again the one that a person last agreed to. */
export function evidenceOfReturn(actual: string): string {
  return `it ${describeActual(actual)} again`;
}

/** As in "approved by ana: the new rounding is intended". */
export function describeReason(ground: Ground, context?: ReasonContext): string {
  const { label, detail } = reasonOf(ground, context);
  return detail ? `${label}: ${detail}` : label;
}

function approval(evidence: string): Reason {
  const [, who, inCommit, reason] = /^(.+?)(?:, (in the commit \w+))?: (.*)$/s.exec(evidence) ?? [];
  if (who)
    return { label: `approved by ${who}`, detail: reason + (inCommit ? ` (${inCommit})` : "") };
  const [, importer] = /^(.+) imported it$/.exec(evidence) ?? [];
  return importer
    ? { label: `imported by ${importer}`, detail: "" }
    : { label: "approved", detail: evidence };
}

/** The flakes that the farm had on record, found at the commit before, or was told of. */
const knownFlake = /; (a known flake|it was flaky before|its status files list|marked$|[^;]+: )/;

const labels: Record<string, (ground: Ground, context: ReasonContext) => string> = {
  declared: () => "status file updated",
  restored({ evidence, change }, { before, after }) {
    const actual = after ?? Object.keys(forms).find((each) => evidenceOfReturn(each) === evidence);
    if (actual === undefined) return change === undefined ? "back as before" : "known result";
    if (actual === "Skipped" || actual === "Deleted") return `${nameActual(actual)} as before`;
    if (actual !== "Pass") return "known failure";
    return before === "Skipped" || before === "Deleted" ? "runs again" : "fixed";
  },
  inherited({ branch = "the base" }, { after }) {
    if (after === "Pass") return `already passing on ${branch}`;
    const state = after === "Skipped" || after === "Deleted" ? nameActual(after) : "failing";
    return `already ${state} on ${branch}`;
  },
  flaky: ({ evidence }) => (knownFlake.test(evidence) ? "known flaky" : "flaky"),
  new: ({ evidence }) => (/^it (runs again|is back)/.test(evidence) ? "runs again" : "new test"),
  deleted: () => "test deleted",
};

/**
 * What has become of a group of changes, or undefined while it stands. A failure also ends when
 * another replaces it or the test is deleted, and an older farm does not say which it was.
 */
export function describeChangeState(
  group: Pick<ChangeGroup, "activeCount" | "unapproved" | "isFixed"> & { first: { after: string } },
): string | undefined {
  const { first, activeCount, unapproved, isFixed } = group;
  if (activeCount > 0 || (!isFailure(first.after) && unapproved === 0)) return undefined;
  return isFixed && isFailure(first.after) ? "fixed" : "changed again since";
}

/** Whether a group of changes waits for a person, or else why not. */
export function describeApproval({
  first,
  size,
  unapproved,
}: Pick<ChangeGroup, "first" | "size" | "unapproved">): string {
  if (unapproved > 0) return unapproved < size ? `${number(unapproved)} unapproved` : "unapproved";
  return first.ground ? describeReason(first.ground, first) : "approved";
}
