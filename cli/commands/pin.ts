import { shortHash } from "../../shared/history/history.ts";
import { count } from "../../shared/text/text.ts";
import type { FarmCommand } from "../farm-command.ts";
import type { Farm } from "../farms/farm.ts";
import { type ChoiceOptions, choiceOf, choiceOptions, resolveCommit } from "../history/choice.ts";
import { print } from "../terminal/output.ts";

type Options = ChoiceOptions & { message: string };

export function define(command: FarmCommand): void {
  command
    .description("say which of the suspect commits brought a change")
    .argument("<commit>", "the culprit")
    .argument("[run-or-selector...]", "a recorded run, tests, or both")
    .option("-m, --message <reason>", "how it is known", "Pinned.")
    .use(choiceOptions)
    .example("farm pin 4f2a9c1 --change 17", "farm pin HEAD~3 language/async")
    .farmHandler(async (name: string, words: string[], options: Options, farm: Farm) => {
      const commit = await resolveCommit(name);
      const choice = await choiceOf(farm, words, options);
      const reason = options.message;
      const pinned = await farm.history.decide({ action: "pin", choice, commit, reason });
      print(`Pinned ${count(pinned.count, "change")} to ${shortHash(commit)}.`);
    });
}
