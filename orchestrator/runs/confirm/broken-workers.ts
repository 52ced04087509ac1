// A worker is broken if its changes vanish elsewhere and come back on it. Taking them for flakes
// would put its trouble into history, so it is set aside and all its cases are run again.

import { evenSample, groupBy, sum } from "../../../shared/collections/groups.ts";
import { count } from "../../../shared/text/text.ts";
import type { ConfigurationRun } from "../execute/configuration-run.ts";
import { discardAndRunCold } from "../execute/execute.ts";
import { differingOnRerun } from "../execute/rerun.ts";
import type { JudgedTest } from "../judge/finished-test.ts";
import { testsWhere } from "../judge/results.ts";

const leastSuspectChanges = 3;
const workerSample = 5;

export async function setAsideBrokenWorkers(
  given: ConfigurationRun[],
): Promise<ConfigurationRun[]> {
  let runs = given;
  for (const at of given.keys()) {
    for (const worker of suspectWorkers(runs[at] as ConfigurationRun)) {
      const run = runs[at] as ConfigurationRun;
      if (!(await setAsideIfBroken(run, worker))) continue;
      const ran = runs.map((each) => ({ each, tests: testsOn(each, worker) }));
      runs = await Promise.all(
        ran.map(({ each, tests }) => discardAndRunCold(each, tests, "ran on a broken worker")),
      );
      const cases = sum(ran.map(({ tests }) => new Set(tests.map((test) => test.position)).size));
      run.context.remark(
        `Worker ${worker} failed tests that pass elsewhere; it is set aside, and its ${count(cases, "case")} ran again.`,
      );
    }
  }
  return runs;
}

function suspectWorkers(run: ConfigurationRun): string[] {
  const changes = testsWhere(run, ({ result }) => result.changed && !result.cached);
  return [...groupBy(changes, ({ result }) => result.worker)]
    .filter(([, { length }]) => length >= leastSuspectChanges)
    .map(([worker]) => worker);
}

function testsOn(run: ConfigurationRun, worker: string): JudgedTest[] {
  const ran = testsWhere(run, ({ result, hasBadMarker }) => !result.cached && !hasBadMarker);
  return ran.filter(({ result }) => result.worker === worker);
}

/** Returns whether the worker is broken. A worker that is gone or set aside is not retried. */
async function setAsideIfBroken(run: ConfigurationRun, worker: string): Promise<boolean> {
  const { scheduler } = run.context;
  const tests = testsOn(run, worker);
  const changes = tests.filter(({ result }) => result.changed);
  const all = run.dispatcher.workers();
  const others = all.flatMap(({ id }) => (id === worker ? [] : id));
  // A worker that is kept to try runs is no witness against one that recorded runs need.
  const isTrusted = !scheduler.members.get(worker)?.isTryOnly;
  const unheard = all.flatMap(({ id, isTryOnly }) =>
    id === worker || (isTrusted && isTryOnly) ? id : [],
  );
  const isSuspect = changes.length >= leastSuspectChanges && 2 * changes.length >= tests.length;
  if (unheard.length === all.length || !isSuspect) return false;
  const sample = evenSample(changes, workerSample);
  if ((await differingOnRerun(run, sample, [worker, ...unheard])).length < 0.75 * sample.length)
    return false;
  const member = scheduler.members.get(worker);
  if (!member || member.setAside) return true;
  if ((await differingOnRerun(run, sample, others)).length > 0) return false;
  if (scheduler.members.has(worker))
    scheduler.setAside(worker, "its failures do not happen on other workers");
  return true;
}
