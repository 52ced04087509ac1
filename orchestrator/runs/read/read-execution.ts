// Reads one execution outside any run, by the rules that a run's reports are read by.

import type { TestCase } from "../../../shared/cases/test-case.ts";
import type { Execution } from "../../../shared/jobs/job.ts";
import type { Result } from "../../../shared/runs/run.ts";
import { failureMessage, realMessageOf } from "../../verdict/signature.ts";
import { outputToParse, parseOutput } from "./parse-output.ts";
import { type ResultSetting, resultsOf } from "./read-report.ts";

/** The case's own result comes first, and then those of its methods. None is compared with history. */
export function readExecution(
  setting: ResultSetting,
  testCase: TestCase,
  execution: Execution,
): Result[] {
  const output = outputToParse(testCase, execution);
  const parsed = output ? parseOutput(output, setting.runner) : {};
  return resultsOf(setting, testCase, execution, parsed).map((result) =>
    result.actual === "Pass"
      ? result
      : {
          ...result,
          message: failureMessage(result.log, testCase.name),
          realMessage: realMessageOf(result.log),
        },
  );
}
