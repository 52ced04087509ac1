// Gets the evidence that verdicts lack: by reruns here, and then by runs of other commits.

import { sum } from "../../../shared/collections/groups.ts";
import { isNotable, type Judged } from "../judge/finding.ts";
import { type ConfigurationResults, findingsIn, withFindings } from "../judge/results.ts";
import type { RunChild } from "./other-commits.ts";
import { OtherCommits, type OtherCommitTables } from "./other-commits.ts";
import { type Confirmed, type RerunTools, rerunBudget, rerunSuspects } from "./reruns.ts";

export interface ConfirmTools<R extends ConfigurationResults> extends RerunTools<R> {
  tables: OtherCommitTables;
  runChild: RunChild;
}

/** With `only`, no other finding is looked at. */
export async function confirmChanges<R extends ConfigurationResults>(
  given: R[],
  tools: ConfirmTools<R>,
  only?: Judged,
): Promise<Confirmed<R>> {
  const suspectsIn = (results: R): Judged[] =>
    only ? [results.findings.get(only.result.name) ?? only] : findingsIn(results, isNotable);
  if (given.every((results) => suspectsIn(results).length === 0))
    return { results: given, remarks: [] };
  const timeOf = ({ findings }: R): number =>
    sum([...findings.values()].map(({ result }) => result.timeMs));
  const budgetMs = rerunBudget(sum(given.map(timeOf)));
  const reran = await rerunSuspects(given, suspectsIn, budgetMs, tools);
  const confirmed: Confirmed<R> = { results: [], remarks: reran.remarks };
  for (const results of reran.results) {
    const others = new OtherCommits(results.judge, tools.tables, tools.runChild, budgetMs);
    const { findings, remarks } = await others.consult(suspectsIn(results));
    confirmed.results.push(withFindings(results, findings));
    confirmed.remarks.push(...remarks);
  }
  return confirmed;
}
