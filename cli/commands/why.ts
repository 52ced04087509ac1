import { UsageError } from "../../shared/errors/errors.ts";
import type { ExplainedResult } from "../../shared/history/history.ts";
import {
  changeOf,
  describeActual,
  describeReason,
  describeTransition,
} from "../../shared/views/describe-results.ts";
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
  const { configuration, status, actual, red, ground, realMessage, sentence, facts } = result;
  const change = changeOf({ ...result, flaky: ground?.kind === "flaky" });
  // A result that did not change may have been compared with a status file, and not with a record.
  const transition = status === actual ? describeActual(actual) : describeTransition(change);
  const note = ground ? describeReason(ground, change) : result.note;
  const verdict = red ? colour.red("red") : colour.green("green");
  const rows = [
    ...(note ? [{ label: "because", text: note }] : []),
    { label: "rule", text: sentence },
    ...(realMessage ? [{ label: "message", text: realMessage }] : []),
    ...facts,
  ];
  const width = Math.max(...rows.map(({ label }) => label.length));
  const lines = rows.map(
    ({ label, text }, at) =>
      `  ${(label === rows[at - 1]?.label ? "" : label).padEnd(width)}  ${plain(text)}`,
  );
  return [
    `${colour.bold(plain(`${name} in ${configuration}`))} is ${verdict}: ${plain(transition)}`,
    ...lines,
  ].join("\n");
}
