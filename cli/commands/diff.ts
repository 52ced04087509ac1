import type { Command } from "commander";
import { pagesOf } from "../../shared/api/calls.ts";
import { ExitCode } from "../../shared/errors/errors.ts";
import { Git } from "../../shared/git/git.ts";
import { count, number } from "../../shared/text/text.ts";
import type { Comparison } from "../../shared/views/comparison.ts";
import { withMeantNames } from "../arguments/checkout.ts";
import { example, type FarmOption, farmOption, jsonOption } from "../arguments/options.ts";
import { findRun, withFarm } from "../farms/connect.ts";
import type { Farm } from "../farms/farm.ts";
import { plain, print, printJson, printTable } from "../terminal/output.ts";

export function define(command: Command): void {
  command
    .description(
      "compare two commits, runs or configurations; exits with 1 if they differ, 3 if they may",
    )
    .argument("<from>", "COMMIT, RUN, CONFIGURATION, or CONFIGURATION@ before a commit or run")
    .argument("<to>", "likewise")
    .argument("[filter...]", "prefixes, optionally tagged test:, configuration: or outcome:")
    .addOption(farmOption())
    .addOption(jsonOption());
  example(command, "farm diff HEAD~10 HEAD language/async").action(
    (first: string, second: string, filters: string[], options: FarmOption & { json?: boolean }) =>
      withFarm(options, async (farm) => {
        const [from, to] = [await spelt(farm, first), await spelt(farm, second)];
        const pages: Comparison[] = [];
        for await (const page of pagesOf((cursor) =>
          farm.history.compare({ from, to, filters, cursor, limit: 10_000 }),
        ))
          pages.push(page);
        const differences = pages.flatMap((page) => page.differences);
        const whole = { ...(pages[0] as Comparison), differences, cursor: undefined };
        if (options.json) printJson(whole);
        else show(whole);
        if (differences.length > 0) process.exitCode = ExitCode.changes;
        else if (whole.unknown > 0) process.exitCode = ExitCode.unfinished;
      }),
  );
}

/** Replaces what only this checkout knows: git's names, "last", and short names of configurations. */
async function spelt(farm: Farm, written: string): Promise<string> {
  const placeOf = async (text: string): Promise<string | undefined> => {
    if (text === "last") return `run/${(await findRun(farm, text)).id}`;
    return /^(\d{1,6}|run\/\d+|latest)$/.test(text) ? text : new Git(process.cwd()).commitOf(text);
  };
  const whole = await placeOf(written);
  if (whole) return whole;
  const [, name = written, place] = /^([^@]+)@(.+)$/s.exec(written) ?? [];
  const meant = withMeantNames([name]).at(-1) ?? name;
  return place === undefined ? meant : `${meant}@${(await placeOf(place)) ?? place}`;
}

function show({ from, to, differences, compared, notes }: Comparison): void {
  if (differences.length > 0)
    printTable([
      ["TEST", "CONFIGURATION", "FROM", "TO"],
      ...differences.map((each) => [
        each.name,
        each.configuration,
        each.from || "none",
        (each.to || "none") +
          (each.flaky ? " (flaky)" : "") +
          (each.uncertain ? " (not run at one of the commits)" : ""),
      ]),
    ]);
  for (const note of notes) print(plain(note));
  print(
    plain(
      `From ${from} to ${to}: ${number(differences.length)} different of ${count(compared, "case")}.`,
    ),
  );
}
