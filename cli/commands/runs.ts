import { uncommittedIn } from "../../shared/runs/run.ts";
import { number, someOf } from "../../shared/text/text.ts";
import { duration, timestamp } from "../../shared/views/describe.ts";
import {
  causedBy,
  describeSource,
  describeStanding,
  describeWhy,
} from "../../shared/views/run-reasons.ts";
import { wholeNumber } from "../arguments/options.ts";
import type { FarmCommand } from "../farm-command.ts";
import type { Farm } from "../farms/farm.ts";
import { advise, printJson, printTable } from "../terminal/output.ts";

export function define(command: FarmCommand): void {
  command
    .description("list runs, newest first")
    .option("--limit <n>", "how many", wholeNumber(1, 1000), 20)
    .farmOption()
    .jsonOption()
    .example("farm runs --limit 5")
    .farmHandler(async ({ limit, json }: { limit: number; json?: boolean }, farm: Farm) => {
      const found = await farm.runs.listRuns(limit + 1);
      const runs = found.slice(0, limit);
      if (json) return printJson(runs);
      if (runs.length === 0) return advise("There are no runs yet; start one with `farm submit`.");
      printTable(runs, {
        RUN: (run) => String(run.id),
        KIND: (run) => run.kind,
        STATE: describeStanding,
        STARTED: (run) => timestamp(run.createdAt),
        TOOK: (run) => duration((run.finishedAt ?? Date.now()) - run.createdAt),
        CASES: (run) => `${number(run.done)}/${number(run.planned)}`,
        CHANGED: (run) => number(run.changed),
        OF: (run) => run.review || (run.branch ?? ""),
        // An older farm does not fill the count in for the runs that cannot have edits.
        COMMIT: (run) => describeSource({ ...run, uncommitted: uncommittedIn(run) }),
        CONFIGURATIONS: (run) => someOf(run.configurations, 2),
        ...(runs.some(describeWhy) && {
          WHY: (run) => (causedBy(run) ? "culprit: " : "") + describeWhy(run),
        }),
      });
      if (found.length > limit) process.stderr.write("There are older ones; raise --limit.\n");
    });
}
