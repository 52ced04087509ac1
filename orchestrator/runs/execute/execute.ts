// Has workers run cases, warm or in fresh processes, and stores what they report.

import { setImmediate } from "node:timers/promises";
import { runsTestAfresh } from "../../../runtime/toolchain/task.ts";
import { sum } from "../../../shared/collections/groups.ts";
import type { TaskReport, WorkerInfo } from "../../../shared/jobs/job.ts";
import { firstDifference } from "../../../shared/jobs/reads.ts";
import type { Item } from "../../scheduling/backlog.ts";
import type { JudgedTest } from "../judge/finished-test.ts";
import { testsWhere, withTests } from "../judge/results.ts";
import { caseAt } from "../plan/plan.ts";
import { type ConfigurationRun, judgeReport } from "./configuration-run.ts";
import type { DispatchOptions } from "./dispatcher.ts";
import { requireWorkingTools } from "./empty-program.ts";
import { keepArtifacts } from "./keep-artifacts.ts";
import { hintsOf, itemsFor } from "./starting-order.ts";
import { storeResults } from "./store-results.ts";

export async function execute(
  run: ConfigurationRun,
  positions: number[],
): Promise<ConfigurationRun> {
  const { built, dispatcher } = run;
  await setImmediate();
  const hints = hintsOf(run, positions);
  await setImmediate();
  const slots = sum(dispatcher.workers().map((worker) => worker.slots));
  const cases = positions.map((position) => caseAt(built, position));
  const { importsOf } = run.context.plan;
  const conditions = { slots, mayShareVm: dispatcher.mayShareVm, earlier: hints, importsOf };
  const warm = new Set(run.warm ? await built.runner.warmCases?.(cases, conditions) : []);
  await setImmediate();
  const items = itemsFor(run, positions, hints, warm);
  if (positions.length > 0) await requireWorkingTools(run, positions.length, warm.size);
  const tests = await runAndStore(run, items, { warm });
  run.missingInputs.requireNone();
  return withTests(run, tests);
}

/** Replaces these cases' results with cold ones. `why` is the rest of a sentence about a case. */
export async function discardAndRunCold(
  run: ConfigurationRun,
  cases: JudgedTest[],
  why: string,
): Promise<ConfigurationRun> {
  const { context, cache } = run;
  const positions = new Set(cases.map(({ position }) => position));
  const discarded = testsWhere(run, ({ position }) => positions.has(position));
  context.tables.results.remove(context.run.id, discarded);
  for (const position of positions) {
    cache.withhold(position, why);
    cache.decline(position, `it ${why}`);
  }
  const kept = new Map([...run.tests].filter(([, { position }]) => !positions.has(position)));
  const items = itemsFor(run, [...positions], hintsOf(run, [...positions]));
  const tests = await runAndStore(run, items, {});
  run.missingInputs.requireNone();
  return withTests({ ...run, tests: kept, warm: false }, tests);
}

async function runAndStore(
  run: ConfigurationRun,
  items: Item[],
  options: DispatchOptions,
): Promise<JudgedTest[]> {
  const stored: JudgedTest[][] = [];
  const confirming: Promise<JudgedTest[]>[] = [];
  const baseline = run.judge.history.baseline;
  await run.dispatcher.perform(items, { ...options, baseline }, (reports, worker) => {
    const confirms = run.context.tables.write(() => {
      const { tests, warmChanges } = judgeBatch(run, reports, worker, options);
      stored.push(storeResults(run, tests));
      return warmChanges;
    });
    if (confirms.size === 0) return;
    const cold = runAndStore(run, itemsFor(run, [...confirms.keys()]), { confirms });
    // The cold run's failure is thrown below. Until then it must not count as unhandled.
    cold.catch(() => {});
    confirming.push(cold);
  });
  return stored.concat(await Promise.all(confirming)).flat();
}

/** A warm result that would be a change does not count until a fresh process gives it. */
function judgeBatch(
  run: ConfigurationRun,
  reports: TaskReport[],
  worker: WorkerInfo,
  { confirms }: DispatchOptions,
): { tests: JudgedTest[]; warmChanges: Map<number, TaskReport> } {
  const { context, built, cache, missingInputs } = run;
  const warmChanges = new Map<number, TaskReport>();
  const accepted: JudgedTest[] = [];
  for (const fresh of reports) {
    const warm = confirms?.get(fresh.taskId);
    const report = warm ? chooseWarmOrCold(run, warm, fresh, worker) : fresh;
    const testCase = caseAt(built, report.taskId);
    const tests = judgeReport(run, report, { worker: worker.id });
    if (!warm && context.run.kind !== "probe" && tests.some(isWarmChange)) {
      warmChanges.set(report.taskId, report);
      continue;
    }
    const lacked = missingInputs.lackedBy(report, tests);
    missingInputs.note(testCase.name, lacked);
    if (lacked.length > 0) continue;
    cache.keep(testCase, report, worker);
    keepArtifacts(run, report, tests);
    const { screenshot } = report.executions.find((each) => each.screenshot) ?? {};
    if (screenshot && tests.some(({ result }) => result.actual !== "Pass")) {
      const png = Buffer.from(screenshot, "base64");
      context.tables.screenshots.put(context.run.id, built.configuration.name, testCase.name, png);
    }
    for (const test of tests) accepted.push(test);
  }
  return { tests: accepted, warmChanges };
}

/** Decides whether a warm change or its cold rerun is the case's result. */
function chooseWarmOrCold(
  run: ConfigurationRun,
  warm: TaskReport,
  cold: TaskReport,
  worker: WorkerInfo,
): TaskReport {
  // The cold run proves nothing if it read files that the warm run had left behind.
  if (firstDifference(warm.reads?.seen ?? [], cold.reads?.seen ?? [])) return warm;
  const testCase = caseAt(run.built, cold.taskId);
  const outcome = warm.executions[0]?.outcome;
  if (outcome === cold.executions[0]?.outcome && warm.executions.length === 1) {
    run.dispatcher.alikeWarmAndCold.add(testCase);
    return cold;
  }
  // A test that failed in a process of its own may be flaky, which one lucky pass must not hide.
  const { steps } = run.dispatcher.taskAt(cold.taskId, { warm: new Set([testCase]) });
  const coldTests = judgeReport(run, cold, { worker: worker.id });
  const isChangeGone = !coldTests.some(({ result }) => result.changed);
  return isChangeGone && outcome !== "CompileTimeError" && runsTestAfresh(steps) ? warm : cold;
}

export function isWarmChange({ result }: JudgedTest): boolean {
  return result.warm && result.changed;
}
