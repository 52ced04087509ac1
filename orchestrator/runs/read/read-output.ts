// Sets the actual of a case whose output must be parsed, for static errors or for test methods.

import { signalBehind } from "../../../runtime/reports/crashes/signals.ts";
import {
  isUnexpectedFailure,
  type Method,
  type MethodReport,
} from "../../../runtime/reports/methods/report.ts";
import type { Runner } from "../../../runtime/toolchain/runner.ts";
import { taskFor } from "../../../runtime/toolchain/task.ts";
import { methodName, type TestCase } from "../../../shared/cases/test-case.ts";
import { distinct, memoised, once } from "../../../shared/collections/groups.ts";
import { unlessBadInput } from "../../../shared/errors/errors.ts";
import type { SourceTree } from "../../../shared/files/source-tree.ts";
import { readText } from "../../../shared/files/text.ts";
import type { Execution } from "../../../shared/jobs/job.ts";
import { actualOf, neverExpected } from "../../../shared/outcomes/actual.ts";
import { describeMismatches, isSameFile } from "../../../shared/outcomes/static-error.ts";
import type { Result } from "../../../shared/runs/run.ts";
import { count } from "../../../shared/text/text.ts";
import type { Parsed } from "./parse-output.ts";

/** A larger file gets no excerpts, since each of many tests could otherwise have it read. */
const mostExcerptedBytes = 2 ** 20;

export function checkStaticErrors(
  result: Result,
  { path, staticErrors: expected = [] }: TestCase,
  { errors }: Parsed,
  tree: SourceTree,
): void {
  if (!errors) return;
  const { mismatches, unchecked, isCut } = errors;
  result.actual = mismatches.length === 0 ? "Pass" : "MissingCompileTimeError";
  if (isCut)
    result.note = `The tool stopped reporting, so the rest could not be checked: ${count(unchecked, "expectation")}, and any further errors.`;
  const ownFiles = once(() => distinct([path, ...expected.map((error) => error.file)]));
  const linesOf = memoised((file: string) =>
    unlessBadInput(() => readText(tree, file, mostExcerptedBytes))?.split("\n"),
  );
  const lineOf = (printed: string, line: number): string | undefined => {
    // Only the test's own files are read, whatever path the tool's output names.
    const file = ownFiles().find((each) => isSameFile(printed, each));
    return file === undefined ? undefined : linesOf(file)?.[line - 1]?.slice(0, 300);
  };

  result.log = `${describeMismatches(mismatches, lineOf)}${result.note ? `${result.note}\n` : ""}${result.log}`;
}

const keptLog = 100_000;

/** Sets the file's actual by its report, and returns the results of its methods. */
export function readMethodResults(
  file: Result,
  testCase: TestCase,
  execution: Execution,
  runner: Runner,
  { report }: Parsed,
): Result[] {
  const format = testCase.methods;
  if (!report) return [];
  const { exitCode, sanitized, stdout } = execution;
  // A producer that exits with its count of failures may happen to reach 128 plus a signal.
  const isCount = !report.fault && !sanitized && exitCode === report.exitCode;
  if (file.outcome === "Crash" && isCount && signalBehind(exitCode ?? 0))
    file.outcome = "RuntimeError";
  const died = neverExpected.has(file.outcome) || file.outcome === "CompileTimeError";
  const where = () => (taskFor(0, testCase, runner).reportFile ? "in its file" : "on stdout");
  const complaint = report.fault
    ? `The ${format} report ${where()} is not sound: ${report.fault}.`
    : died || file.outcome === "Pass" || explainsExitCode(report, exitCode)
      ? undefined
      : `Nothing in the ${format} report explains the exit code ${exitCode}.`;
  if (died || (complaint && file.outcome !== "Pass")) file.actual = file.outcome;
  else if (complaint) file.actual = stdout?.isCut ? "TruncatedOutput" : "Fail";
  // A sound report does not stand in for an error that the file's markers expect.
  else if (!file.actual.startsWith("Missing")) file.actual = report.skipped ? "Skipped" : "Pass";
  // A slice keeps its whole string in memory, and a copy does not.
  if (file.log.length > 2 * keptLog)
    file.log = structuredClone(`${file.log.slice(0, keptLog)}\n[…]\n${file.log.slice(-keptLog)}`);
  if (complaint) file.log = `${complaint}\n${file.log}`;
  return report.methods.map((method) => resultOf(method, file, died));
}

/** An expected failure leaves a producer's exit code at 0, so it cannot explain any other code. */
function explainsExitCode(report: MethodReport, exitCode = 0): boolean {
  if (report.skipped) return exitCode === report.exitCode;
  return !report.abnormalCodes?.includes(exitCode) && report.methods.some(isUnexpectedFailure);
}

function resultOf(method: Method, file: Result, died: boolean): Result {
  const { name, state, expectsFailure, note, timeMs, log } = method;
  const expectation = expectsFailure ? "RuntimeError" : "Pass";
  const failed = state === "failed" || state === "unfinished";
  const outcome = state === "unfinished" && died ? file.outcome : failed ? "RuntimeError" : "Pass";
  return {
    ...file,
    name: methodName(file.name, name),
    expectation,
    outcome,
    actual: state === "skipped" ? "Skipped" : actualOf(expectation, { outcome, runFailed: failed }),
    note,
    timeMs,
    log: log.slice(0, keptLog),
  };
}
