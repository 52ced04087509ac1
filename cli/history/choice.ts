// The arguments that say which changes a command is about.

import type { Command } from "commander";
import { narrowed } from "../../runtime/suites/selection/chosen-changes.ts";
import type { ChangeChoice } from "../../shared/api/calls.ts";
import { distinct } from "../../shared/collections/groups.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { trailerFor } from "../../shared/history/commit-approval.ts";
import { count } from "../../shared/text/text.ts";
import { type FarmOption, farmOption, wholeNumber } from "../arguments/options.ts";
import { findRun, withFarm } from "../farms/connect.ts";
import type { Farm } from "../farms/farm.ts";
import { collect } from "../submit/follow.ts";
import { plain, print } from "../terminal/output.ts";

export interface ChoiceOptions extends FarmOption {
  cluster?: string;
  change?: number[];
}

export function withChoiceOptions(command: Command): Command {
  const adding = (text: string, earlier: number[] = []): number[] => [
    ...earlier,
    wholeNumber(1, 2 ** 31)(text.replace(/^#/, "")),
  ];
  return command
    .option("--cluster <name>", "only the failures with this message")
    .option("--change <number>", "a group that `farm changes` shows (can be repeated)", adding)
    .addOption(farmOption());
}

/** The words are a run, if the first is a number or "last", and then selectors. */
export async function choiceOf(
  farm: Farm,
  words: string[],
  { cluster, change }: ChoiceOptions,
): Promise<ChangeChoice> {
  const [first = "", ...rest] = words;
  const run = /^(last|\d+)$/.test(first) ? await findRun(farm, first) : undefined;
  return { runId: run?.id, selectors: run ? rest : words, cluster, groups: change };
}

/** `farm approve` and `farm revoke`. */
export function defineDecision(command: Command, action: "approve" | "revoke"): Command {
  command
    .argument(
      "[run]",
      'its number, or "last" for your own latest (default: the active changes of the main line)',
    )
    .argument("[selector...]", "only these tests");
  withChoiceOptions(command).option("-m, --message <reason>", "why");
  return command.action(
    (
      run: string | undefined,
      selectors: string[],
      options: ChoiceOptions & { message?: string; trailers?: boolean },
    ) =>
      withFarm(options, async (farm) => {
        const choice = await choiceOf(farm, run === undefined ? [] : [run, ...selectors], options);
        if (options.trailers) return printTrailers(farm, choice);
        const { count: changes } = await farm.history.decide({
          action,
          choice,
          reason: reasonOf(options),
        });
        const verdict =
          choice.runId === undefined
            ? ""
            : ` Run ${choice.runId} is ${(await findRun(farm, String(choice.runId))).state}.`;
        print(
          `${action === "approve" ? "Approved" : "Revoked the approval of"} ${count(changes, "change")}.${verdict}`,
        );
      }),
  );
}

/** Approves nothing here. The lines do, in the message of a commit of the same work. */
async function printTrailers({ runs }: Farm, choice: ChangeChoice): Promise<void> {
  const { runId } = choice;
  if (runId === undefined)
    throw new UsageError("--trailers needs a run, as in `farm approve last --trailers`.");
  const changes = await collect(runs, { runId, changedOnly: true, unapproved: true, logs: "none" });
  const lines = narrowed(changes, choice).map(({ name, status, actual, cluster }) =>
    trailerFor({ name, before: status, after: actual, signature: cluster }),
  );
  if (lines.length === 0) throw new UsageError(`Run ${runId} has no such change to approve.`);
  print(distinct(lines).map(plain).join("\n"));
}

export function reasonOf({ message }: { message?: string }): string {
  if (!message?.trim()) throw new UsageError("Give a reason with -m.");
  return message.trim();
}

/** A name such as HEAD~2 is looked up in the local repository. A hash is taken as it is. */
export async function commitFor(name: string): Promise<string> {
  const { Git } = await import("../../shared/git/git.ts");
  const hash = (await new Git(process.cwd()).commitOf(name)) ?? name.toLowerCase();
  if (!/^[0-9a-f]{4,64}$/.test(hash)) throw new UsageError(`"${name}" is no commit.`);
  return hash;
}
