// Runs cases once more for a second opinion, and stores no result.

import { groupBy, sum } from "../../../shared/collections/groups.ts";
import type { Workload } from "../../scheduling/workload.ts";
import { type JudgedTest, namesOf } from "../judge/finished-test.ts";
import { caseAt } from "../plan/plan.ts";
import { budgetOf } from "../read/report-reader.ts";
import { type ConfigurationRun, judgeReport } from "./configuration-run.ts";
import { keepArtifacts } from "./keep-artifacts.ts";

/**
 * Returns the new results by name. A resident compiler serves only the cases that it is known to
 * make no difference to, since a difference would pass for a flake.
 */
export async function rerun(
  run: ConfigurationRun,
  tests: JudgedTest[],
  workersToAvoid: (test: JudgedTest) => string[],
): Promise<Map<string, JudgedTest>> {
  const { built, dispatcher, missingInputs } = run;
  const found = new Map<string, JudgedTest>();
  const only = new Set(namesOf(tests));
  const budget = budgetOf(run.context.run);
  let held = 0;
  const record: Workload["record"] = (reports, { id: worker }) => {
    for (const report of reports) {
      const judged = judgeReport(run, report, { worker, only });
      const size = sum(judged.map(({ result }) => result.log.length));
      held += size;
      budget.holdLogs(size, caseAt(built, report.taskId));
      const lacked = missingInputs.lackedBy(report, judged);
      // The first attempt may have lacked the same input, since its reads were not recorded.
      if (!dispatcher.needsReads) missingInputs.note(caseAt(built, report.taskId).name, lacked);
      if (lacked.length > 0) continue;
      for (const test of judged) found.set(test.result.name, test);
      keepArtifacts(run, report, judged);
    }
  };
  await Promise.all(
    [...groupBy(tests, (test) => workersToAvoid(test).join("\0"))].map(([avoided, group]) => {
      const cases = [...groupBy(group, ({ position }) => position)];
      const items = cases.map(([id, [test]]) => ({ id, estimateMs: test?.result.timeMs }));
      const warm = dispatcher.alikeWarmAndCold;
      return dispatcher.perform(items, { rerun: true, avoid: avoided.split("\0"), warm }, record);
    }),
  ).finally(() => budget.releaseLogs(held));
  missingInputs.requireNone();
  return found;
}

/** Returns the tests that give another result when they are run once more. */
export async function differingOnRerun(
  run: ConfigurationRun,
  tests: JudgedTest[],
  avoid: string[] = [],
): Promise<JudgedTest[]> {
  return differingFrom(await rerun(run, tests, () => avoid), tests);
}

export function differingFrom(
  others: ConfigurationRun["tests"],
  tests: JudgedTest[],
): JudgedTest[] {
  return tests.filter(({ result: { name, actual, outcome } }) => {
    const other = others.get(name)?.result;
    return other?.actual !== actual || other.outcome !== outcome;
  });
}
