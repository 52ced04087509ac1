import fs from "node:fs";
import { join } from "node:path";
import type { Command } from "commander";
import { flakeLine, statusLine } from "../../runtime/dart/results/history-files.ts";
import { pagesOf } from "../../shared/api/calls.ts";
import { example, type FarmOption, farmOption } from "../arguments/options.ts";
import { withFarm } from "../farms/connect.ts";

export function define(command: Command): void {
  command
    .description(
      "print statuses and flakes as JSON lines in Dart's formats, which `farm import` reads",
    )
    .argument("[filter...]", "as for `farm results`")
    .option("--output-directory <dir>", "write results.json and flaky.json there instead")
    .addOption(farmOption());
  example(command, "farm export configuration:vm-linux > statuses.json").action(
    (filters: string[], options: FarmOption & { outputDirectory?: string }) =>
      withFarm(options, async ({ history }) => {
        const writer = (name: string): ((text: string) => unknown) => {
          const folder = options.outputDirectory;
          if (folder === undefined)
            return (text) => new Promise((resolve) => process.stdout.write(text, resolve));
          fs.mkdirSync(folder, { recursive: true });
          fs.writeFileSync(join(folder, name), "");
          return (text) => fs.appendFileSync(join(folder, name), text);
        };
        const [results, flaky] = [writer("results.json"), writer("flaky.json")];
        for await (const { statuses } of pagesOf((cursor) =>
          history.listStatuses({ filters, cursor, limit: 20_000 }),
        )) {
          await results(
            statuses
              .filter(({ actual }) => actual !== "Skipped")
              .map(statusLine)
              .join(""),
          );
        }
        for await (const { flakes } of pagesOf((cursor) =>
          history.listFlakes({ filters, all: true, cursor, limit: 10_000 }),
        )) {
          await flaky(flakes.map(flakeLine).join(""));
        }
      }),
  );
}
