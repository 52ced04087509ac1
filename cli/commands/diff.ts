import { pagesOf } from "../../shared/api/calls.ts";
import { ExitCode } from "../../shared/errors/errors.ts";
import { Git } from "../../shared/git/git.ts";
import { count, number } from "../../shared/text/text.ts";
import type { RunSlowdown } from "../../shared/timing/slowdown.ts";
import type { Comparison } from "../../shared/views/comparison.ts";
import { withDeclaredNames } from "../arguments/checkout.ts";
import type { FarmCommand } from "../farm-command.ts";
import { type Farm, findRun, toArray } from "../farms/farm.ts";
import { slowdownsFrom } from "../farms/slowdowns.ts";
import { print, printJson, printPlain, printTable } from "../terminal/output.ts";
import { describeSlowdown } from "../terminal/slowdowns.ts";

export function define(command: FarmCommand): void {
  command
    .description(
      "compare two commits, runs or configurations; exits with 1 if they differ, 3 if they may",
    )
    .argument(
      "<from>",
      "COMMIT, RUN, base/RUN, CONFIGURATION, or CONFIGURATION@ before a commit or run",
    )
    .argument("<to>", "likewise")
    .argument(
      "[filter...]",
      "the start of a name, *part of one, or a term with test:, configuration: or outcome:",
    )
    .farmOption()
    .jsonOption()
    .example("farm diff HEAD~10 HEAD language/async")
    .farmHandler(diff);
}

async function diff(
  first: string,
  second: string,
  filters: string[],
  { json }: { json?: boolean },
  farm: Farm,
): Promise<number> {
  const [from, to] = [await resolveSide(farm, first), await resolveSide(farm, second)];
  const pages = await toArray(
    pagesOf((cursor) => farm.history.compare({ from, to, filters, cursor, limit: 10_000 })),
  );
  const differences = pages.flatMap((page) => page.differences);
  const whole = { ...(pages[0] as Comparison), differences, cursor: undefined };
  const slowdowns = await slowdownsFrom(farm.timing.compareTimes({ from, to, filters }));
  if (json) printJson({ ...whole, slowdowns });
  else show(whole, slowdowns);
  if (differences.length > 0) return ExitCode.changes;
  return whole.unknown > 0 ? ExitCode.unfinished : ExitCode.green;
}

/** Resolves what only this checkout knows: git's names, "last" and short configuration names. */
async function resolveSide(farm: Farm, written: string): Promise<string> {
  const commitOrRun = async (text: string): Promise<string | undefined> => {
    if (text === "last") return `run/${(await findRun(farm, text)).id}`;
    return /^(\d{1,6}|(run|base)\/\d+|latest)$/.test(text)
      ? text
      : new Git(process.cwd()).commitOf(text);
  };
  const whole = await commitOrRun(written);
  if (whole) return whole;
  const [, name = written, at] = /^([^@]+)@(.+)$/s.exec(written) ?? [];
  const declared = withDeclaredNames([name]).at(-1) ?? name;
  return at === undefined ? declared : `${declared}@${(await commitOrRun(at)) ?? at}`;
}

function show(
  { from, to, differences, compared, notes }: Comparison,
  slowdowns: RunSlowdown[],
): void {
  if (differences.length > 0)
    printTable(differences, {
      TEST: (each) => each.name,
      CONFIGURATION: (each) => each.configuration,
      FROM: (each) => each.from || "none",
      TO: (each) =>
        (each.to || "none") +
        (each.flaky ? " (flaky)" : "") +
        (each.uncertain ? " (not run at one of the commits)" : ""),
    });
  for (const slowdown of slowdowns) print(describeSlowdown(slowdown));
  for (const note of notes) printPlain(note);
  const slower = slowdowns.length > 0 ? `, and ${count(slowdowns.length, "slowdown")}` : "";
  printPlain(
    `From ${from} to ${to}: ${number(differences.length)} different of ${count(compared, "case")}${slower}.`,
  );
}
