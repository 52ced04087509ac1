// Judges what a worker reported against the plan. Workers see neither markers nor statuses.

import { statusOfResult } from "../../../runtime/suites/status/status-table.ts";
import type { TestCase } from "../../../shared/cases/test-case.ts";
import { type Counts, total } from "../../../shared/history/flake.ts";
import type { Execution, TaskReport } from "../../../shared/jobs/job.ts";
import { actualOf, neverJudged } from "../../../shared/outcomes/actual.ts";
import { discountReport } from "../../../shared/outcomes/sanitizer.ts";
import type { Result } from "../../../shared/runs/run.ts";
import type { Heading } from "../judge/evidence-reader.ts";
import { blankResult, findingOf, type Judged } from "../judge/finding.ts";
import type { Judge } from "../judge/judge.ts";
import { caseAt, type LoadedConfiguration } from "../plan/plan.ts";
import { judgeErrors, judgeMethods, type OutputReaders } from "./read-output.ts";

/** What one execution says of a case. */
function resultsOf(
  heading: Heading,
  testCase: TestCase,
  execution: Execution,
  readers: OutputReaders,
): Result[] {
  const result = blankResult(heading, testCase.name);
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
  if (testCase.staticErrors) judgeErrors(result, testCase, testCase.staticErrors, readers);
  const methods = judgeMethods(result, testCase, execution, readers);
  if (complaint) result.log = `${complaint}\n${result.log}`;
  if (execution.sanitized) result.outcome = execution.outcome;
  // Nothing else that the test did makes up for the report that it expects.
  else if (sanitizerReport && !neverJudged.has(result.outcome))
    result.actual = "MissingRuntimeError";
  return [result, ...methods];
}

/** Where a report comes from. */
export interface Origin {
  worker: string;
  /** Set for one from the cache. `steady` says that reruns agreed when it went in. */
  cached?: { steady: boolean };
}

/** Compared with the status. Where repeats disagree, one that is a change speaks for the case. */
export function readReport(
  { built, judge, readers }: { built: LoadedConfiguration; judge: Judge; readers: OutputReaders },
  { taskId: position, executions, emulator, reads }: TaskReport,
  { worker, cached }: Origin,
): Judged[] {
  const testCase = caseAt(built, position);
  const details = { reads, steady: cached?.steady };
  const findingFor = (result: Result, part: number): Judged => {
    result.worker = worker;
    result.emulator = emulator;
    result.cached = cached !== undefined;
    return judge.judge(
      findingOf({ position, part, result }, statusOfResult(testCase, result.name), details),
    );
  };
  const [first] = executions;
  if (executions.length === 1 && first?.times === 1 && !testCase.methods)
    return resultsOf(judge.heading, testCase, first, readers).map(findingFor);
  const byName = new Map<string, { kept: Judged; seen: Counts }>();
  for (const execution of executions) {
    for (const result of resultsOf(judge.heading, testCase, execution, readers)) {
      const { name, actual } = result;
      const { kept, seen = {} } = byName.get(name) ?? {};
      const finding = findingFor(result, kept?.part ?? byName.size);
      seen[actual] = (seen[actual] ?? 0) + execution.times;
      const speaks = !kept || (finding.result.changed && !kept.result.changed);
      byName.set(name, { kept: speaks ? finding : kept, seen });
    }
  }
  return [...byName.values()].map(({ kept, seen }) =>
    total(seen) > 1 ? judge.judge({ ...kept, seen }) : kept,
  );
}
