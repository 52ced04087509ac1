import { UsageError } from "../../shared/errors/errors.ts";
import type { ExplainedResult } from "../../shared/history/history.ts";
import { inConfigurations } from "../arguments/checkout.ts";
import { commaList } from "../arguments/options.ts";
import type { FarmCommand } from "../farm-command.ts";
import { type Farm, findRun } from "../farms/farm.ts";
import { colour, plain, print, printJson } from "../terminal/output.ts";

interface Options {
  config?: string[];
  json?: boolean;
}

export function define(command: FarmCommand): void {
  command
    .description("show the rule that decided a test's verdict in a run, and its evidence")
    .argument("<run>", 'its number, or "last"')
    .argument("<test>", "the case's name")
    .option("-n, --config <names>", "only in these configurations", commaList)
    .farmOption()
    .jsonOption()
    .example("farm why last language/async/await_test")
    .farmHandler(async (reference: string, name: string, options: Options, farm: Farm) => {
      const { id: runId } = await findRun(farm, reference);
      const { results } = await farm.history.explainResult({ runId, name });
      const chosen = inConfigurations(results, options.config);
      if (chosen.length === 0)
        throw new UsageError(`Run ${runId} did not run ${name} in ${options.config}.`);
      if (options.json) printJson(chosen.map(withParsedEvidence));
      else print(chosen.map((each) => describe(name, each)).join("\n\n"));
    });
}

function withParsedEvidence(result: ExplainedResult): object {
  return { ...result, evidence: result.evidence && JSON.parse(result.evidence) };
}

function describe(name: string, result: ExplainedResult): string {
  const { configuration, status, actual, red, note, rule, rulesVersion, sentence, facts } = result;
  const transition = status === actual ? actual : `${status} -> ${actual}`;
  const verdict = red ? colour.red("red") : colour.green("green");
  const rows = [
    ...(note ? [{ label: "because", text: note }] : []),
    ...(rule ? [{ label: "rule", text: `${rule}, in version ${rulesVersion} of the rules` }] : []),
    { label: "rule", text: sentence },
    ...facts,
  ];
  const width = Math.max(...rows.map(({ label }) => label.length));
  const lines = rows.map(
    ({ label, text }, at) =>
      `  ${(label === rows[at - 1]?.label ? "" : label).padEnd(width)}  ${plain(text)}`,
  );
  return [
    `${colour.bold(plain(`${name} in ${configuration}`))}: ${transition}, ${verdict}`,
    ...lines,
  ].join("\n");
}
