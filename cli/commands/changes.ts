import { type Command, Option } from "commander";
import {
  example,
  type FarmOption,
  farmOption,
  jsonOption,
  wholeNumber,
} from "../arguments/options.ts";
import { withFarm } from "../farms/connect.ts";
import { describeGroup } from "../terminal/history.ts";
import { print, printJson } from "../terminal/output.ts";

interface Options extends FarmOption {
  active?: boolean;
  unapproved?: boolean;
  limit: number;
  json?: boolean;
}

export function define(command: Command): void {
  command
    .description("list recorded changes, grouped by blamelist, transition and failure message")
    .argument("[filter...]", "as for `farm results`")
    .option("--active", "only failures that are still the status")
    .addOption(
      new Option(
        "--unapproved",
        "only those that are still the status, and not approved",
      ).conflicts("active"),
    )
    .option("--limit <n>", "how many groups", wholeNumber(1, 200), 30)
    .addOption(farmOption())
    .addOption(jsonOption());
  example(command, "farm changes --unapproved").action((filters: string[], options: Options) =>
    withFarm(options, async ({ history }) => {
      const state = options.unapproved ? "unapproved" : options.active ? "active" : "all";
      const { groups, cursor } = await history.listChanges({
        state,
        filters,
        limit: options.limit,
      });
      if (options.json) printJson(groups);
      else print(groups.map(describeGroup).join("\n\n") || "No recorded change matches.");
      if (cursor)
        process.stderr.write("There are older ones; narrow the filter, or raise --limit.\n");
    }),
  );
}
