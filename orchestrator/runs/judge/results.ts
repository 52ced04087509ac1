// One configuration's results in one run, as the value that the stages hand on.

import type { Timing } from "../../../shared/timing/slowdown.ts";
import type { Coverage } from "../plan/coverage.ts";
import type { JudgedTest } from "./finished-test.ts";
import type { Judge } from "./judge.ts";

export interface ConfigurationResults {
  readonly judge: Judge;
  readonly tests: ReadonlyMap<string, JudgedTest>;
  /** A run that stopped early has no coverage, and accounts only for the tests with results. */
  readonly coverage?: Coverage;
  /** The selected cases that do not run, and the suites' files that are no tests. */
  readonly leftOut?: readonly string[];
  /** Set once the cases' times have been checked. */
  readonly timing?: Timing;
}

/** The added tests replace any that have their names. */
export function withTests<R extends ConfigurationResults>(results: R, added: JudgedTest[]): R {
  if (added.length === 0) return results;
  const tests = new Map(results.tests);
  for (const test of added) tests.set(test.result.name, test);
  return { ...results, tests };
}

export function testsWhere(
  { tests }: ConfigurationResults,
  matches: (test: JudgedTest) => unknown,
): JudgedTest[] {
  return [...tests.values()].filter(matches);
}

/** Takes the verdicts again, by history as it is now. */
export function judgeAgain<R extends ConfigurationResults>(results: R): R {
  const judge = results.judge.refreshed();
  const stale = testsWhere(results, (test) => !judge.upholds(results.judge, test));
  const judged = stale.map((test) => judge.judge(test));
  return withTests({ ...results, judge }, judged);
}
