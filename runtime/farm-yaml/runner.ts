// The commands of a toolchain that farm.yaml describes.

import { mapBounded, timeBound } from "../../shared/async/time-bound.ts";
import type { Configuration } from "../../shared/configuration/configuration.ts";
import { place, type Step } from "../../shared/jobs/job.ts";
import type { Diagnostic } from "../../shared/outcomes/static-error.ts";
import { isStepLine } from "../../shared/outcomes/step-line.ts";
import { mayShareProcess, type Runner } from "../toolchain/runner.ts";
import { commandValues, fill } from "./placeholders.ts";
import type { YamlOptions } from "./procedure.ts";
import type { WrittenToolchain } from "./read-toolchain.ts";

export function yamlRunner(
  definition: WrittenToolchain,
  configuration: Configuration,
): Runner<YamlOptions> {
  const { recipe, batch, exitCodes, diagnostics } = definition;
  const onlyPasses = Object.keys(exitCodes).length > 0;
  return {
    procedureOf({ path, generated, options: { procedure, environment } }, { warm }) {
      if (procedure) return procedure;
      // The VM's arguments are all there is, so a large plan need not hold them for each case.
      const values = commandValues(configuration, { path, isGenerated: generated !== undefined });
      const request = (recipe.keys.args ?? ["{test}"]).map((word) => fill(word, values));
      const step: Step = { kind: "custom", argv: [place("vm"), ...request], environment };
      if (!warm || !batch) return { steps: [step] };
      const argv = [place("vm"), ...batch.map((word) => fill(word, values))];
      return { steps: [{ ...step, warm: { protocol: "batch", argv, request, onlyPasses } }] };
    },
    diagnosticsIn: diagnostics && ((log) => readPattern(diagnostics.pattern, log)),
    warmCases: async (cases) =>
      cases.filter((testCase) => {
        const { procedure, environment } = testCase.options;
        const canStayAlive = procedure ? procedure.steps.some(({ request }) => request) : batch;
        // A test's own variables would belong to the process.
        const hasVariables = Object.keys(environment).length > 0;
        return canStayAlive && !hasVariables && mayShareProcess(testCase, configuration);
      }),
  };
}

function readPattern(pattern: string, text: string): Diagnostic[] {
  const expression = new RegExp(pattern);
  const lines = text.split("\n").filter((line) => !isStepLine(line));
  const describe = (): string => `In farm.yaml, the diagnostics pattern ${pattern}`;
  return mapBounded(lines, (line) =>
    timeBound(describe, () => expression.exec(line.slice(0, 2000))),
  ).flatMap((match) => {
    const { file, line: at, column, length, message } = match?.groups ?? {};
    if (file === undefined || at === undefined || message === undefined) return [];
    return {
      file,
      line: Number(at),
      column: Number(column ?? 0),
      length: length ? Number(length) : undefined,
      message: message.trim(),
      contexts: [],
    };
  });
}
