// Gets the evidence that verdicts lack: first by reruns, and then by runs of other commits.

import { sum } from "../../../shared/collections/groups.ts";
import { isNotable, type JudgedTest } from "../judge/finished-test.ts";
import { type ConfigurationResults, testsWhere, withTests } from "../judge/results.ts";
import type { RunContext } from "../plan/context.ts";
import { type RerunTools, rerunBudget, rerunSuspects } from "./flake-reruns.ts";
import { OtherCommits } from "./other-commits.ts";

export type ConfirmTools = RerunTools & Pick<RunContext, "tables" | "runChild">;

/** Only a served farm does this. Elsewhere most runs would have to build their base as well. */
export async function withFixesOfBase<R extends ConfigurationResults>(
  results: R,
  tools: Pick<RunContext, "tables" | "runChild" | "remark">,
): Promise<R> {
  const { judge, tests } = results;
  if (judge.basis.kind !== "try" || !judge.basis.isServing) return results;
  const remarks: string[] = [];
  const found = await new OtherCommits(judge, tools, 0, remarks).findFixedAtBase(tests.values());
  remarks.forEach(tools.remark);
  return withTests(results, found);
}

/** With `only`, no other test is looked at. The remarks tell what stayed unchecked or unknown. */
export async function confirmChanges(
  given: ConfigurationResults[],
  tools: ConfirmTools,
  only?: JudgedTest,
): Promise<{ results: ConfigurationResults[]; remarks: string[] }> {
  const suspectsIn = (results: ConfigurationResults): JudgedTest[] =>
    only ? [results.tests.get(only.result.name) ?? only] : testsWhere(results, isNotable);
  if (given.every((results) => suspectsIn(results).length === 0))
    return { results: given, remarks: [] };
  const timeOf = ({ tests }: ConfigurationResults): number =>
    sum([...tests.values()].map(({ result }) => result.timeMs));
  const budgetMs = rerunBudget(sum(given.map(timeOf)));
  const { results, remarks } = await rerunSuspects(given, suspectsIn, budgetMs, tools);
  for (const [at, each] of results.entries()) {
    const others = new OtherCommits(each.judge, tools, budgetMs, remarks);
    results[at] = withTests(each, await others.consult(suspectsIn(each)));
  }
  return { results, remarks };
}
