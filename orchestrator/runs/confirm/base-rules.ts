// A review that edits how tests are run must not turn them green by that alone, so its tree is also
// run with the farm.yaml and matrix of its base. Where those cannot judge it, the edit is a change.

import { caseOf } from "../../../shared/cases/test-case.ts";
import { hasShown } from "../../../shared/history/flake.ts";
import { baseRulesHeading } from "../../../shared/runs/base-rules.ts";
import { buildName } from "../../../shared/runs/broken-build.ts";
import { isSkippedOrDeleted, type RulesEdit, testedCommit } from "../../../shared/runs/run.ts";
import { someOf } from "../../../shared/text/text.ts";
import { exactMessageOf } from "../../verdict/exact-message.ts";
import { isRed } from "../../verdict/verdict.ts";
import {
  blankResult,
  type FinishedTest,
  finishedTest,
  type JudgedTest,
  namesOf,
  skippedItself,
} from "../judge/finished-test.ts";
import { type ConfigurationResults, testsWhere, withTests } from "../judge/results.ts";
import type { ChildResult, RunContext } from "../plan/context.ts";
import { isLost, wasRunning } from "./renames.ts";

export interface BaseRulesTools<R> extends Pick<RunContext, "runChild" | "absences"> {
  replace(results: R, found: JudgedTest[]): R;
}

type Review = Pick<
  RunContext["plan"]["submission"],
  "commit" | "fetched" | "baseRules" | "rulesEdit"
>;
type ChildResults = ReadonlyMap<string, ChildResult>;

const confirmations = 5;

export async function checkUnderBaseRules<R extends ConfigurationResults>(
  results: R,
  review: Review,
  { runChild, absences, replace }: BaseRulesTools<R>,
): Promise<R> {
  const { judge } = results;
  const { baseRules: rulesFrom = "", rulesEdit: edit = unknownEdit(review) } = review;
  const commit = testedCommit(review) ?? "";
  const request = {
    purpose: "baseRules",
    commit,
    rulesFrom,
    configuration: judge.configuration,
  } as const;
  const all = await runChild({ ...request, names: [], selectors: edit.selectors, repeat: 1 });
  const suspects = testsWhere(results, (test) => isWorse(test, all?.get(test.result.name)));
  const again =
    suspects.length > 0
      ? await runChild({ ...request, names: namesOf(suspects), repeat: confirmations })
      : new Map<string, ChildResult>();

  const failures: JudgedTest[] = [];
  const unsteady: string[] = [];
  for (const test of again ? suspects : []) {
    const { name } = test.result;
    const there = again?.get(name);
    if (there && !there.flaky) {
      if (isWorse(test, there)) failures.push(judge.judge(asFailure(test, there)));
    } else if (!hasShown(judge.flakes.get(name), all?.get(name)?.actual ?? "")) unsteady.push(name);
  }
  const reasons =
    all && again ? gapsBetween(results, all, edit, unsteady) : ["they cannot build or run it"];
  const checked = replace(results, failures);
  if (reasons.length === 0) return checked;
  return withTests(checked, [judge.judge(changeOfRules(results, edit, reasons, absences.next++))]);
}

/** Stands in for a run that an earlier version began. */
function unknownEdit({ commit = "" }: Review): RulesEdit {
  const lists = { shown: ["see its diff"], selectors: [], dropped: [] };
  return { ...lists, file: "farm.yaml", digest: commit, editsToolchains: true };
}

/** Whether the base's rules give a failure that neither the review's own nor history has. */
function isWorse(test: JudgedTest, there: ChildResult | undefined): boolean {
  const { result, known, verdict } = test;
  if (!there || there.actual === "Pass" || there.actual === known?.status) return false;
  if (!ran(test) || isRed(verdict)) return false;
  return there.actual !== result.actual || result.flaky;
}

function ran(test: JudgedTest): boolean {
  return !isSkippedOrDeleted(test.result.actual) || skippedItself(test);
}

/**
 * Says where the two sets of rules do not judge the same tests. A new file that only one of them
 * takes hides nothing, unless it may be a lost test under another name.
 */
function gapsBetween(
  results: ConfigurationResults,
  there: ChildResults,
  { dropped, editsToolchains }: RulesEdit,
  unsteady: string[],
): string[] {
  const { tests, judge } = results;
  const { baseline } = judge.history;
  const isCase = (name: string): boolean => caseOf(name) === name;
  const mayHide =
    baseline.size === (baseline.has(buildName) ? 1 : 0) ||
    testsWhere(results, (test) => isLost(test) && isCase(test.result.name)).length > 0;
  const matters = (name: string): boolean =>
    wasRunning(baseline.get(name)) || (mayHide && isCase(name));
  const untaken = namesOf(testsWhere(results, ran)).filter(
    (name) => isCase(name) && !there.has(name) && (editsToolchains || matters(name)),
  );
  // A test that the review skips is a change already.
  const leftOut = [...there.keys()].filter(
    (name) => (tests.get(name)?.result.actual ?? "Deleted") === "Deleted" && matters(name),
  );
  const gaps: [string[], string][] = [
    [untaken, "they do not take"],
    [leftOut, "only they take"],
    [dropped, "only they have"],
    [unsteady, "under them some attempts fail in"],
  ];
  return gaps.flatMap(([names, words]) => (names.length > 0 ? `${words} ${someOf(names, 3)}` : []));
}

function asFailure(test: JudgedTest, there: ChildResult): FinishedTest {
  const { actual, outcome = test.result.outcome, log = "" } = there;
  const heading = baseRulesHeading(test.result.actual);
  const failure = {
    actual,
    outcome,
    log: heading + log,
    cluster: "",
    message: "",
    seen: undefined,
  };
  return finishedTest({ ...test, result: { ...test.result, ...failure } }, test);
}

/** The result is in no recorded run, so history never hears of it. Its message is the edit. */
function changeOfRules(
  { judge }: ConfigurationResults,
  { file, shown, digest }: RulesEdit,
  reasons: string[],
  position: number,
): FinishedTest {
  const edit = `The review changes ${shown.join("; ")}`;
  const result = {
    ...blankResult(judge.names, file),
    actual: "Skipped" as const,
    message: "the base's rules cannot judge the review, so its edit to them needs an approval",
    cluster: digest.slice(0, 8),
    log: `The check is skipped: the base's rules cannot judge the review, since ${reasons.join(", and ")}. ${edit}.\n`,
  };
  const test = finishedTest({ position, part: 0, result }, { statusWords: [] });
  return { ...test, exactMessage: exactMessageOf([digest]) };
}
