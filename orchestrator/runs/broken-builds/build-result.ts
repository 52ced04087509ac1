// Gives a configuration's build a result, so that it is judged, recorded and bisected like a case.

import { buildName, doesNotStart, isBrokenBuild } from "../../../shared/runs/broken-build.ts";
import type { BuildFailed } from "../../scheduling/workload.ts";
import { clusterOf, failureMessage } from "../../verdict/signature.ts";
import { describeFailure } from "../build/failure.ts";
import type { ConfigurationRun } from "../execute/configuration-run.ts";
import {
  blankResult,
  type FinishedTest,
  finishedTest,
  type JudgedTest,
} from "../judge/finished-test.ts";
import type { Judge } from "../judge/judge.ts";
import { withTests } from "../judge/results.ts";
import type { RunContext } from "../plan/context.ts";
import { isWhole } from "../plan/coverage.ts";

/** Without a failure, the result is a pass. */
export function buildResult(
  { names }: Pick<Judge, "names">,
  { absences }: Pick<RunContext, "absences">,
  failure?: BuildFailed,
): FinishedTest {
  const result = blankResult(names, buildName);
  if (failure) {
    const { actual, firstError: message } = describeFailure(failure);
    // The message keeps its file and line. The signature must not, or any edit above it would be a change.
    const cluster = clusterOf(actual, failureMessage(message, buildName));
    Object.assign(result, { actual, outcome: actual, message, cluster, log: failure.message });
  }
  return finishedTest({ position: absences.next++, part: 0, result }, { statusWords: [] });
}

/** History has a record of a build only from its first failure on. From then on, each pass counts too. */
export function withPassedBuild(results: ConfigurationRun): ConfigurationRun {
  const { judge, tests, built, context } = results;
  const known = judge.history.baseline.get(buildName);
  if (!known || tests.size === 0 || judge.names.statusFrom) return results;
  const { status = "Pass" } = known;
  if (judge.basis.kind === "try" && !isBrokenBuild(buildName, status)) return results;
  if (built.skipsBuild && isBrokenBuild(buildName, status)) {
    context.remark(
      `The build of ${judge.configuration} still counts as broken, since this run was given a VM and built none.`,
    );
    return results;
  }
  // A run with selectors may not have started the program that fails.
  if (status === doesNotStart && !isWhole(context.plan)) return results;
  return withTests(results, [judge.judge(buildResult(judge, context))]);
}

/** A build that passes as it did before is recorded, but is no result that anyone wants to read. */
export function isRoutineBuild({ result }: JudgedTest): boolean {
  return result.name === buildName && result.actual === "Pass" && !result.changed;
}
