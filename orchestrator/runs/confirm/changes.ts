// Gets the evidence that verdicts lack: by reruns here, and then by runs of other commits.

import { sum } from "../../../shared/collections/groups.ts";
import { isNotable, type Judged } from "../judge/finding.ts";
import { type ConfigurationResults, findingsIn, withFindings } from "../judge/results.ts";
import { rerunBudget } from "./deflake.ts";
import { OtherCommits, type OtherCommitTables, type Probe } from "./other-commits.ts";
import { type Confirmed, type RerunMeans, rerunSuspects } from "./reruns.ts";

export interface Means<R extends ConfigurationResults> extends RerunMeans<R> {
  tables: OtherCommitTables;
  probe: Probe;
}

/** With `only`, no other finding is looked at. */
export async function confirmChanges<R extends ConfigurationResults>(
  given: R[],
  means: Means<R>,
  only?: Judged,
): Promise<Confirmed<R>> {
  const suspectsIn = (results: R): Judged[] =>
    only ? [results.findings.get(only.result.name) ?? only] : findingsIn(results, isNotable);
  if (given.every((results) => suspectsIn(results).length === 0))
    return { results: given, remarks: [] };
  const timeOf = ({ findings }: R): number =>
    sum([...findings.values()].map(({ result }) => result.timeMs));
  const budgetMs = rerunBudget(sum(given.map(timeOf)));
  const reran = await rerunSuspects(given, suspectsIn, budgetMs, means);
  const confirmed: Confirmed<R> = { results: [], remarks: reran.remarks };
  for (const results of reran.results) {
    const others = new OtherCommits(results.judge, means.tables, means.probe, budgetMs);
    const { findings, remarks } = await others.consult(suspectsIn(results));
    confirmed.results.push(withFindings(results, findings));
    confirmed.remarks.push(...remarks);
  }
  return confirmed;
}
