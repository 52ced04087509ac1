import type { Teardown } from "../../shared/async/teardown.ts";
import { caseOf } from "../../shared/cases/test-case.ts";
import { distinct } from "../../shared/collections/groups.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { buildName } from "../../shared/runs/broken-build.ts";
import { isSkippedOrDeleted } from "../../shared/runs/run.ts";
import { commandLine } from "../../shared/text/text.ts";
import type { FarmOption } from "../arguments/options.ts";
import { FarmCommand } from "../farm-command.ts";
import type { EmbeddedFarm } from "../farms/embedded.ts";
import { allResults, type Farm, findRun, isRunNumber } from "../farms/farm.ts";
import { onInterrupt } from "../process/interrupts.ts";
import { follow } from "../submit/follow.ts";
import { complain, print, printJson } from "../terminal/output.ts";

interface Options extends FarmOption {
  failed?: boolean;
  detach?: boolean;
  json?: boolean;
}

export function define(command: FarmCommand): void {
  command
    .description("start a run anew, without the cache")
    .argument("<run>", 'its number, "last", or a review such as pull/7')
    .option("--failed", "run only the cases that failed or changed anew")
    .option("--detach", "print the new run's number and leave it running")
    .farmOption()
    .jsonOption()
    .example("farm rerun pull/7 --failed", "farm rerun 42")
    .farmHandler((which: string, options: Options, farm: Farm, teardown: Teardown) =>
      options.farm
        ? rerun(which, options, farm, teardown)
        : submitAgain(which, options, farm as EmbeddedFarm),
    );
}

async function rerun(
  which: string,
  options: Options,
  farm: Farm,
  teardown: Teardown,
): Promise<number> {
  const chosen = isRunNumber(which)
    ? { runId: (await findRun(farm, which)).id }
    : { review: which };
  const { runId } = await farm.trybot.rerun({ ...chosen, failed: options.failed });
  const run = await findRun(farm, String(runId));
  if (options.detach) {
    if (options.json) printJson(run);
    else print(String(runId));
    return 0;
  }
  // The run may speak for a review, so Ctrl-C only stops the watching.
  const watching = new AbortController();
  onInterrupt(teardown, () => watching.abort());
  return follow(farm, run, options, watching.signal);
}

/** An embedded farm keeps no copy of a run's files, so the same cases are tried on the checkout. */
async function submitAgain(
  which: string,
  options: Options,
  farm: EmbeddedFarm,
): Promise<undefined> {
  const { id: runId, reproduceFlags, failedBuilds } = await findRun(farm, which);
  // Where a build failed, none of the cases has run yet.
  const isOnlyFailed = options.failed && !failedBuilds;
  const query = { runId, changedOnly: true, withGrounds: true, logs: "none" } as const;
  const changed = isOnlyFailed ? await allResults(farm.runs, query) : [];
  const failed = changed.filter(
    ({ name, actual }) => name !== buildName && !isSkippedOrDeleted(actual),
  );
  const { targets = [], tests = [] } = farm.orchestrator.selectionOf(runId) ?? {};
  const names = isOnlyFailed
    ? failed.map(({ name }) => caseOf(name))
    : tests.map(({ name }) => name);
  if (isOnlyFailed && names.length === 0)
    throw new UsageError(`No case failed or changed in run ${runId}.`);
  const [first] = targets;
  if (!first || targets.some(({ selectors }) => selectors.join() !== first.selectors.join()))
    throw new UsageError(`Run ${runId} cannot be put as one command here; use \`farm submit\`.`);
  const configurations = first.statusFrom
    ? ["-n", first.statusFrom, "-N", first.configuration]
    : ["-n", targets.map(({ configuration }) => configuration).join()];
  const args = [
    ...[...configurations, ...reproduceFlags, ...farm.flags, "--no-cache"],
    ...(["json", "detach"] as const).flatMap((flag) => (options[flag] ? `--${flag}` : [])),
    ...distinct(names).flatMap((name) => ["--tests", name]),
    ...(names.length > 0 ? [] : first.selectors),
  ];
  // A command that is cut short would run other tests when pasted.
  const command = commandLine(["farm", "submit", ...args]);
  const shown = command.length > 500 ? `the same cases as in run ${runId}.` : command;
  complain(`On the checkout as it is now: ${shown}`);
  const submit = new FarmCommand("submit").exitOverride();
  (await import("./submit.ts")).define(submit);
  await submit.parseAsync(args, { from: "user" });
}
