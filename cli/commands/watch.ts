import type { Command } from "commander";
import { findRun, withFarm } from "../farms/connect.ts";
import { type FollowOptions, follow } from "../follow.ts";
import { onInterrupt } from "../interrupts.ts";
import { example, type FarmOption, farmOption, jsonOption } from "../options.ts";
import { clearReports, withReportOptions } from "../reports/write-reports.ts";

export function define(command: Command): void {
  command
    .description("follow a run, or show a finished one, and exit as it does")
    .argument("<run>", 'its number, or "last"')
    .addOption(farmOption());
  withReportOptions(command).addOption(jsonOption());
  example(command, "farm watch last --junit report.xml").action(
    (reference: string, options: FarmOption & FollowOptions) =>
      withFarm(options, async (farm, teardown) => {
        const run = await findRun(farm, reference);
        clearReports(options);
        // The run may be someone else's, so Ctrl-C only stops the watching.
        const watching = new AbortController();
        onInterrupt(teardown, () => watching.abort());
        process.exitCode = await follow(farm, run, options, watching.signal);
      }),
  );
}
