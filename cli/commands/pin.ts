import type { Command } from "commander";
import { shortHash } from "../../shared/history/history.ts";
import { count } from "../../shared/text/text.ts";
import { example } from "../arguments/options.ts";
import { withFarm } from "../farms/connect.ts";
import { type ChoiceOptions, choiceOf, commitFor, withChoiceOptions } from "../history/choice.ts";
import { print } from "../terminal/output.ts";

export function define(command: Command): void {
  command
    .description("name the commit of a blamelist that brought a change")
    .argument("<commit>", "the culprit")
    .argument("[run-or-selector...]", "a recorded run, tests, or both")
    .option("-m, --message <reason>", "how it is known", "Pinned.");
  example(
    withChoiceOptions(command),
    "farm pin 4f2a9c1 --change 17",
    "farm pin HEAD~3 language/async",
  ).action((name: string, words: string[], options: ChoiceOptions & { message: string }) =>
    withFarm(options, async (farm) => {
      const commit = await commitFor(name);
      const pinned = await farm.history.decide({
        action: "pin",
        choice: await choiceOf(farm, words, options),
        commit,
        reason: options.message,
      });
      print(`Pinned ${count(pinned.count, "change")} to ${shortHash(commit)}.`);
    }),
  );
}
