// Finds the results that need no running: those stored before a restart, those of tests with bad
// markers, and cache hits.

import { setImmediate } from "node:timers/promises";
import { caseOf } from "../../../shared/cases/test-case.ts";
import { batchBytes, inBatches } from "../../../shared/collections/batches.ts";
import { formatProblem } from "../../../shared/errors/errors.ts";
import type { CacheRequest } from "../../cache/configuration-cache.ts";
import type { Hit } from "../../cache/decide-hit.ts";
import { type ConfigurationRun, judgeReport } from "../execute/configuration-run.ts";
import { isWarmChange } from "../execute/execute.ts";
import { keepArtifacts } from "../execute/keep-artifacts.ts";
import { loadResults, storeResults } from "../execute/store-results.ts";
import { blankResult, finishedTest, type JudgedTest } from "../judge/finished-test.ts";
import { caseAt } from "../plan/plan.ts";

interface LookedUp {
  tests: JudgedTest[];
  /** The positions of the cases that still have to run. */
  misses: number[];
}

/** A batch has up to a thousand cases, and up to 16 MiB of their own data. */
const leastShare = batchBytes / 1000;

/** Every case of a file repeats its problems, so the log has only the first. */
const mostProblems = 50;

export async function lookUp(run: ConfigurationRun): Promise<LookedUp> {
  const { built } = run;
  const resumed = loadResults(run);
  const done = new Set(resumed.map(({ position }) => position));
  const left = built.cases.map((_, at) => built.first + at).filter((at) => !done.has(at));
  const hasBadMarker = (position: number): boolean => caseAt(built, position).problems.length > 0;
  const failed: JudgedTest[] = [];
  for (const batch of inBatches(left.filter(hasBadMarker), () => leastShare)) {
    run.context.signal.throwIfAborted();
    failed.push(
      ...storeResults(
        run,
        batch.map((position) => badMarkerResult(run, position)),
      ),
    );
    await setImmediate();
  }
  const runnable = left.filter((position) => !hasBadMarker(position));
  const { tests, misses } = await takeFromCache(run, runnable);
  return { tests: [...resumed, ...failed, ...tests], misses };
}

/** A bad marker is the test's own fault, and no status file excuses it. */
function badMarkerResult({ built, judge }: ConfigurationRun, position: number): JudgedTest {
  const { name, expectation, status: statusWords, problems } = caseAt(built, position);
  const lines = problems.slice(0, mostProblems).map((each) => formatProblem(each).slice(0, 1000));
  const log = `${lines.join("\n")}\n`;
  const failure = { expectation, outcome: "Fail", actual: "Fail", log } as const;
  const row = { position, part: 0, result: { ...blankResult(judge.names, name), ...failure } };
  return judge.judge(finishedTest(row, { statusWords }, { hasBadMarker: true }));
}

async function takeFromCache(run: ConfigurationRun, positions: number[]): Promise<LookedUp> {
  const { context, built, judge, cache, dispatcher, methods } = run;
  const flaky = new Set(
    [...judge.flakes.values()].filter(({ active }) => active).map(({ name }) => caseOf(name)),
  );
  const uncached = new Set(context.plan.submission.uncached?.map(caseOf));
  const requestFor = (position: number): CacheRequest => {
    const [testCase, task] = [caseAt(built, position), dispatcher.taskAt(position)];
    if (flaky.has(testCase.name)) return { testCase, task, whyMustRun: "is flaky" };
    const whyMustRun = task.repeat > 1 ? "is repeated" : undefined;
    return { testCase, task, whyMustRun, isRenewed: uncached.has(testCase.name) };
  };
  if (!cache.open(requestFor)) return { tests: [], misses: positions };
  const served: JudgedTest[][] = [];
  const misses: number[] = [];
  const shareOf = (position: number) => Math.max(leastShare, caseAt(built, position).bytes / 16);
  for (const batch of inBatches(positions, shareOf)) {
    const hits = await cache.lookUp(batch.map(requestFor), dispatcher.workers());
    const reports = [...hits.values()].map(({ report }) => report);
    await methods.ahead(reports, () => {
      context.signal.throwIfAborted();
      const tests = batch.flatMap((position) => {
        const hit = hits.get(position);
        const judged = hit ? judgeHit(run, hit) : [];
        if (judged.length === 0) misses.push(position);
        return judged;
      });
      served.push(storeResults(run, tests));
    });
    await setImmediate();
  }
  return { tests: served.flat(), misses };
}

/** Returns no tests if the run cannot use the hit after all. */
function judgeHit(run: ConfigurationRun, { report, worker, isConfirmed }: Hit): JudgedTest[] {
  const tests = judgeReport(run, report, { worker, cached: true, isConfirmedHit: isConfirmed });
  const [lacked] = run.missingInputs.lackedBy(report, tests);
  const refusal = tests.some(isWarmChange)
    ? "its earlier result is a change, and came from a warm VM"
    : lacked && `its earlier result lacked ${lacked}`;
  if (refusal) {
    run.cache.decline(report.taskId, refusal);
    return [];
  }
  keepArtifacts(run, report, tests);
  return tests;
}
