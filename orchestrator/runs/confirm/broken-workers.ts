// A worker is broken if its changes vanish elsewhere and come back on it. Taking them for flakes
// would put its trouble into history, so it is set aside and all its cases are run again.

import { groupBy, spread, sum } from "../../../shared/collections/groups.ts";
import { count } from "../../../shared/text/text.ts";
import type { ConfigurationRun } from "../execute/configuration-run.ts";
import { executeAfresh } from "../execute/execute.ts";
import { differingOnRerun } from "../execute/rerun.ts";
import type { Judged } from "../judge/finding.ts";
import { findingsIn } from "../judge/results.ts";

const leastSuspectChanges = 3;
const workerSample = 5;

export async function setAsideBrokenWorkers(
  given: ConfigurationRun[],
): Promise<ConfigurationRun[]> {
  let runs = given;
  for (const at of given.keys()) {
    for (const worker of withSeveralChanges(runs[at] as ConfigurationRun)) {
      const run = runs[at] as ConfigurationRun;
      if (!(await setAsideIfBroken(run, worker))) continue;
      const own = runs.map((each) => [each, findingsByWorker(each).get(worker) ?? []] as const);
      runs = await Promise.all(
        own.map(([each, findings]) => executeAfresh(each, findings, "ran on a broken worker")),
      );
      const cases = sum(
        own.map(([, findings]) => new Set(findings.map(({ position }) => position)).size),
      );
      run.context.remark([
        `Worker ${worker} failed tests that pass elsewhere; it is set aside, and its ${count(cases, "case")} ran again.`,
      ]);
    }
  }
  return runs;
}

function withSeveralChanges(run: ConfigurationRun): string[] {
  const changes = findingsIn(run, ({ result }) => result.changed && !result.cached);
  const byWorker = [...groupBy(changes, ({ result }) => result.worker)];
  return byWorker.filter(([, own]) => own.length >= leastSuspectChanges).map(([worker]) => worker);
}

function findingsByWorker(run: ConfigurationRun): Map<string, Judged[]> {
  const ran = findingsIn(run, ({ result, rejected }) => !result.cached && !rejected);
  return groupBy(ran, ({ result }) => result.worker);
}

/** Returns whether it is broken. One that has left, or is set aside already, is not tried again. */
async function setAsideIfBroken(run: ConfigurationRun, worker: string): Promise<boolean> {
  const { scheduler } = run.context;
  const own = findingsByWorker(run).get(worker) ?? [];
  const changes = own.filter(({ result }) => result.changed);
  const others = run.dispatcher
    .workers()
    .map(({ id }) => id)
    .filter((id) => id !== worker);
  if (
    others.length === 0 ||
    changes.length < leastSuspectChanges ||
    2 * changes.length < own.length
  )
    return false;
  const sample = spread(changes, workerSample);
  if ((await differingOnRerun(run, sample, [worker])).length < 0.75 * sample.length) return false;
  const member = scheduler.members.get(worker);
  if (!member || member.setAside) return true;
  if ((await differingOnRerun(run, sample, others)).length > 0) return false;
  if (scheduler.members.has(worker))
    scheduler.setAside(worker, "its failures do not happen on other workers");
  return true;
}
