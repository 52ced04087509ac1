// A review that edits how tests are run must not turn them green by that alone, so the tests that
// pass are also run with the farm.yaml and matrix of the review's base.

import { testedCommit } from "../../../shared/runs/run.ts";
import type { ConfigurationRun } from "../execute/configuration-run.ts";
import { storeResults } from "../execute/store-results.ts";
import { finishedTest, type JudgedTest, namesOf } from "../judge/finished-test.ts";
import { testsWhere, withTests } from "../judge/results.ts";
import type { ChildResult } from "../plan/context.ts";

const confirmations = 5;

export async function checkUnderBaseRules(run: ConfigurationRun): Promise<ConfigurationRun> {
  const { plan, runChild, remark } = run.context;
  const { baseRules: rulesFrom } = plan.submission;
  const commit = testedCommit(plan.submission) ?? "";
  const { configuration } = run.judge;
  const base = { purpose: "baseRules", commit, rulesFrom, configuration } as const;
  const failuresAmong = async (tests: JudgedTest[], repeat: number) => {
    if (tests.length === 0) return [];
    const results = await runChild({ ...base, names: namesOf(tests), repeat });
    if (!results) return undefined;
    return tests.flatMap((test) => {
      const there = results.get(test.result.name);
      const fails = there && !there.flaky && there.actual !== "Pass";
      return fails && there.actual !== test.known?.status ? { test, there } : [];
    });
  };
  const passing = testsWhere(
    run,
    ({ result, statusWords }) => result.actual === "Pass" && statusWords.length > 0,
  );
  const suspects = (await failuresAmong(passing, 1))?.map(({ test }) => test);
  if (!suspects)
    remark(
      `The review edits how ${configuration} is run, and does not run with its base's farm.yaml, so only its own judges it.`,
    );
  const failures = (await failuresAmong(suspects ?? [], confirmations)) ?? [];
  const replaced = failures.flatMap(({ test, there }) => replaceResult(run, test, there));
  return withTests(run, replaced);
}

function replaceResult(run: ConfigurationRun, test: JudgedTest, there: ChildResult): JudgedTest[] {
  const { actual, outcome, cluster, message } = { ...test.result, ...there };
  const log = `It passes only with the review's own farm.yaml. With its base's it gives ${actual}.\n`;
  const result = { ...test.result, actual, outcome, cluster, message, log, seen: undefined };
  run.context.tables.results.remove(run.context.run.id, [test]);
  return storeResults(run, [run.judge.judge(finishedTest({ ...test, result }, test))]);
}
