// The third stage: finds the results that need no running. They were stored before a restart, are
// those of tests with bad markers, or are in the cache.

import { setImmediate } from "node:timers/promises";
import { caseOf } from "../../../shared/cases/test-case.ts";
import { formatProblem } from "../../../shared/errors/errors.ts";
import type { Result } from "../../../shared/runs/run.ts";
import type { CacheRequest, Hit } from "../../cache/configuration-cache.ts";
import type { Placed } from "../../store/results/placed.ts";
import type { ConfigurationRun } from "../execute/configuration-run.ts";
import { isWarmChange } from "../execute/execute.ts";
import { readReport } from "../execute/read-report.ts";
import { blankResult, findingOf, type Judged } from "../judge/finding.ts";
import { withFindings } from "../judge/results.ts";
import { caseAt } from "../plan/plan.ts";

export interface LookedUp {
  run: ConfigurationRun;
  /** The positions that still have to run. */
  misses: number[];
}

const batchSize = 1000;

/** `earlier` is what the run had stored before a restart. */
export async function lookUp(run: ConfigurationRun, earlier: Placed[]): Promise<LookedUp> {
  const { built, judge, writer } = run;
  const resumed = writer.readBack(earlier, judge);
  const done = new Set(earlier.map(({ position }) => position));
  const left = built.cases
    .map((_, at) => built.first + at)
    .filter((position) => !done.has(position));
  const isBad = (position: number): boolean => caseAt(built, position).problems.length > 0;
  const rejected = writer.add(left.filter(isBad).map((position) => rejectedAt(run, position)));
  const { served, misses } = await takeFromCache(
    run,
    left.filter((position) => !isBad(position)),
  );
  return { run: withFindings(run, [...resumed, ...rejected, ...served]), misses };
}

/** A bad marker is the test's own fault, and no status file excuses it. */
function rejectedAt({ built, judge }: ConfigurationRun, position: number): Judged {
  const { name, expectation, status, problems } = caseAt(built, position);
  const log = `${problems.map(formatProblem).join("\n")}\n`;
  const result: Result = {
    ...blankResult(judge.heading, name),
    expectation,
    outcome: "Fail",
    actual: "Fail",
    log,
  };
  return judge.judge(
    findingOf({ position, part: 0, result }, { statusWords: status }, { rejected: true }),
  );
}

async function takeFromCache(
  run: ConfigurationRun,
  positions: number[],
): Promise<{ served: Judged[]; misses: number[] }> {
  const { context, built, judge, cache, dispatcher, readers, writer } = run;
  const flaky = new Set(
    [...judge.flakes.values()].filter(({ active }) => active).map(({ name }) => caseOf(name)),
  );
  const requestFor = (position: number): CacheRequest => {
    const [testCase, task] = [caseAt(built, position), dispatcher.taskAt(position)];
    if (flaky.has(testCase.name)) return { testCase, task, whyMustRun: "is flaky" };
    return { testCase, task, whyMustRun: task.repeat > 1 ? "is repeated" : undefined };
  };
  if (!cache.open(requestFor)) return { served: [], misses: positions };
  const served: Judged[][] = [];
  const misses: number[] = [];
  for (let start = 0; start < positions.length; start += batchSize) {
    const batch = positions.slice(start, start + batchSize);
    const hits = await cache.lookUp(batch.map(requestFor), dispatcher.workers());
    const reports = [...hits.values()].map(({ report }) => report);
    await readers.methods.ahead(reports, () => {
      context.signal.throwIfAborted();
      const findings = batch.flatMap((position) => {
        const hit = hits.get(position);
        const own = hit ? findingsServed(run, hit) : [];
        if (own.length === 0) misses.push(position);
        return own;
      });
      served.push(writer.add(findings));
    });
    await setImmediate();
  }
  return { served: served.flat(), misses };
}

/** None if the run cannot use the hit. */
function findingsServed(run: ConfigurationRun, { report, worker, steady }: Hit): Judged[] {
  const findings = readReport(run, report, { worker, cached: { steady } });
  const [lacked] = run.missingInputs.in(report, findings);
  const refusal = findings.some(isWarmChange)
    ? "its earlier result is a change, and came from a warm VM"
    : lacked && `its earlier result lacked ${lacked}`;
  if (!refusal) return findings;
  run.cache.decline(report.taskId, refusal);
  return [];
}
