// The costly part of reading a case's output. It takes and gives plain data, so any thread can do it.

import { runnerFor } from "../../../runtime/registry.ts";
import { readMethodsOf } from "../../../runtime/reports/methods/methods.ts";
import type { MethodReport } from "../../../runtime/reports/methods/report.ts";
import { type StatusOfCase, statusOfResult } from "../../../runtime/suites/status/status-table.ts";
import { type Runner, readDiagnostics } from "../../../runtime/toolchain/runner.ts";
import { chargingPatterns, type PatternBudget } from "../../../shared/async/time-bound.ts";
import { methodName, type TestCase } from "../../../shared/cases/test-case.ts";
import { UsageError } from "../../../shared/errors/errors.ts";
import type { Execution } from "../../../shared/jobs/job.ts";
import { completedOutcomes } from "../../../shared/outcomes/actual.ts";
import { discountReport } from "../../../shared/outcomes/sanitizer.ts";
import {
  type Diagnosed,
  type Mismatch,
  matchErrors,
} from "../../../shared/outcomes/static-error.ts";
import { overLimit } from "../../../shared/runs/limits.ts";
import { nowReading } from "../../../shared/threads/whereabouts.ts";
import type { StatusWords } from "../judge/finished-test.ts";

export interface Output
  extends Pick<Execution, "log" | "stdout">,
    Pick<TestCase, "path" | "methods" | "staticErrors">,
    StatusOfCase {}

export interface Parsed {
  report?: MethodReport;
  /** The status of each method, if a status file names any. */
  statuses?: StatusWords[];
  /** Set if any static error is expected or reported. Only the first mismatches are kept. */
  errors?: { mismatches: Mismatch[]; unchecked: number; isCut: boolean };
}

const mostMismatches = 50;

/** Undefined if nothing of the execution has to be parsed. */
export function outputToParse(testCase: TestCase, execution: Execution): Output | undefined {
  if (execution.skipped || !(testCase.methods || testCase.staticErrors)) return undefined;
  const { name, path, methods, status, earlierStatus, methodEntries, options } = testCase;
  const { outcome } = discountReport(execution, options.sanitizerReport).observation;
  const staticErrors = completedOutcomes.has(outcome) ? testCase.staticErrors : undefined;
  const { log, stdout } = execution;
  return { name, path, methods, staticErrors, status, earlierStatus, methodEntries, log, stdout };
}

export function parseOutput(output: Output, runner: Runner): Parsed {
  const { name, path, methods, methodEntries, staticErrors: expected } = output;
  nowReading(path || name);
  const report = methods && readMethodsOf(methods, output);
  if (report?.hasTooMany) throw overLimit("test-methods", path || name);
  const statuses =
    methodEntries &&
    report?.methods.map((method) => statusOfResult(output, methodName(name, method.name)));
  const found = expected && diagnosticsOf(output, runner);
  if (!found || found.diagnostics.length + expected.length === 0) return { report, statuses };
  const { mismatches, unchecked } = matchErrors(expected, found);
  mismatches.splice(mostMismatches);
  return {
    report,
    statuses,
    errors: { mismatches, unchecked: unchecked.length, isCut: found.cut },
  };
}

/** The toolchain's pattern does not know whose output it is tried on. */
function diagnosticsOf({ name, path, log }: Output, runner: Runner): Diagnosed {
  try {
    return readDiagnostics(runner, log);
  } catch (error) {
    if (error instanceof UsageError)
      error.message = `On the output of ${path || name}: ${error.message}`;
    throw error;
  }
}

export interface ParseRequest {
  outputs: Output[];
  runner: Parameters<typeof runnerFor>;
  patterns: PatternBudget;
}

export interface ParseReply extends Pick<ParseRequest, "patterns"> {
  parsed: Parsed[];
}

export function parseOutputs({ outputs, runner: made, patterns }: ParseRequest): ParseReply {
  const runner = runnerFor(...made);
  const parseAll = (): Parsed[] => outputs.map((output) => parseOutput(output, runner));
  return { parsed: chargingPatterns(patterns, parseAll), patterns };
}
