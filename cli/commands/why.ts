import type { Command } from "commander";
import { UsageError } from "../../shared/errors/errors.ts";
import type { ExplainedResult } from "../../shared/history/history.ts";
import type { FarmOption } from "../arguments/options.ts";
import { commaList, example, farmOption, jsonOption } from "../arguments/options.ts";
import { findRun, withFarm } from "../farms/connect.ts";
import { inConfigurations } from "../history/in-configurations.ts";
import { colour, plain, print, printJson } from "../terminal/output.ts";

interface Options extends FarmOption {
  config?: string[];
  json?: boolean;
}

export function define(command: Command): void {
  command
    .description("show the rule that decided a test's verdict in a run, and its evidence")
    .argument("<run>", 'its number, or "last"')
    .argument("<test>", "the case's name")
    .option("-n, --config <names>", "only in these configurations", commaList)
    .addOption(farmOption())
    .addOption(jsonOption());
  example(command, "farm why last language/async/await_test").action(
    (reference: string, name: string, options: Options) =>
      withFarm(options, async (farm) => {
        const { id: runId } = await findRun(farm, reference);
        const { results } = await farm.history.explainResult({ runId, name });
        const chosen = inConfigurations(results, options.config);
        if (chosen.length === 0)
          throw new UsageError(`Run ${runId} did not run ${name} in ${options.config}.`);
        if (options.json)
          printJson(chosen.map((each) => ({ ...each, evidence: fromText(each.evidence) })));
        else print(chosen.map((each) => describe(name, each)).join("\n\n"));
      }),
  );
}

function fromText(json: string | undefined): unknown {
  return json && JSON.parse(json);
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
