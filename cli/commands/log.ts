import fs from "node:fs";
import type { RunApi } from "../../shared/api/ports.ts";
import { messageOf, UsageError } from "../../shared/errors/errors.ts";
import type { BuildLogPiece } from "../../shared/jobs/build.ts";
import type { Result } from "../../shared/runs/run.ts";
import { suggesting } from "../../shared/text/text.ts";
import { inConfigurations, withDeclaredNames } from "../arguments/checkout.ts";
import { commaList } from "../arguments/options.ts";
import type { FarmCommand } from "../farm-command.ts";
import { allResults, type Farm, findRun } from "../farms/farm.ts";
import { BuildLogPrinter } from "../terminal/build-log.ts";
import { colour, plain, plainLines, print, printJson } from "../terminal/output.ts";

interface Options {
  config?: string[];
  build?: boolean;
  screenshot?: string;
  json?: boolean;
}

export function define(command: FarmCommand): void {
  command
    .description("print what a test or a build printed in a run")
    .argument("<run>", 'its number, or "last"')
    .argument("[test]", "the case's name")
    .option("-n, --config <names>", "only in these configurations", commaList)
    .option("--build", "the log of its builds, in place of a test's")
    .option("--screenshot <file>", "write the PNG of its page, if it failed in a browser")
    .farmOption()
    .jsonOption()
    .example("farm log last language/async/await_test")
    .farmHandler(async (run: string, name: string | undefined, options: Options, farm: Farm) => {
      if ((name === undefined) !== (options.build === true))
        throw new UsageError("Name a test, or pass --build.");
      const { id } = await findRun(farm, run);
      if (name === undefined) await printBuildLog(farm.runs, id, options);
      else await printTestLog(farm.runs, id, name, options);
    });
}

async function printTestLog(
  runs: RunApi,
  runId: number,
  name: string,
  options: Options,
): Promise<void> {
  const found = await allResults(runs, { runId, name, changedOnly: false, logs: "all" });
  if (found.length === 0) {
    const all = await allResults(runs, { runId, changedOnly: false, logs: "none" });
    const names = all.map((result) => result.name);
    throw new UsageError(`Run ${runId} has no result for ${name}${suggesting(name, names)}`);
  }
  const results = inConfigurations(found, options.config);
  if (results.length === 0)
    throw new UsageError(`Run ${runId} did not run ${name} in ${options.config}.`);
  if (options.screenshot) await saveScreenshot(runs, runId, results, options.screenshot);
  if (options.json) printJson(results);
  else print(results.map(describe).join("\n\n"));
}

async function saveScreenshot(
  runs: RunApi,
  runId: number,
  results: Result[],
  file: string,
): Promise<void> {
  for (const { configuration, name } of results) {
    const png = await runs.readScreenshot(runId, configuration, name);
    if (png.length === 0) continue;
    try {
      return fs.writeFileSync(file, png);
    } catch (error) {
      throw new UsageError(`Cannot write ${file}: ${messageOf(error)}`);
    }
  }
  throw new UsageError(
    `Run ${runId} has no screenshot of ${results[0]?.name}; only a page that fails, and can still be drawn, has one.`,
  );
}

async function printBuildLog(runs: RunApi, runId: number, options: Options): Promise<void> {
  const { config, json } = options;
  const wanted = config && withDeclaredNames(config);
  const isWanted = (configuration: string): boolean => wanted?.includes(configuration) ?? true;
  const pieces: BuildLogPiece[] = [];
  for (let page = json ? await runs.readBuildLog(runId, 0) : []; page.length > 0; ) {
    pieces.push(...page);
    page = await runs.readBuildLog(runId, pieces.at(-1)?.id ?? 0);
  }
  if (json) return printJson(pieces.filter(({ configuration }) => isWanted(configuration)));
  const printer = new BuildLogPrinter((text) => process.stdout.write(text), isWanted);
  await printer.catchUp(runs, runId);
  printer.close();
  if (printer.end === 0) process.stderr.write(`Run ${runId} built nothing of its own.\n`);
}

function describe({ name, configuration, outcome, timeMs, worker, emulator, log }: Result): string {
  const where = (worker ? ` on ${worker}` : "") + (emulator ? `, emulated by ${emulator}` : "");
  const heading = plain(`${name} in ${configuration}: ${outcome} after ${timeMs} ms${where}`);
  return `${colour.bold(heading)}\n${plainLines(log).trimEnd()}`;
}
