// The fourth stage: has workers run cases, warm or in fresh processes, and stores what they report.

import { setImmediate } from "node:timers/promises";
import { runsTestAfresh } from "../../../runtime/toolchain/task.ts";
import { sum } from "../../../shared/collections/groups.ts";
import type { TaskReport, WorkerInfo } from "../../../shared/jobs/job.ts";
import { firstDifference } from "../../../shared/jobs/reads.ts";
import type { Item } from "../../scheduling/backlog.ts";
import type { Judged } from "../judge/finding.ts";
import { findingsIn, withFindings } from "../judge/results.ts";
import { caseAt } from "../plan/plan.ts";
import type { ConfigurationRun } from "./configuration-run.ts";
import type { DispatchOptions } from "./dispatcher.ts";
import { requireWorkingTools } from "./empty-program.ts";
import { readReport } from "./read-report.ts";
import { hintsOf, itemsFor } from "./starting-order.ts";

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
  const items = itemsFor(run, positions, { hints, warm });
  if (positions.length > 0) await requireWorkingTools(run, positions.length, warm.size);
  return executeItems(run, items, { warm });
}

async function executeItems(
  run: ConfigurationRun,
  items: Item[],
  options: DispatchOptions,
): Promise<ConfigurationRun> {
  const findings = await executeAs(run, items, options);
  run.missingInputs.requireNone();
  return withFindings(run, findings);
}

/** Throws these cases' results away, and runs them cold. `why` is the rest of a sentence about each. */
export async function executeAfresh(
  run: ConfigurationRun,
  cases: Judged[],
  why: string,
): Promise<ConfigurationRun> {
  const positions = new Set(cases.map(({ position }) => position));
  run.writer.remove(findingsIn(run, ({ position }) => positions.has(position)));
  for (const position of positions) {
    run.cache.withhold(position, why);
    run.cache.decline(position, `it ${why}`);
  }
  const kept = new Map([...run.findings].filter(([, { position }]) => !positions.has(position)));
  const items = itemsFor(run, [...positions], { hints: hintsOf(run, [...positions]) });
  return executeItems({ ...run, findings: kept, warm: false }, items, {});
}

async function executeAs(
  run: ConfigurationRun,
  items: Item[],
  options: DispatchOptions,
): Promise<Judged[]> {
  const stored: Judged[] = [];
  const confirming: Promise<Judged[]>[] = [];
  await run.dispatcher.perform(items, options, (reports, worker) => {
    const unconfirmed = run.context.tables.write(() => {
      const { findings, warmChanges } = takeIn(run, reports, worker, options);
      for (const finding of run.writer.add(findings)) stored.push(finding);
      return warmChanges;
    });
    if (unconfirmed.size === 0) return;
    const cold = executeAs(run, itemsFor(run, [...unconfirmed.keys()], {}), {
      confirms: unconfirmed,
    });
    // The rerun's failure is seen below. Until then it must not count as unhandled.
    cold.catch(() => {});
    confirming.push(cold);
  });
  return stored.concat((await Promise.all(confirming)).flat());
}

/** A warm result that would be a change does not count until a fresh process gives it. */
function takeIn(
  run: ConfigurationRun,
  reports: TaskReport[],
  worker: WorkerInfo,
  { confirms }: DispatchOptions,
): { findings: Judged[]; warmChanges: Map<number, TaskReport> } {
  const { context, built, cache, missingInputs } = run;
  const warmChanges = new Map<number, TaskReport>();
  const findings: Judged[] = [];
  for (const fresh of reports) {
    const warm = confirms?.get(fresh.taskId);
    const report = warm ? confirmed(run, warm, fresh, worker) : fresh;
    const testCase = caseAt(built, report.taskId);
    const own = readReport(run, report, { worker: worker.id });
    if (!warm && context.run.kind !== "probe" && own.some(isWarmChange)) {
      warmChanges.set(report.taskId, report);
      continue;
    }
    if (missingInputs.note(testCase.name, missingInputs.in(report, own))) continue;
    cache.keep(testCase, report, worker);
    const { screenshot } = report.executions.find((each) => each.screenshot) ?? {};
    if (screenshot && own.some(({ result }) => result.actual !== "Pass")) {
      const png = Buffer.from(screenshot, "base64");
      context.tables.screenshots.put(context.run.id, built.configuration.name, testCase.name, png);
    }
    for (const finding of own) findings.push(finding);
  }
  return { findings, warmChanges };
}

/** Which of a warm change and its cold rerun is the case's result. */
function confirmed(
  run: ConfigurationRun,
  warm: TaskReport,
  cold: TaskReport,
  worker: WorkerInfo,
): TaskReport {
  // A fresh process that found what the warm one had left says nothing of it.
  if (firstDifference(warm.reads?.seen ?? [], cold.reads?.seen ?? [])) return warm;
  const testCase = caseAt(run.built, cold.taskId);
  const outcome = warm.executions[0]?.outcome;
  if (outcome === cold.executions[0]?.outcome && warm.executions.length === 1) {
    run.dispatcher.alikeWarmAndCold.add(testCase);
    return cold;
  }
  // A test that failed in a process of its own may be flaky, which one lucky pass must not hide.
  const { steps } = run.dispatcher.taskAt(cold.taskId, { warm: new Set([testCase]) });
  const isChangeGone = !readReport(run, cold, { worker: worker.id }).some(
    ({ result }) => result.changed,
  );
  return isChangeGone && outcome !== "CompileTimeError" && runsTestAfresh(steps) ? warm : cold;
}

export function isWarmChange({ result }: Judged): boolean {
  return result.warm && result.changed;
}
