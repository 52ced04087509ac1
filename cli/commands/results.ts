import type { Command } from "commander";
import { pagesOf } from "../../shared/api/calls.ts";
import { type CaseStatus, shortHash } from "../../shared/history/history.ts";
import {
  example,
  type FarmOption,
  farmOption,
  jsonOption,
  wholeNumber,
} from "../arguments/options.ts";
import { withFarm } from "../farms/connect.ts";
import { commitFor } from "../history/choice.ts";
import { print, printJson, printTable } from "../terminal/output.ts";

interface Options extends FarmOption {
  flaky?: boolean;
  differs?: boolean;
  at?: string;
  limit: number;
  json?: boolean;
}

export function define(command: Command): void {
  command
    .description("list recorded statuses")
    .argument("[filter...]", "prefixes, optionally tagged test:, configuration: or outcome:")
    .option("--flaky", "only flakes")
    .option("--differs", "only tests whose status differs between configurations")
    .option("--at <commit>", "the status at that commit, instead of the latest")
    .option("--limit <n>", "at most this many", wholeNumber(1, 1_000_000), 100_000)
    .addOption(farmOption())
    .addOption(jsonOption());
  example(command, "farm results language/async configuration:vm-linux outcome:failing").action(
    (filters: string[], options: Options) =>
      withFarm(options, async ({ history }) => {
        const { flaky, differs, limit } = options;
        const at = options.at === undefined ? undefined : await commitFor(options.at);
        let statuses: CaseStatus[] = [];
        for await (const page of pagesOf((cursor) =>
          history.listStatuses({
            filters,
            flaky,
            differs,
            at,
            cursor,
            limit: Math.min(limit + 1, 10_000),
          }),
        )) {
          statuses = statuses.concat(page.statuses);
          if (statuses.length > limit) break;
        }
        if (statuses.splice(limit).length > 0)
          process.stderr.write(
            `Only the first ${limit} are shown; narrow the filter, or raise --limit.\n`,
          );
        if (options.json) printJson(statuses);
        else if (statuses.length === 0)
          print("No recorded status matches; `farm submit --record` records them.");
        else
          printTable([
            ["TEST", "CONFIGURATION", "STATUS", "COMMIT"],
            ...statuses.map((s) => [
              s.name,
              s.configuration,
              s.actual + (s.flaky ? " (flaky)" : ""),
              shortHash(s.commit),
            ]),
          ]);
      }),
  );
}
