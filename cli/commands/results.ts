import { pagesOf } from "../../shared/api/calls.ts";
import { type CaseStatus, shortHash } from "../../shared/history/history.ts";
import { wholeNumber } from "../arguments/options.ts";
import type { FarmCommand } from "../farm-command.ts";
import type { Farm } from "../farms/farm.ts";
import { resolveCommit } from "../history/choice.ts";
import { print, printJson, printTable } from "../terminal/output.ts";

interface Options {
  flaky?: boolean;
  differs?: boolean;
  at?: string;
  limit: number;
  json?: boolean;
}

export function define(command: FarmCommand): void {
  command
    .description("list recorded statuses")
    .argument("[filter...]", "prefixes, optionally tagged test:, configuration: or outcome:")
    .option("--flaky", "only flakes")
    .option("--differs", "only tests whose status differs between configurations")
    .option("--at <commit>", "the status at that commit, instead of the latest")
    .option("--limit <n>", "at most this many", wholeNumber(1, 1_000_000), 100_000)
    .farmOption()
    .jsonOption()
    .example("farm results language/async configuration:vm-linux outcome:failing")
    .farmHandler(listStatuses);
}

async function listStatuses(filters: string[], options: Options, { history }: Farm): Promise<void> {
  const { flaky, differs, limit } = options;
  const at = options.at === undefined ? undefined : await resolveCommit(options.at);
  const query = { filters, flaky, differs, at, limit: Math.min(limit + 1, 10_000) };
  let statuses: CaseStatus[] = [];
  for await (const page of pagesOf((cursor) => history.listStatuses({ ...query, cursor }))) {
    statuses = statuses.concat(page.statuses);
    if (statuses.length > limit) break;
  }
  if (statuses.splice(limit).length > 0)
    process.stderr.write(
      `Only the first ${limit} are shown; narrow the filter, or raise --limit.\n`,
    );
  if (options.json) return printJson(statuses);
  if (statuses.length === 0)
    return print("No recorded status matches; `farm submit --record` records them.");
  printTable(statuses, {
    TEST: (status) => status.name,
    CONFIGURATION: (status) => status.configuration,
    STATUS: (status) => status.actual + (status.flaky ? " (flaky)" : ""),
    COMMIT: (status) => shortHash(status.commit),
  });
}
