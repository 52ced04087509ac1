// Writes the final verdicts, and what they mean for history. This must happen in the transaction
// that ends the run, so that history and the verdict move together or not at all.

import { caseOf } from "../../../shared/cases/test-case.ts";
import { noteLandedLines } from "../../history/approvals/commit-lines.ts";
import { revisitVerdicts } from "../../history/approvals/verdicts.ts";
import { recordLeftOut } from "../../history/branches/left-out.ts";
import { recordStatuses } from "../../history/branches/recorder.ts";
import { isRoutineBuild } from "../broken-builds/build-result.ts";
import { differsFromStored, type JudgedTest } from "../judge/finished-test.ts";
import { type ConfigurationResults, testsWhere } from "../judge/results.ts";
import type { RunContext } from "../plan/context.ts";
import { recordTimes } from "../timing/record-times.ts";
import { countFlakes } from "./flake-counts.ts";

type Context = Pick<RunContext, "run" | "tables" | "emit">;

export function record(context: Context, results: ConfigurationResults): void {
  const { run, tables } = context;
  const changeIds = run.kind === "recorded" ? moveStatus(context, results) : undefined;
  countFlakes(tables, results);
  recordTimes(tables, results);
  if (run.kind !== "recorded") updateReview(context, results);
  const revised = testsWhere(
    results,
    (test) => changeIds?.has(test) || (differsFromStored(test) && !isRoutineBuild(test)),
  );
  const rows = revised.map((test) => ({ ...test, changeId: changeIds?.get(test) }));
  tables.results.revise(run.id, results.judge.configuration, rows);
}

/** Returns the id of the change that each test's actual went on record with, if there is one. */
function moveStatus(
  { run, tables, emit }: Context,
  { judge, tests, coverage, leftOut }: ConfigurationResults,
): Map<JudgedTest, number> {
  const { results, changes, transitions, runChanges } = tables;
  const configuration = judge.historyName;
  const { commit } = judge.basis;
  const changeIds = recordStatuses(tables, {
    configuration,
    commit,
    runId: run.id,
    cases: tests.values(),
    wholeSuites: coverage?.wholeSuites ?? [],
    logOf: (test) => test.result.log || results.logOf(run.id, test),
  });
  noteLandedLines(tables.settings, judge.basis);
  for (const id of changeIds.values()) runChanges.link(run.id, id, false);
  const wereOpen: number[] = [];
  for (const test of tests.values()) {
    const { verdict, known, result } = test;
    if (verdict.open !== undefined) runChanges.link(run.id, verdict.open, true);
    if (known?.unapprovedChange === undefined || known.seen > commit || changeIds.has(test))
      continue;
    transitions.suspend(configuration, result.name, verdict.ground?.kind === "flaky");
    wereOpen.push(known.unapprovedChange);
  }
  const covers = (name: string) =>
    tests.has(name) || coverage?.isWhole || coverage?.absenceOf(name);
  const place = { configuration: judge.configuration, branch: judge.basis.branch, commit };
  if (leftOut) recordLeftOut(tables, place, leftOut, (name) => Boolean(covers(name)));
  for (const { id, name } of changes.unapprovedAt(configuration, commit)) {
    const isUnjudged = tests.get(name)?.verdict.record === undefined;
    if (isUnjudged && covers(caseOf(name))) runChanges.link(run.id, id, true);
  }
  // A review that has become whole on main excuses the earlier runs that had a part of it.
  const excused = wereOpen.filter((id) => changes.get(id)?.ground);
  revisitVerdicts(tables, runChanges.runsOf(excused), emit);
  return new Map(
    [...changeIds].filter(([{ verdict, result }]) => verdict.record === result.actual),
  );
}

/** Ends the approvals whose failures are gone, and keeps those borrowed from a review underneath. */
function updateReview({ run, tables }: Context, results: ConfigurationResults): void {
  const { runs, reviewApprovals } = tables;
  const { review, version } = runs.reviewVersionOf(run.id);
  if (review === undefined || version === undefined) return;
  const { configuration } = results.judge;
  reviewApprovals.expireWhereFailureEnded(review, configuration, (name) => {
    const result = results.tests.get(name)?.result;
    return result?.flaky ? undefined : result?.actual;
  });
  for (const { verdict } of results.tests.values()) {
    const decision = verdict.ground?.decision;
    if (decision) reviewApprovals.copyToReview(decision, review, version, configuration);
  }
}
