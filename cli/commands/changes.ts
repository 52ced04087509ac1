import { wholeNumber } from "../arguments/options.ts";
import type { FarmCommand } from "../farm-command.ts";
import type { Farm } from "../farms/farm.ts";
import { explainMine, type MineOption, mineOption, withMine } from "../history/mine.ts";
import { describeGroup } from "../terminal/history.ts";
import { print, printJson } from "../terminal/output.ts";

interface Options extends MineOption {
  active?: boolean;
  unapproved?: boolean;
  limit: number;
  json?: boolean;
}

export function define(command: FarmCommand): void {
  command
    .description("list recorded changes, grouped by suspect commits, result and failure message")
    .argument("[filter...]", "as for `farm results`")
    .option("--active", "only failures that are still there")
    .option("--unapproved", "only changes that are still there, and not approved")
    .conflicts("active")
    .use(mineOption)
    .option("--limit <n>", "how many groups", wholeNumber(1, 200), 30)
    .farmOption()
    .jsonOption()
    .example("farm changes --unapproved")
    .farmHandler(async (terms: string[], options: Options, { history }: Farm) => {
      const filters = withMine(terms, options);
      const { active, unapproved, limit, json } = options;
      const state = unapproved ? "unapproved" : active ? "active" : "all";
      const { groups, cursor } = await history.listChanges({ state, filters, limit });
      if (json) printJson(groups);
      else print(groups.map(describeGroup).join("\n\n") || "No recorded change matches.");
      if (groups.length === 0) await explainMine(history, options);
      if (cursor)
        process.stderr.write("There are older ones; narrow the filter, or raise --limit.\n");
    });
}
