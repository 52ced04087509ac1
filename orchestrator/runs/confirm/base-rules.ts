// A review that edits how tests are run must not turn them green by that alone.

import type { CommitRequest } from "../../../runtime/submission/commit-runner.ts";
import type { ConfigurationRun } from "../execute/configuration-run.ts";
import { findingOf, type Judged, namesOf } from "../judge/finding.ts";
import { findingsIn, withFindings } from "../judge/results.ts";
import type { ChildResult, RunChild } from "./other-commits.ts";

const confirmations = 5;

/** Runs the review's commit with the farm.yaml and matrix of `rulesFrom`, its base. */
export async function checkUnderBaseRules(
  run: ConfigurationRun,
  { commit, rulesFrom }: Pick<CommitRequest, "commit" | "rulesFrom">,
  runChild: RunChild,
): Promise<ConfigurationRun> {
  const { configuration } = run.judge.heading;
  const failing = async (
    among: Judged[],
    repeat: number,
  ): Promise<Map<Judged, ChildResult> | undefined> => {
    const there =
      among.length > 0
        ? await runChild({
            purpose: "baseRules",
            commit,
            rulesFrom,
            configuration,
            names: namesOf(among),
            repeat,
          })
        : new Map<string, ChildResult>();
    if (!there) return undefined;
    const worse = new Map<Judged, ChildResult>();
    for (const finding of among) {
      const result = there.get(finding.result.name);
      if (
        result &&
        !result.flaky &&
        result.actual !== "Pass" &&
        result.actual !== finding.known?.status
      )
        worse.set(finding, result);
    }
    return worse;
  };
  const passing = findingsIn(
    run,
    ({ result, statusWords }) => result.actual === "Pass" && statusWords.length > 0,
  );
  const suspects = await failing(passing, 1);
  if (!suspects) {
    run.context.remark([
      `The review edits how ${configuration} is run, and does not run with its base's farm.yaml, so only its own judges it.`,
    ]);
    return run;
  }
  const worse = (await failing([...suspects.keys()], confirmations)) ?? [];
  return withFindings(
    run,
    [...worse].flatMap(([finding, there]) => replace(run, finding, there)),
  );
}

function replace(
  { judge, writer }: ConfigurationRun,
  finding: Judged,
  there: ChildResult,
): Judged[] {
  const { actual, outcome, cluster, message } = { ...finding.result, ...there };
  const log = `It passes only with the review's own farm.yaml. With its base's it gives ${actual}.\n`;
  const result = { ...finding.result, actual, outcome, cluster, message, log, seen: undefined };
  writer.remove([finding]);
  return writer.add([judge.judge(findingOf({ ...finding, result }, finding))]);
}
