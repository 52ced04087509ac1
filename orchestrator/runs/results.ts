// Judges what a worker reported against the plan. Workers never see these rules.

import { formatProblem } from "../../core/errors.ts";
import type { Execution, TaskReport } from "../../core/job.ts";
import { actualOf, neverJudged } from "../../core/judge.ts";
import type { Result } from "../../core/run.ts";
import { discountReport } from "../../core/sanitizer.ts";
import type { TestCase } from "../../core/test-case.ts";
import { blankResult, Entry, type StatusWords } from "./entry.ts";
import { judgeErrors, judgeMethods, type Reading } from "./judge-output.ts";
import type { Sheet } from "./sheet.ts";

/** What one execution says of a case. */
export function resultsOf(
  { heading }: Sheet,
  testCase: TestCase,
  execution: Execution,
  reading: Reading,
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
  if (testCase.staticErrors) judgeErrors(result, testCase, testCase.staticErrors, reading);
  const methods = testCase.methods ? judgeMethods(result, testCase.methods, execution) : [];
  if (complaint) result.log = `${complaint}\n${result.log}`;
  if (execution.sanitized) result.outcome = execution.outcome;
  // Nothing else that the test did makes up for the report that it expects.
  else if (sanitizerReport && !neverJudged.has(result.outcome))
    result.actual = "MissingRuntimeError";
  return [result, ...methods];
}

export function wordsFor(
  { name, status, statusOfMethod, earlierStatus }: TestCase,
  resultName: string,
): StatusWords {
  const words = resultName === name ? status : (statusOfMethod?.(resultName) ?? status);
  return { words, earlierWords: earlierStatus?.(resultName) };
}

/** Compared with the status. Where repeats disagree, one that is a change speaks for the case. */
export function entriesOf(
  sheet: Sheet,
  testCase: TestCase,
  report: TaskReport,
  worker: string,
  reading: Reading,
): Entry[] {
  const byName = new Map<string, Entry>();
  const repeated = new Set<string>();
  for (const execution of report.executions) {
    for (const result of resultsOf(sheet, testCase, execution, reading)) {
      const earlier = byName.get(result.name);
      const entry = new Entry(
        { position: report.taskId, part: earlier?.part ?? byName.size, result },
        wordsFor(testCase, result.name),
      );
      result.worker = worker;
      result.emulator = report.emulator;
      entry.reads = report.reads;
      sheet.judge(entry);
      const seen = earlier?.seen ?? {};
      seen[result.actual] = (seen[result.actual] ?? 0) + execution.times;
      const kept = earlier && (earlier.result.changed || !result.changed) ? earlier : entry;
      kept.seen = seen;
      if (earlier || execution.times > 1) repeated.add(result.name);
      byName.set(result.name, kept);
    }
  }
  for (const name of repeated) sheet.judge(byName.get(name) as Entry);
  return [...byName.values()];
}

/** A bad marker is the test's own fault, and no status file excuses it. */
export function rejectedEntry(sheet: Sheet, testCase: TestCase, position: number): Entry {
  const log = `${testCase.problems.map(formatProblem).join("\n")}\n`;
  const result: Result = {
    ...blankResult(sheet.heading, testCase.name),
    expectation: testCase.expectation,
    outcome: "Fail",
    actual: "Fail",
    log,
  };
  const entry = new Entry({ position, part: 0, result }, { words: testCase.status });
  entry.rejected = true;
  sheet.judge(entry);
  return entry;
}
