import { type Imported, readHistory } from "../../runtime/dart/results/history-files.ts";
import { readFile } from "../../runtime/files/disk-tree.ts";
import { type HistoryApi, pagesOf } from "../../shared/api/calls.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import { distinct, groupBy } from "../../shared/collections/groups.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { isWithin } from "../../shared/files/source-tree.ts";
import { decodeText } from "../../shared/files/text.ts";
import { isOutcome } from "../../shared/outcomes/outcome.ts";
import { count, someOf } from "../../shared/text/text.ts";
import type { FarmOption } from "../arguments/options.ts";
import { commaList } from "../arguments/options.ts";
import type { FarmCommand } from "../farm-command.ts";
import { openFarm } from "../farms/connect.ts";
import { printPlain } from "../terminal/output.ts";

interface Options {
  from?: string;
  to?: string;
  suite?: string[];
  dryRun?: boolean;
}

type Row = { name: string; configuration: string; commit?: string };

const maxFileBytes = 500 * 2 ** 20;
const rowsInCall = 50_000;

export function define(command: FarmCommand): void {
  command
    .description(
      "take statuses from Dart's results.json and flaky.json, or from another configuration",
    )
    .argument("[file...]", "default: the recorded statuses of --from")
    .option("--from <name>", "only this configuration")
    .option("--to <name>", "under this name instead")
    .option("--suite <names>", "only these suites", commaList)
    .option("--dry-run", "only say what would be imported")
    .farmOption()
    .example(
      "farm import results.json flaky.json",
      "farm import --from vm-linux-release-x64 --to vm-linux-release-riscv64",
    )
    .handler(importFiles);
}

async function importFiles(
  files: string[],
  options: Options & FarmOption,
  teardown: Teardown,
): Promise<void> {
  // Everything is read before anything is sent, so a bad line imports nothing.
  const read: Imported = { statuses: [], flakes: [] };
  for (const file of files)
    readHistory(decodeText(readFile(file === "-" ? "/dev/stdin" : file, maxFileBytes)), file, read);
  const addsNothing = options.dryRun || read.statuses.length + read.flakes.length === 0;
  const { history } = await openFarm({ ...options, needsHistory: addsNothing }, teardown);
  if (files.length === 0) await readRecorded(history, options, read);
  const statuses = chooseRows(read.statuses, options).sort((a, b) => a.commitTime - b.commitTime);
  const flakes = chooseRows(read.flakes, options);
  const longest = Math.max(statuses.length, flakes.length);
  if (longest === 0) throw new UsageError("There is nothing to import.");
  for (let at = 0; !options.dryRun && at < longest; at += rowsInCall) {
    await history.importHistory({
      statuses: statuses.slice(at, at + rowsInCall),
      flakes: flakes.slice(at, at + rowsInCall),
    });
  }
  const configurations = distinct([...statuses, ...flakes].map((row) => row.configuration));
  printPlain(
    `${options.dryRun ? "Would import" : "Imported"} ${count(statuses.length, "result")} and ${count(flakes.length, "flake")} into ${someOf(configurations)}.`,
  );
}

function chooseRows<T extends Row>(rows: T[], { from, to, suite }: Options): T[] {
  const wanted = rows
    .filter(({ configuration }) => from === undefined || configuration === from)
    .filter(({ name }) => suite?.some((each) => isWithin(name, each)) ?? true);
  if (to && wanted.some(({ configuration }) => configuration !== wanted[0]?.configuration))
    throw new UsageError(
      "The files hold several configurations; say with --from which one becomes --to.",
    );
  const renamed = wanted.map((row) => ({ ...row, configuration: to ?? row.configuration }));
  const byCase = groupBy(renamed, (row) => `${row.configuration}\0${row.name}\0${row.commit}`);
  // As in Dart's tools, the first of two lines for one case counts.
  return [...byCase.values()].flatMap((same) => same.slice(0, 1));
}

/** Flakes are not copied: the new configuration has to show its own. */
async function readRecorded(history: HistoryApi, options: Options, into: Imported): Promise<void> {
  const { from, to } = options;
  if (!from || !to) throw new UsageError("Give files to import, or --from and --to.");
  for await (const page of pagesOf((cursor) =>
    history.listStatuses({ filters: [`configuration:${from}`], cursor, limit: 10_000 }),
  )) {
    for (const { actual, outcome, expectation, ...rest } of page.statuses) {
      if (isOutcome(actual) && isOutcome(outcome) && isOutcome(expectation))
        into.statuses.push({ ...rest, actual, outcome, expectation });
    }
  }
}
