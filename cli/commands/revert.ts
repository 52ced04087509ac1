import { describeOpened } from "../../shared/views/describe-follow-up.ts";
import type { FarmCommand } from "../farm-command.ts";
import type { Farm } from "../farms/farm.ts";
import { requireReason, resolveCommit } from "../history/choice.ts";
import { type SubjectOptions, subjectOf, subjectOptions } from "../history/follow-up.ts";
import { printJson, printPlain } from "../terminal/output.ts";

type Options = SubjectOptions & { commit?: string };

export function define(command: FarmCommand): void {
  command
    .description("open a review that reverts the culprit of a change or a flake")
    .option("-m, --message <reason>", "why")
    .option("--commit <commit>", "revert only if this is the culprit")
    .use(subjectOptions)
    .example('farm revert --change 17 -m "breaks every async test"')
    .farmHandler(async (words: string[], options: Options, farm: Farm) => {
      const opened = await farm.trybot.openRevert({
        ...(await subjectOf(farm, words, options)),
        reason: requireReason(options),
        commit: options.commit === undefined ? undefined : await resolveCommit(options.commit),
      });
      if (options.json) printJson(opened);
      else printPlain(`${describeOpened("revert", opened)} ${opened.link.url}`);
    });
}
