import fs from "node:fs";
import { join } from "node:path";
import { flakeLine, statusLine } from "../../runtime/dart/results/history-files.ts";
import { pagesOf } from "../../shared/api/calls.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import { buildName } from "../../shared/runs/broken-build.ts";
import { projectRoot } from "../arguments/checkout.ts";
import type { FarmOption } from "../arguments/options.ts";
import type { FarmCommand } from "../farm-command.ts";
import { openFarm } from "../farms/connect.ts";

type Options = FarmOption & { outputDirectory?: string };

export function define(command: FarmCommand): void {
  command
    .description(
      "print statuses and flakes as JSON lines in Dart's formats, which `farm import` reads",
    )
    .argument("[filter...]", "as for `farm results`")
    .option("--output-directory <dir>", "write results.json and flaky.json there instead")
    .farmOption()
    .example("farm export configuration:vm-linux > statuses.json")
    .handler(exportHistory);
}

async function exportHistory(
  filters: string[],
  options: Options,
  teardown: Teardown,
): Promise<void> {
  if (!options.farm) {
    const { nameServedFarm, requireHistory } = await import("../farms/no-history.ts");
    requireHistory(projectRoot(), nameServedFarm);
  }
  const { history } = await openFarm(options, teardown);
  const writeResults = writerTo("results.json", options);
  const writeFlakes = writerTo("flaky.json", options);
  const statusPages = pagesOf((cursor) => history.listStatuses({ filters, cursor, limit: 20_000 }));
  for await (const { statuses } of statusPages) {
    const ran = statuses.filter(({ name, actual }) => name !== buildName && actual !== "Skipped");
    await writeResults(ran.map(statusLine).join(""));
  }
  const flakePages = pagesOf((cursor) =>
    history.listFlakes({ filters, all: true, cursor, limit: 10_000 }),
  );
  for await (const { flakes } of flakePages) await writeFlakes(flakes.map(flakeLine).join(""));
}

function writerTo(name: string, { outputDirectory: folder }: Options): (text: string) => unknown {
  if (folder === undefined)
    return (text) => new Promise((resolve) => process.stdout.write(text, resolve));
  fs.mkdirSync(folder, { recursive: true });
  fs.writeFileSync(join(folder, name), "");
  return (text) => fs.appendFileSync(join(folder, name), text);
}
