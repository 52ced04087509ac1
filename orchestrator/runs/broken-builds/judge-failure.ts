// Finds out whose fault a failed build is, and gives it a verdict unless the workers are at fault.

import { whyMachineIsAtFault } from "../../../runtime/reports/builds/whose-fault.ts";
import { shortHash } from "../../../shared/history/history.ts";
import { buildName } from "../../../shared/runs/broken-build.ts";
import type { FailedBuild } from "../../../shared/runs/run.ts";
import { recordEarlierBuild } from "../../history/branches/earlier-build.ts";
import type { BuildFailed } from "../../scheduling/workload.ts";
import { baseUnknown } from "../../verdict/rules/repeated.ts";
import { describeFailure } from "../build/failure.ts";
import { OtherCommits } from "../confirm/other-commits.ts";
import { judgeFor } from "../execute/configuration-run.ts";
import type { JudgedTest } from "../judge/finished-test.ts";
import type { Judge } from "../judge/judge.ts";
import type { ConfigurationResults } from "../judge/results.ts";
import type { RunContext } from "../plan/context.ts";
import type { PlannedConfiguration } from "../plan/plan.ts";
import { buildResult } from "./build-result.ts";

interface JudgedFailure {
  summary: FailedBuild;
  /** Absent if the workers are at fault, since their trouble never enters history. */
  results?: ConfigurationResults;
}

/** `failures` are by configuration. */
export async function judgeFailedBuilds(
  context: RunContext,
  failures: ReadonlyMap<string, BuildFailed>,
): Promise<{ summaries: FailedBuild[]; results: ConfigurationResults[] }> {
  const judged = await Promise.all(
    context.plan.configurations.flatMap((planned) => {
      const failure = failures.get(planned.configuration.name);
      return failure ? judgeFailedBuild(context, planned, failure) : [];
    }),
  );
  return {
    summaries: judged.map(({ summary }) => summary),
    results: judged.flatMap(({ results }) => results ?? []),
  };
}

async function judgeFailedBuild(
  context: RunContext,
  planned: PlannedConfiguration,
  failure: BuildFailed,
): Promise<JudgedFailure> {
  const { tables, remark } = context;
  const { name: configuration } = planned.configuration;
  const { firstError } = describeFailure(failure);
  const summary = { configuration, message: firstError };
  // The status of another configuration says nothing of this one's build.
  let judge = judgeFor(context, { ...planned, statusFrom: undefined });
  const test = buildResult(judge, context, failure);
  const { changed, rule } = judge.judge(test).verdict;
  const isNew = changed && rule !== baseUnknown.name;
  const lastBuilt = isNew && judge.basis.kind === "recorded" ? lastBuiltCommit(judge) : undefined;
  const earlierCommitBuilds = lastBuilt ? await stillBuilds(context, judge, lastBuilt) : undefined;
  const excuse = whyMachineIsAtFault({ firstError, log: failure.message, earlierCommitBuilds });
  if (isNew && excuse) {
    remark(`No commit is blamed for the build of ${configuration}: ${excuse}.`);
    return { summary: { ...summary, cause: "workers" } };
  }
  if (lastBuilt && !judge.history.baseline.has(buildName)) {
    recordEarlierBuild(tables, judge.historyName, lastBuilt);
    judge = judge.refreshed();
  }
  const remarks: string[] = [];
  const others = new OtherCommits(judge, context, 0, remarks);
  const [judged] = (await others.consult([judge.judge(test)])) as [JudgedTest];
  for (const text of [...remarks, sayIfBaseWasBroken(judge, judged)]) if (text) remark(text);
  const isInherited = judged.result.ground?.kind === "inherited";
  return {
    summary: { ...summary, cause: isInherited ? "base" : "source" },
    results: { judge, tests: new Map([[buildName, judged]]) },
  };
}

/** A case has a record only at a commit that built. */
function lastBuiltCommit({ history }: Judge): number | undefined {
  let last = 0;
  for (const [name, { seen, latest }] of history.baseline)
    if (name !== buildName || latest === "Pass") last = Math.max(last, seen);
  return last || undefined;
}

/** This costs no build as long as the worker's files that the earlier one read are unchanged. */
async function stillBuilds(
  { tables, runChild, basis }: RunContext,
  { configuration, historyName }: Judge,
  number: number,
): Promise<boolean | undefined> {
  if (number === basis.commit) return false;
  if (tables.recordings.hadUntrackedBuildInputs(historyName, number)) return undefined;
  const commit = tables.commits.at(number)?.hash ?? "";
  const request = { commit, configuration, names: [buildName], repeat: 1 };
  const actual = (await runChild({ ...request, purpose: "base" }))?.get(buildName)?.actual;
  return actual === undefined ? undefined : actual === "Pass";
}

function sayIfBaseWasBroken(
  { basis, configuration }: Judge,
  { result }: JudgedTest,
): string | undefined {
  if (basis.kind !== "try" || result.status === "Pass") return undefined;
  const base = basis.lineage?.fork ?? basis.lineage?.base;
  const where = `${base ? `the base commit ${shortHash(base)}` : "its latest commit"} does not build in ${configuration}`;
  const start = `${basis.baseRun ? "The base" : basis.branch || "Main"} was already broken: ${where}`;
  return result.changed
    ? `${start}. This work fails with another error.`
    : `${start}, and gives the same error. This work did not cause it, and cannot be tested there until it is fixed.`;
}
