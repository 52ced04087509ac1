import { pagesOf } from "../../shared/api/calls.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { type CaseStatus, shortHash } from "../../shared/history/history.ts";
import { wholeNumber } from "../arguments/options.ts";
import type { FarmCommand } from "../farm-command.ts";
import type { Farm } from "../farms/farm.ts";
import { resolveCommit } from "../history/choice.ts";
import { explainMine, type MineOption, mineOption, withMine } from "../history/mine.ts";
import { listSlowest } from "../history/slowest.ts";
import { advise, printJson, printTable } from "../terminal/output.ts";

interface Options extends MineOption {
  flaky?: boolean;
  differs?: boolean;
  at?: string;
  slowest?: boolean;
  run?: string;
  limit?: number;
  json?: boolean;
}

export function define(command: FarmCommand): void {
  command
    .description("list recorded results")
    .argument(
      "[filter...]",
      "the start of a name, *part of one, or a term with test:, configuration:, outcome: or owner:",
    )
    .use(mineOption)
    .option("--flaky", "only flakes")
    .option("--differs", "only tests whose result differs between configurations")
    .option("--at <commit>", "the results at that commit, instead of the latest")
    .option("--slowest", "the cases that took longest, the slowest first")
    .conflicts("flaky", "differs", "at", "mine")
    .option("--run <run>", "with --slowest: the times of this run, instead of the recorded ones")
    .option(
      "--limit <n>",
      "at most this many (default: 100000, or 20 with --slowest)",
      wholeNumber(1, 1_000_000),
    )
    .farmOption()
    .jsonOption()
    .example(
      "farm results language/async configuration:vm-linux outcome:failing",
      "farm results --slowest --limit 10",
    )
    .farmHandler(listStatuses);
}

async function listStatuses(filters: string[], options: Options, farm: Farm): Promise<void> {
  if (options.slowest) return listSlowest(filters, options, farm);
  if (options.run !== undefined) throw new UsageError("--run goes only with --slowest.");
  const { history } = farm;
  const { flaky, differs, limit = 100_000 } = options;
  const at = options.at === undefined ? undefined : await resolveCommit(options.at);
  const query = {
    filters: withMine(filters, options),
    flaky,
    differs,
    at,
    limit: Math.min(limit + 1, 10_000),
  };
  let statuses: CaseStatus[] = [];
  for await (const page of pagesOf((cursor) => history.listStatuses({ ...query, cursor }))) {
    statuses = statuses.concat(page.statuses);
    if (statuses.length > limit) break;
  }
  if (statuses.splice(limit).length > 0)
    process.stderr.write(
      `Only the first ${limit} are shown; narrow the filter, or raise --limit.\n`,
    );
  if (statuses.length === 0) await explainMine(history, options);
  if (options.json) return printJson(statuses);
  if (statuses.length === 0)
    return advise("No recorded result matches; `farm submit --record` records them.");
  printTable(statuses, {
    TEST: (status) => status.name,
    CONFIGURATION: (status) => status.configuration,
    STATUS: (status) => status.actual + (status.flaky ? " (flaky)" : ""),
    COMMIT: (status) => shortHash(status.commit),
  });
}
