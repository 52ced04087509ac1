// The arguments that say which changes a command is about, and the decisions taken on those.

import { filterChanges } from "../../runtime/suites/selection/filter-changes.ts";
import type { ChangeChoice } from "../../shared/api/calls.ts";
import { distinct } from "../../shared/collections/groups.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { trailerFor } from "../../shared/history/commit-approval.ts";
import { count } from "../../shared/text/text.ts";
import { runEndOf } from "../../shared/views/describe-runs.ts";
import { type FarmOption, wholeNumber } from "../arguments/options.ts";
import type { FarmCommand } from "../farm-command.ts";
import { allResults, askTrybot, type Farm, findRun } from "../farms/farm.ts";
import { plain, print } from "../terminal/output.ts";

export interface ChoiceOptions extends FarmOption {
  cluster?: string;
  change?: number[];
}

type DecisionOptions = ChoiceOptions & { message?: string; trailers?: boolean };

export function choiceOptions(command: FarmCommand): void {
  const repeatable = (text: string, earlier: number[] = []): number[] => [
    ...earlier,
    wholeNumber(1, 2 ** 31)(text.replace(/^#/, "")),
  ];
  command
    .option("--cluster <name>", "only the failures with this message")
    .option("--change <number>", "a group that `farm changes` shows (can be repeated)", repeatable)
    .farmOption();
}

/** The words are a run, if the first names one, and then selectors. */
export async function choiceOf(
  farm: Farm,
  words: string[],
  { cluster, change }: ChoiceOptions,
): Promise<ChangeChoice> {
  const [first, ...rest] = words;
  const runId = first === undefined ? undefined : await runNamed(farm, first);
  return { runId, selectors: runId === undefined ? words : rest, cluster, groups: change };
}

/** A branch may be named like a suite, and then the word stays a selector if it selects a change. */
async function runNamed(farm: Farm, word: string): Promise<number | undefined> {
  if (/^(last|\d+)$/.test(word)) return (await findRun(farm, word)).id;
  const { changes } = await farm.history.getChanges({ choice: { selectors: [word] }, limit: 1 });
  return changes.length > 0 ? undefined : askTrybot(farm, { review: word });
}

/** Defines what `farm approve` and `farm revoke` have in common. */
export function defineDecision(command: FarmCommand, action: "approve" | "revoke"): FarmCommand {
  const decide = async (
    run: string | undefined,
    selectors: string[],
    options: DecisionOptions,
    farm: Farm,
  ) => {
    const choice = await choiceOf(farm, run === undefined ? [] : [run, ...selectors], options);
    if (options.trailers) return printTrailers(farm, choice);
    const decided = await farm.history.decide({ action, choice, reason: requireReason(options) });
    const done = action === "approve" ? "Approved" : "Revoked the approval of";
    const judged = choice.runId ? await findRun(farm, String(choice.runId)) : undefined;
    const of = judged?.fetched ? `, of ${plain(judged.review)},` : "";
    const verdict = judged ? ` Run ${judged.id}${of} ${runEndOf(judged)}.` : "";
    print(`${done} ${count(decided.count, "change")}.${verdict}`);
  };
  return command
    .argument(
      "[run]",
      'its number, a review such as pull/7, or "last" for your own latest (default: the active changes of the main line)',
    )
    .argument("[selector...]", "only these tests")
    .use(choiceOptions)
    .option("-m, --message <reason>", "why")
    .farmHandler(decide);
}

/** The printed lines approve the changes only once a commit of the same work has them. */
async function printTrailers({ runs }: Farm, choice: ChangeChoice): Promise<void> {
  const { runId } = choice;
  if (runId === undefined)
    throw new UsageError("--trailers needs a run, as in `farm approve last --trailers`.");
  const query = { runId, changedOnly: true, unapproved: true, logs: "none" } as const;
  const changes = await allResults(runs, query);
  const lines = filterChanges(changes, choice).map(({ name, status, actual, cluster }) =>
    trailerFor({ name, before: status, after: actual, signature: cluster }),
  );
  if (lines.length === 0) throw new UsageError(`Run ${runId} has no such change to approve.`);
  print(distinct(lines).map(plain).join("\n"));
}

export function requireReason({ message }: { message?: string }): string {
  if (!message?.trim()) throw new UsageError("Give a reason with -m.");
  return message.trim();
}

/** A name such as HEAD~2 is looked up in the local repository. A hash is taken as it is. */
export async function resolveCommit(name: string): Promise<string> {
  const { Git } = await import("../../shared/git/git.ts");
  const hash = (await new Git(process.cwd()).commitOf(name)) ?? name.toLowerCase();
  if (!/^[0-9a-f]{4,64}$/.test(hash)) throw new UsageError(`"${name}" is no commit.`);
  return hash;
}
