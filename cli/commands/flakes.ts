import { UsageError } from "../../shared/errors/errors.ts";
import { withInterval } from "../../shared/history/flake.ts";
import { presentFailures } from "../../shared/history/flake-rates.ts";
import { isOutcome, outcomes } from "../../shared/outcomes/outcome.ts";
import { suggesting } from "../../shared/text/text.ts";
import { withDeclaredNames } from "../arguments/checkout.ts";
import { commaList, wholeNumber } from "../arguments/options.ts";
import type { FarmCommand } from "../farm-command.ts";
import type { Farm } from "../farms/farm.ts";
import { requireReason } from "../history/choice.ts";
import { explainMine, type MineOption, mineOption, withMine } from "../history/mine.ts";
import { printFlakes } from "../terminal/flakes.ts";
import { print, printJson } from "../terminal/output.ts";

interface Options extends MineOption {
  all?: boolean;
  limit: number;
  mark?: string;
  unmark?: string;
  outcome?: string[];
  config?: string[];
  message?: string;
  json?: boolean;
}

export function define(command: FarmCommand): void {
  command
    .description(
      "list flakes by how many runs each has flaked in, with culprit and trend, or mark one",
    )
    .argument("[filter...]", "as for `farm results`")
    .option("--all", "also those that no longer count as flaky")
    .use(mineOption)
    .conflicts("mark", "unmark")
    .option("--limit <n>", "how many", wholeNumber(1, 10_000), 100)
    .option(
      "--mark <test>",
      "treat it as known flaky without reruns, for a flake that is steady within a run",
    )
    .option("--unmark <test>", "stop treating it as flaky")
    .conflicts("mark")
    .option(
      "--outcome <names>",
      "with --mark: what it fails with (default: what it has shown)",
      commaList,
    )
    .option(
      "-n, --config <names>",
      "with --mark or --unmark (default: all that it has run in)",
      commaList,
    )
    .option("-m, --message <reason>", "why it is marked or unmarked")
    .farmOption()
    .jsonOption()
    .example(
      "farm flakes language",
      'farm flakes --mark io/socket_test --outcome Timeout -m "needs a free port"',
    )
    .farmHandler(listOrMark);
}

async function listOrMark(filters: string[], options: Options, { history }: Farm): Promise<void> {
  const name = options.mark ?? options.unmark;
  const unknown = options.outcome?.find((word) => !isOutcome(word));
  if (unknown) throw new UsageError(`Unknown outcome "${unknown}"${suggesting(unknown, outcomes)}`);
  const { flakes } =
    name === undefined
      ? await history.listFlakes({
          filters: withMine(filters, options),
          all: options.all,
          limit: options.limit,
        })
      : await history.markFlake({
          name,
          unmark: !options.mark,
          configurations: options.config && withDeclaredNames(options.config),
          outcomes: options.outcome?.filter(isOutcome),
          reason: requireReason(options),
        });
  if (options.json)
    printJson(flakes.map((flake) => ({ ...flake, ...withInterval(presentFailures(flake)) })));
  else if (flakes.length === 0) print("No flake matches.");
  else printFlakes(flakes);
  if (flakes.length === 0) await explainMine(history, options);
}
