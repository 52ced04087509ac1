import type { Command } from "commander";
import { bisect } from "../../runtime/bisection/bisector.ts";
import type { RunToEnd } from "../../runtime/submission/commit-runner.ts";
import { CommitRunner } from "../../runtime/submission/commit-runner.ts";
import { pagesOf } from "../../shared/api/calls.ts";
import type { RunApi } from "../../shared/api/ports.ts";
import { type Teardown, withTeardown } from "../../shared/async/teardown.ts";
import { groupBy } from "../../shared/collections/groups.ts";
import { ExitCode, UsageError } from "../../shared/errors/errors.ts";
import { type Change, shortHash } from "../../shared/history/history.ts";
import { isOver } from "../../shared/runs/run.ts";
import { someOf } from "../../shared/text/text.ts";
import { openCheckout } from "../arguments/checkout.ts";
import { example, jsonOption, withPlaceOptions } from "../arguments/options.ts";
import { ownCommits, runSettingsOf } from "../farms/own-commits.ts";
import { type PlaceOptions, reachFarm } from "../farms/reach.ts";
import { type ChoiceOptions, choiceOf, withChoiceOptions } from "../history/choice.ts";
import { onInterrupt } from "../process/interrupts.ts";
import { collect } from "../submit/follow.ts";
import { plain, print, printJson } from "../terminal/output.ts";

type Options = ChoiceOptions & PlaceOptions & { json?: boolean };

export function define(command: Command): void {
  command
    .description(
      "find the commit behind recorded changes, and pin them to it; exit 1 if it cannot tell",
    )
    .argument(
      "[run-or-selector...]",
      "a recorded run, tests, or both (default: the unapproved changes)",
    );
  withPlaceOptions(withChoiceOptions(command)).addOption(jsonOption());
  example(command, "farm bisect", "farm bisect last language/async").action(
    (words: string[], options: Options) =>
      withTeardown(async (teardown) => {
        process.exitCode = await run(words, options, teardown);
      }),
  );
}

async function run(words: string[], options: Options, teardown: Teardown): Promise<number> {
  const checkout = openCheckout();
  const farm = await reachFarm(checkout, [], options, teardown);
  const commits = await ownCommits(checkout, farm.content, options.vm, teardown);
  if (!commits) throw new UsageError("Bisection needs the project's git repository.");
  const choice = await choiceOf(farm, words, options);
  const isOpen = words.length === 0 && !options.change && !options.cluster;
  const changes: Change[] = [];
  for await (const page of pagesOf((cursor) => farm.history.getChanges({ choice, cursor }))) {
    changes.push(
      ...page.changes.filter(
        ({ approval, blame }) => !isOpen || (!approval && blame.good && !blame.pinned),
      ),
    );
  }
  if (changes.length === 0)
    throw new UsageError("There is no such recorded change to bisect; `farm changes` lists them.");
  for (const hash of new Set(changes.map(({ blame }) => blame.commits[0]?.hash ?? ""))) {
    if (!(await commits.has(hash)))
      throw new UsageError(`This repository lacks the commit ${shortHash(hash)}; fetch it first.`);
  }
  const stopping = new AbortController();
  onInterrupt(teardown, () => stopping.abort());
  const tools = {
    farm,
    runner: new CommitRunner(commits, runToEndOn(farm.runs), runSettingsOf(options)),
    signal: stopping.signal,
    say: options.json ? undefined : print,
  };
  const found = await bisect(changes, tools).catch((error: unknown) => {
    if (!stopping.signal.aborted) throw error;
  });
  if (!found) return ExitCode.cancelled;
  if (options.json)
    printJson(
      found.map(({ change, culprit, note }) => ({
        id: change.id,
        name: change.name,
        culprit,
        note,
      })),
    );
  for (const [note, same] of options.json ? [] : groupBy(found, (each) => each.note)) {
    const { culprit } = same[0] ?? {};
    print(plain(`${someOf(same.map(({ change }) => change.name))}: ${note}`));
    if (culprit) print(plain(`  ${culprit.hash} ${culprit.subject} (${culprit.author})`));
  }
  return found.every(({ culprit }) => culprit) ? ExitCode.green : ExitCode.changes;
}

/** The commits come from this checkout, which a farm elsewhere cannot read, so the client submits them. */
function runToEndOn(runs: RunApi): RunToEnd {
  return async (submission, signal) => {
    let run = await runs.submit(submission);
    for await (const next of runs.watch(run.id, signal)) run = next;
    if (!isOver(run.state)) run = await runs.cancel(run.id);
    return {
      run,
      results: await collect(runs, { runId: run.id, changedOnly: false, logs: "none" }),
    };
  };
}
