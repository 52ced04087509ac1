// Writes the files that --output-directory and --junit ask for.

import fs from "node:fs";
import { dirname, join } from "node:path";
import type { Command } from "commander";
import { logLine, resultLine } from "../../runtime/dart/results/run-files.ts";
import { inBatches } from "../../shared/collections/batches.ts";
import { systemCode, UsageError } from "../../shared/errors/errors.ts";
import type { Run } from "../../shared/runs/run.ts";
import { reproCommand } from "../../shared/views/commands.ts";
import type { Farm } from "../farms/farm.ts";
import { JUnitReport } from "./junit.ts";

export interface ReportOptions {
  outputDirectory?: string;
  junit?: string;
}

export function reportOptions(command: Command): void {
  command
    .option("--output-directory <dir>", "write results.json and logs.json there, in Dart's format")
    .option("--junit <file>", "write JUnit XML");
}

function filesOf({ outputDirectory: folder, junit }: ReportOptions): (string | undefined)[] {
  return [folder && join(folder, "results.json"), folder && join(folder, "logs.json"), junit];
}

/** Call this before the run, so that a wrong path fails at once and no old report stays behind. */
export function clearReports(options: ReportOptions): void {
  for (const file of filesOf(options)) {
    if (!file) continue;
    try {
      fs.mkdirSync(dirname(file), { recursive: true });
      fs.writeFileSync(file, "");
    } catch (error) {
      throw new UsageError(`Cannot write ${file} (${systemCode(error)}).`);
    }
  }
}

export async function writeReports(
  { runs, flags }: Farm,
  run: Run,
  options: ReportOptions,
): Promise<void> {
  const [results, logs, junit] = filesOf(options);
  if (!results && !junit) return;
  const report = new JUnitReport();
  const pages = runs.listResults({ runId: run.id, changedOnly: false, logs: "failures" });
  for await (const page of pages) {
    if (results) fs.appendFileSync(results, page.map(resultLine).join(""));
    if (logs) fs.appendFileSync(logs, page.map(logLine).join(""));
    for (const result of junit ? page : []) report.add(result, reproCommand(run.id, result, flags));
  }
  if (!junit) return;
  for (const parts of inBatches(report.parts(run), ({ length }) => length))
    fs.appendFileSync(junit, parts.join(""));
}
