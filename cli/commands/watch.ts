import type { Teardown } from "../../shared/async/teardown.ts";
import type { FarmCommand } from "../farm-command.ts";
import { type Farm, findRun } from "../farms/farm.ts";
import { onInterrupt } from "../process/interrupts.ts";
import { clearReports, reportOptions } from "../reports/write-reports.ts";
import { type FollowOptions, follow } from "../submit/follow.ts";

export function define(command: FarmCommand): void {
  command
    .description("follow a run, or show a finished one, and exit as it does")
    .argument("<run>", 'its number, or "last"')
    .farmOption()
    .use(reportOptions)
    .jsonOption()
    .example("farm watch last --junit report.xml")
    .farmHandler(async (which: string, options: FollowOptions, farm: Farm, teardown: Teardown) => {
      const run = await findRun(farm, which);
      clearReports(options);
      // The run may be someone else's, so Ctrl-C only stops the watching.
      const watching = new AbortController();
      onInterrupt(teardown, () => watching.abort());
      return follow(farm, run, options, watching.signal);
    });
}
