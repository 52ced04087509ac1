// Takes a second look at whatever a verdict should not yet rest on, and adds the cases that history
// knows and that no longer run.

import { storedScope } from "../../history/branches/scope.ts";
import { type ConfigurationRun, wasRun } from "../execute/configuration-run.ts";
import { rerun } from "../execute/rerun.ts";
import { isNotable, type JudgedTest } from "../judge/finished-test.ts";
import { Judge } from "../judge/judge.ts";
import { type ConfigurationResults, judgeAgain, testsWhere } from "../judge/results.ts";
import type { RunContext } from "../plan/context.ts";
import { coverageOf, droppedConfigurations, ofDroppedConfiguration } from "../plan/coverage.ts";
import { checkTimes } from "../timing/check-times.ts";
import { withAbsences } from "./absences.ts";
import { checkUnderBaseRules } from "./base-rules.ts";
import { setAsideBrokenWorkers } from "./broken-workers.ts";
import { type ConfirmTools, confirmChanges, withFixesOfBase } from "./changes.ts";
import { editsIn } from "./edited-files.ts";
import { withHiddenRenames } from "./renames.ts";
import { repeatEdited, repeatsEditedTests } from "./repeat-edited.ts";
import { replaceResults } from "./replace-results.ts";
import { pathChangedBetween } from "./same-reads.ts";
import { checkCacheSample, checkWarmSample } from "./spot-checks.ts";
import { whereaboutsIn } from "./whereabouts.ts";

/** The last part of a run also accounts for the configurations that the project has dropped. */
export async function confirm(
  context: RunContext,
  executed: ConfigurationRun[],
  isLast: boolean,
): Promise<ConfigurationResults[]> {
  const { run, plan, basis, tables, remark } = context;
  let runs = executed.map(judgeAgain);
  if (isLast && runs.some((each) => testsWhere(each, isNotable).length > 0))
    tables.runs.update(run.id, "state", "confirming");
  if (run.kind === "recorded") {
    runs = await Promise.all(runs.map(checkCacheSample));
    runs = await Promise.all(runs.map(checkWarmSample));
    if (isLast) context.untracked.remarks().forEach(remark);
  }
  runs = await setAsideBrokenWorkers(runs);

  const tools = { ...context, ...confirmToolsOf(context), replace: replaceResults };
  if (repeatsEditedTests(basis))
    runs = await Promise.all(
      runs.map((each) => repeatEdited(each, { ...tools, editOf: editsIn(each) })),
    );

  if (repeatsEditedTests(basis) && basis.lineage?.base && !basis.lineage.edited)
    remark(
      "The work edits too many files to list, so only its new tests are repeated, and not its edited ones.",
    );

  runs = await Promise.all(runs.map((each) => withFixesOfBase(each, context)));

  const mainSetup = storedScope(tables.settings, basis.branch);
  const complete = runs.map((each) => {
    const results = withAbsences(each, coverageOf(plan, each.built, mainSetup), context);
    return withHiddenRenames(results, whereaboutsIn(each), context);
  });
  for (const configuration of isLast ? droppedConfigurations(plan, mainSetup) : []) {
    const judge = new Judge(tables, { configuration }, basis, () => "");
    complete.push(withAbsences({ judge, tests: new Map() }, ofDroppedConfiguration, context));
  }

  const { results, remarks } = await confirmChanges(complete, tools);
  remarks.forEach(remark);
  const { baseRules, rulesEdit } = plan.submission;
  for (const [at, each] of results.entries())
    if ((baseRules || rulesEdit) && wasRun(each))
      results[at] = await checkUnderBaseRules(each, plan.submission, tools);
  return Promise.all(results.map(checkTimes));
}

export function confirmToolsOf(context: RunContext): ConfirmTools {
  // Only a configuration that was run has tests to rerun.
  const onOtherWorkers = (results: ConfigurationResults, tests: JudgedTest[]) =>
    rerun(results as ConfigurationRun, tests, ({ result }) => [result.worker]);
  return {
    tables: context.tables,
    runChild: context.runChild,
    rerun: context.plan.submission.noDeflake ? undefined : onOtherWorkers,
    changedPath: (first, again) => pathChangedBetween(first.reads, again.reads, context),
  };
}
