import { groupBy } from "../../../shared/collections/groups.ts";
import type { Workload } from "../../scheduling/workload.ts";
import type { Judged } from "../judge/finding.ts";
import { caseAt } from "../plan/plan.ts";
import type { ConfigurationRun } from "./configuration-run.ts";
import { readReport } from "./read-report.ts";

/**
 * Runs cases once more in fresh processes, and stores nothing. Returns what each name gave.
 * A resident compiler serves only the cases that it is known to make no difference to, since a
 * difference would pass for a flake.
 */
export async function rerun(
  run: ConfigurationRun,
  findings: Judged[],
  avoid: (finding: Judged) => string[] = () => [],
): Promise<Map<string, Judged>> {
  const { built, dispatcher, missingInputs } = run;
  const found = new Map<string, Judged>();
  const record: Workload["record"] = (reports, { id: worker }) => {
    for (const report of reports) {
      const own = readReport(run, report, { worker });
      const lacked = missingInputs.in(report, own);
      // The first attempt may have lacked it too, unwatched.
      if (!dispatcher.needsReads) missingInputs.note(caseAt(built, report.taskId).name, lacked);
      if (lacked.length === 0) for (const finding of own) found.set(finding.result.name, finding);
    }
  };
  await Promise.all(
    [...groupBy(findings, (finding) => avoid(finding).join("\0"))].map(([avoided, own]) => {
      const items = [...groupBy(own, ({ position }) => position)].map(([id, [finding]]) => ({
        id,
        estimateMs: finding?.result.timeMs,
      }));
      const manner = { rerun: true, avoid: avoided.split("\0"), warm: dispatcher.alikeWarmAndCold };
      return dispatcher.perform(items, manner, record);
    }),
  );
  missingInputs.requireNone();
  return found;
}

/** The findings that come out otherwise when they are run once more. */
export async function differingOnRerun(
  run: ConfigurationRun,
  findings: Judged[],
  avoid: string[] = [],
): Promise<Judged[]> {
  return differingFrom(await rerun(run, findings, () => avoid), findings);
}

export function differingFrom(others: ReadonlyMap<string, Judged>, findings: Judged[]): Judged[] {
  return findings.filter(({ result: { name, actual, outcome } }) => {
    const other = others.get(name)?.result;
    return other?.actual !== actual || other.outcome !== outcome;
  });
}
