import type { Command } from "commander";
import { example, type FarmOption, farmOption, jsonOption } from "../arguments/options.ts";
import { findRun, withFarm } from "../farms/connect.ts";
import { onInterrupt } from "../process/interrupts.ts";
import { clearReports, withReportOptions } from "../reports/write-reports.ts";
import { type FollowOptions, follow } from "../submit/follow.ts";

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
