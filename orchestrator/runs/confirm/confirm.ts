// The fifth stage: takes a second look at whatever a verdict should not yet rest on, and adds the
// cases that history knows and that no longer run.

import { isAbsolute } from "node:path";
import { storedListing } from "../../history/main-line/listing.ts";
import {
  type ConfigurationRun,
  type ExecutionTables,
  wasRun,
} from "../execute/configuration-run.ts";
import { rerun } from "../execute/rerun.ts";
import { isNotable, type Judged } from "../judge/finding.ts";
import { Judge } from "../judge/judge.ts";
import { type ConfigurationResults, findingsIn, judgeAgain } from "../judge/results.ts";
import type { RunContext } from "../plan/context.ts";
import {
  type Coverage,
  coverageOf,
  droppedConfigurations,
  isWhole,
  ofDroppedConfiguration,
} from "../plan/coverage.ts";
import type { UntrackedUse } from "../plan/untracked.ts";
import { withAbsences } from "./absences.ts";
import { checkUnderBaseRules } from "./base-rules.ts";
import { setAsideBrokenWorkers } from "./broken-workers.ts";
import { type ConfirmTools, confirmChanges } from "./changes.ts";
import type { OtherCommitTables, RunChild } from "./other-commits.ts";
import { unlikeFirstAttempt } from "./same-reads.ts";
import { checkCacheSample, checkWarmSample } from "./samples.ts";

export type ConfirmTables = ExecutionTables & OtherCommitTables;

export interface ConfirmContext extends RunContext<ConfirmTables> {
  untracked: UntrackedUse;
  /** The position of the next case that no longer runs. */
  absences: { next: number };
  runChild: RunChild;
}

/** The last part of a run also answers for the configurations that the project has dropped. */
export async function confirm(
  context: ConfirmContext,
  executed: ConfigurationRun[],
  isLast: boolean,
): Promise<ConfigurationResults[]> {
  const { run, plan, tables, remark } = context;
  let runs = executed.map(judgeAgain);
  if (isLast && runs.some((each) => findingsIn(each, isNotable).length > 0))
    tables.runs.update(run.id, "state", "confirming");
  if (run.kind === "recorded") {
    runs = await Promise.all(runs.map(checkCacheSample));
    runs = await Promise.all(runs.map(checkWarmSample));
    if (isLast) remark(context.untracked.remarks());
  }
  runs = await setAsideBrokenWorkers(runs);
  const { results, remarks } = await confirmChanges(
    withAllAbsences(context, runs, isLast),
    confirmToolsOf(context),
  );
  remark(remarks);
  const { baseRules, commit = "" } = plan.submission;
  if (!baseRules) return results;
  const checked: ConfigurationResults[] = [];
  for (const each of results)
    checked.push(
      wasRun(each)
        ? await checkUnderBaseRules(each, { commit, rulesFrom: baseRules }, context.runChild)
        : each,
    );
  return checked;
}

export function confirmToolsOf({
  run,
  plan,
  tables,
  runChild,
}: ConfirmContext): ConfirmTools<ConfigurationResults> {
  const { source, submission } = plan;
  const snapshot = isAbsolute(submission.source) ? undefined : submission.source;
  const setting = { source, snapshot, startedAt: run.createdAt };
  // Only what ran is ever rerun.
  const elsewhere = (results: ConfigurationResults, findings: Judged[]) =>
    rerun(results as ConfigurationRun, findings, ({ result }) => [result.worker]);
  return {
    tables,
    rerun: submission.noDeflake ? undefined : elsewhere,
    unlike: (first, again) => unlikeFirstAttempt(first.reads, again.reads, setting),
    runChild,
  };
}

function withAllAbsences(
  { plan, terms, tables, remark, absences }: ConfirmContext,
  runs: ConfigurationRun[],
  isLast: boolean,
): ConfigurationResults[] {
  const listing = storedListing(tables.settings, terms.branch);
  const isAll = terms.kind === "recorded" && isWhole(plan);
  const complete = (
    given: ConfigurationResults,
    coverage: Coverage,
    wholeSuites: string[],
  ): ConfigurationResults => {
    const { results, hints } = withAbsences(given, coverage, absences.next);
    absences.next += results.findings.size - given.findings.size;
    remark(hints);
    const covers = (name: string): boolean => isAll || coverage.absenceOf(name) !== undefined;
    return { ...results, extent: { wholeSuites, covers } };
  };
  return [
    ...runs.map((run) =>
      complete(run, coverageOf(plan, run.built, listing), run.built.wholeSuites),
    ),
    ...(isLast ? droppedConfigurations(plan, listing) : []).map((configuration) => {
      const judge = new Judge(tables, { configuration }, terms, () => "");
      return complete({ judge, findings: new Map() }, ofDroppedConfiguration, []);
    }),
  ];
}
