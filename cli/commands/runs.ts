import type { Command } from "commander";
import { shortHash } from "../../shared/history/history.ts";
import { someOf } from "../../shared/text/text.ts";
import { duration, timestamp } from "../../shared/views/describe.ts";
import {
  example,
  type FarmOption,
  farmOption,
  jsonOption,
  wholeNumber,
} from "../arguments/options.ts";
import { withFarm } from "../farms/connect.ts";
import { number, print, printJson, printTable } from "../terminal/output.ts";

export function define(command: Command): void {
  command
    .description("list runs, newest first")
    .option("--limit <n>", "how many", wholeNumber(1, 1000), 20)
    .addOption(farmOption())
    .addOption(jsonOption());
  example(command, "farm runs --limit 5").action(
    (options: FarmOption & { limit: number; json?: boolean }) =>
      withFarm(options, async (farm) => {
        const runs = await farm.runs.listRuns(options.limit);
        if (options.json) return printJson(runs);
        if (runs.length === 0) return print("There are no runs yet; start one with `farm submit`.");
        printTable([
          ["RUN", "KIND", "STATE", "STARTED", "TOOK", "CASES", "CHANGED", "OF", "CONFIGURATIONS"],
          ...runs.map((run) => [
            String(run.id),
            run.kind,
            run.state,
            timestamp(run.createdAt),
            duration((run.finishedAt ?? Date.now()) - run.createdAt),
            `${number(run.done)}/${number(run.planned)}`,
            number(run.changed),
            run.review || shortHash(run.commit ?? ""),
            someOf(run.configurations, 2),
          ]),
        ]);
      }),
  );
}
