import { type Command, Option } from "commander";
import { UsageError } from "../../shared/errors/errors.ts";
import { rateOf } from "../../shared/history/flake.ts";
import { isOutcome, outcomes } from "../../shared/outcomes/outcome.ts";
import { suggesting } from "../../shared/text/text.ts";
import { withMeantNames } from "../arguments/checkout.ts";
import {
  commaList,
  example,
  type FarmOption,
  farmOption,
  jsonOption,
  wholeNumber,
} from "../arguments/options.ts";
import { withFarm } from "../farms/connect.ts";
import { reasonOf } from "../history/choice.ts";
import { printFlakes } from "../terminal/history.ts";
import { print, printJson } from "../terminal/output.ts";

interface Options extends FarmOption {
  all?: boolean;
  limit: number;
  mark?: string;
  unmark?: string;
  outcome?: string[];
  config?: string[];
  message?: string;
  json?: boolean;
}

export function define(command: Command): void {
  command
    .description("list flakes by how many runs each has disturbed, or mark one")
    .argument("[filter...]", "as for `farm results`")
    .option("--all", "forgiven ones too")
    .option("--limit <n>", "how many", wholeNumber(1, 10_000), 100)
    .option("--mark <test>", "excuse it without reruns, for a flake that is steady within a run")
    .addOption(new Option("--unmark <test>", "stop excusing it").conflicts("mark"))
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
    .addOption(farmOption())
    .addOption(jsonOption());
  example(
    command,
    "farm flakes language",
    'farm flakes --mark io/socket_test --outcome Timeout -m "needs a free port"',
  ).action((filters: string[], options: Options) =>
    withFarm(options, async ({ history }) => {
      const name = options.mark ?? options.unmark;
      const unknown = options.outcome?.find((word) => !isOutcome(word));
      if (unknown)
        throw new UsageError(`Unknown outcome "${unknown}"${suggesting(unknown, outcomes)}`);
      const { flakes } =
        name === undefined
          ? await history.listFlakes({ filters, all: options.all, limit: options.limit })
          : await history.markFlake({
              name,
              unmark: !options.mark,
              configurations: options.config && withMeantNames(options.config),
              outcomes: options.outcome?.filter(isOutcome),
              reason: reasonOf(options),
            });
      if (options.json) printJson(flakes.map((flake) => ({ ...flake, ...rateOf(flake) })));
      else if (flakes.length === 0) print("No flake matches.");
      else printFlakes(flakes);
    }),
  );
}
