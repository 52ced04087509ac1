// Turns a worker's report into results, by comparing each outcome with the test's expectation.
// Workers see neither markers nor statuses, and history comes in only with the judge.

import { statusOfResult } from "../../../runtime/suites/status/status-table.ts";
import type { Runner } from "../../../runtime/toolchain/runner.ts";
import type { TestCase } from "../../../shared/cases/test-case.ts";
import type { SourceTree } from "../../../shared/files/source-tree.ts";
import type { Execution, TaskReport } from "../../../shared/jobs/job.ts";
import { actualOf, neverExpected } from "../../../shared/outcomes/actual.ts";
import { discountReport } from "../../../shared/outcomes/sanitizer.ts";
import type { Result } from "../../../shared/runs/run.ts";
import type { ReadyConfiguration } from "../build/build.ts";
import { type Attempt, blankResult, finishedTest } from "../judge/finished-test.ts";
import type { RunContext } from "../plan/context.ts";
import { caseAt } from "../plan/plan.ts";
import type { Parsed } from "./parse-output.ts";
import { checkStaticErrors, readMethodResults } from "./read-output.ts";
import type { ReportReader } from "./report-reader.ts";

export interface ReadingContext {
  readonly context: RunContext;
  readonly built: ReadyConfiguration;
  readonly methods: ReportReader;
}

/** Where a report comes from. */
export interface Origin {
  worker: string;
  cached?: boolean;
  isConfirmedHit?: boolean;
  /** The names that a rerun is for. It gives no attempt for any other method. */
  only?: ReadonlySet<string>;
}

/** Returns an attempt for the case and for each of its methods, from each execution. */
export function readReport(
  reading: ReadingContext,
  { taskId: position, executions, emulator, reads }: TaskReport,
  { worker, cached = false, isConfirmedHit, only }: Origin,
): Attempt[] {
  const testCase = caseAt(reading.built, position);
  // A method keeps the number that it has in the first execution that reports it.
  const parts = testCase.methods ? new Map<string, number>() : undefined;
  const { configuration, statusFrom, runner } = reading.built;
  const names = { configuration: configuration.name, statusFrom };
  const setting = { names, runner, tree: reading.context.plan.source.tree };
  const attempts: Attempt[] = [];
  for (const execution of executions) {
    const parsed = reading.methods.read(position, execution);
    for (const [at, result] of resultsOf(setting, testCase, execution, parsed).entries()) {
      if (at > 0 && only?.has(result.name) === false) continue;
      result.worker = worker;
      result.emulator = emulator;
      result.cached = cached;
      const part = parts?.get(result.name) ?? parts?.size ?? 0;
      parts?.set(result.name, part);
      const words = parsed.statuses?.[at - 1] ?? statusOfResult(testCase, result.name);
      const test = finishedTest({ position, part, result }, words, { reads, isConfirmedHit });
      attempts.push({ test, times: execution.times });
    }
  }
  return attempts;
}

/** What a configuration's results are read with. */
export interface ResultSetting {
  names: Pick<Result, "configuration" | "statusFrom">;
  runner: Runner;
  tree: SourceTree;
}

/** The case's own result comes first, and then those of its methods. */
export function resultsOf(
  { names, runner, tree }: ResultSetting,
  testCase: TestCase,
  execution: Execution,
  parsed: Parsed,
): Result[] {
  const result = blankResult(names, testCase.name);
  const { sanitizerReport } = testCase.options;
  const { observation, complaint } = discountReport(execution, sanitizerReport);
  result.expectation = sanitizerReport ? "Crash" : testCase.expectation;
  result.outcome = observation.outcome;
  result.actual = actualOf(testCase.expectation, observation);
  result.timeMs = execution.timeMs;
  result.peakMemoryKb = execution.peakMemoryKb;
  result.warm = execution.warm === true;
  result.log = execution.log;
  if (execution.skipped) return [{ ...result, actual: "Skipped" }];
  checkStaticErrors(result, testCase, parsed, tree);
  const ofMethods = readMethodResults(result, testCase, execution, runner, parsed);
  if (complaint) result.log = `${complaint}\n${result.log}`;
  if (execution.sanitized) result.outcome = execution.outcome;
  // Nothing else that the test did makes up for the sanitizer's report that it expects.
  else if (sanitizerReport && !neverExpected.has(result.outcome))
    result.actual = "MissingRuntimeError";
  return [result, ...ofMethods];
}
