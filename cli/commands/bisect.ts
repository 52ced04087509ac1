import { usualBudget } from "../../runtime/bisection/flakes/search.ts";
import { CommitRunner, type RunToEnd } from "../../runtime/submission/commit-runner.ts";
import type { ChangeChoice } from "../../shared/api/calls.ts";
import type { RunApi } from "../../shared/api/ports.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import { groupBy } from "../../shared/collections/groups.ts";
import { ExitCode, UsageError } from "../../shared/errors/errors.ts";
import { shortHash } from "../../shared/history/history.ts";
import { isFinished } from "../../shared/runs/run.ts";
import { someOf } from "../../shared/text/text.ts";
import { openCheckout } from "../arguments/checkout.ts";
import { type ExecutionOptions, executionOptions, wholeNumber } from "../arguments/options.ts";
import { searchOfChanges } from "../bisect/changes.ts";
import { searchOfFlakes } from "../bisect/flakes.ts";
import type { Finding, Search } from "../bisect/search.ts";
import { searchOfSlowdowns } from "../bisect/slowdowns.ts";
import type { FarmCommand } from "../farm-command.ts";
import { allResults, type Farm } from "../farms/farm.ts";
import { localCommits } from "../farms/local-commits.ts";
import { openFarmWithWorkers, runSettingsOf } from "../farms/with-workers.ts";
import { type ChoiceOptions, choiceOf, choiceOptions } from "../history/choice.ts";
import { onInterrupt } from "../process/interrupts.ts";
import { printJson, printPlain } from "../terminal/output.ts";

type Options = ChoiceOptions & ExecutionOptions & { budget?: number; json?: boolean };

export function define(command: FarmCommand): void {
  command
    .description(
      "find the commit behind recorded changes, slowdowns or flakes, and pin them to it; exit 1 if it cannot tell",
    )
    .argument(
      "[run-or-selector...]",
      "a recorded run, tests, or both (default: the unapproved changes and slowdowns, or else the flakes without a culprit)",
    )
    .use(choiceOptions)
    .option(
      "--budget <runs>",
      `how often a flake's search may run its test (default: ${usualBudget.runs}, and an hour of its time)`,
      wholeNumber(1, 1_000_000),
    )
    .use(executionOptions)
    .jsonOption()
    .example("farm bisect", "farm bisect last language/async")
    .handler(findCulprits);
}

async function findCulprits(
  words: string[],
  options: Options,
  teardown: Teardown,
): Promise<number> {
  const checkout = openCheckout();
  const farm = await openFarmWithWorkers(
    checkout,
    [],
    { ...options, needsHistory: true },
    teardown,
  );
  const commits = await localCommits(checkout, farm.content, options.vm, teardown);
  if (!commits) throw new UsageError("Bisection needs the project's git repository.");
  const choice = await choiceOf(farm, words, options);
  const isNamed = Boolean(words.length > 0 || options.change || options.cluster);
  const searches = await searchesFor(farm, choice, isNamed);
  for (const hash of new Set(searches.flatMap((search) => search.commits))) {
    if (!(await commits.has(hash)))
      throw new UsageError(`This repository lacks the commit ${shortHash(hash)}; fetch it first.`);
  }
  const stopping = new AbortController();
  onInterrupt(teardown, () => stopping.abort());
  const tools = {
    farm,
    runner: new CommitRunner(commits, runToEndOn(farm.runs), runSettingsOf(options)),
    budget: options.budget,
    signal: stopping.signal,
    say: options.json ? undefined : printPlain,
  };
  const findings: Finding[] = [];
  try {
    for (const search of searches) findings.push(...(await search.run(tools)));
  } catch (error) {
    if (stopping.signal.aborted) return ExitCode.cancelled;
    throw error;
  }
  if (options.json) printJson(findings);
  for (const [note, same] of options.json ? [] : groupBy(findings, (each) => each.note)) {
    const { culprit } = same[0] ?? {};
    printPlain(`${someOf(same.map(({ name }) => name))}: ${note}`);
    if (culprit) printPlain(`  ${culprit.hash} ${culprit.subject} (${culprit.author})`);
  }
  return findings.every(({ culprit }) => culprit) ? ExitCode.green : ExitCode.changes;
}

async function searchesFor(farm: Farm, choice: ChangeChoice, isNamed: boolean): Promise<Search[]> {
  const found = await Promise.all(
    [searchOfChanges, searchOfSlowdowns].map((find) => find(farm, choice, isNamed)),
  );
  const searches = found.filter((search) => search !== undefined);
  const ofFlakes = await searchOfFlakes(farm, choice, isNamed, searches);
  if (ofFlakes) searches.push(ofFlakes);
  if (searches.length > 0) return searches;
  throw new UsageError(
    "There is no such recorded change to bisect, and no such slowdown or flake; `farm changes` and `farm flakes` list them.",
  );
}

/** A farm elsewhere cannot read this checkout's commits, so the client submits them. */
function runToEndOn(runs: RunApi): RunToEnd {
  return async (submission, signal) => {
    let run = await runs.submit(submission);
    for await (const next of runs.watch(run.id, signal)) run = next;
    if (!isFinished(run.state)) run = await runs.cancel(run.id);
    const results = await allResults(runs, { runId: run.id, changedOnly: false, logs: "none" });
    return { run, results };
  };
}
