import type { Command } from "commander";
import { UsageError } from "../../core/errors.ts";
import type { Result } from "../../core/run.ts";
import { suggesting } from "../../core/text.ts";
import { withMeantNames } from "../arguments/checkout.ts";
import {
  commaList,
  example,
  type FarmOption,
  farmOption,
  jsonOption,
} from "../arguments/options.ts";
import { findRun, withFarm } from "../farms/connect.ts";
import { collect } from "../submit/follow.ts";
import { colour, plain, plainLines, print, printJson } from "../terminal/output.ts";

interface Options extends FarmOption {
  config?: string[];
  json?: boolean;
}

export function define(command: Command): void {
  command
    .description("print what a test printed in a run")
    .argument("<run>", 'its number, or "last"')
    .argument("<test>", "the case's name")
    .option("-n, --config <names>", "only in these configurations", commaList)
    .addOption(farmOption())
    .addOption(jsonOption());
  example(command, "farm log last language/async/await_test").action(
    (reference: string, name: string, options: Options) =>
      withFarm(options, async (farm) => {
        const { id: runId } = await findRun(farm, reference);
        const found = await collect(farm.runs, { runId, name, changedOnly: false, logs: "all" });
        if (found.length === 0) {
          const all = await collect(farm.runs, { runId, changedOnly: false, logs: "none" });
          const names = all.map((result) => result.name);
          throw new UsageError(`Run ${runId} has no result for ${name}${suggesting(name, names)}`);
        }
        const wanted = options.config && withMeantNames(options.config);
        const results = found.filter(
          ({ configuration }) => wanted?.includes(configuration) ?? true,
        );
        if (results.length === 0)
          throw new UsageError(`Run ${runId} did not run ${name} in ${options.config}.`);
        if (options.json) printJson(results);
        else print(results.map(describe).join("\n\n"));
      }),
  );
}

function describe({ name, configuration, outcome, timeMs, worker, emulator, log }: Result): string {
  const where = (worker ? ` on ${worker}` : "") + (emulator ? `, emulated by ${emulator}` : "");
  const heading = plain(`${name} in ${configuration}: ${outcome} after ${timeMs} ms${where}`);
  return `${colour.bold(heading)}\n${plainLines(log).trimEnd()}`;
}
