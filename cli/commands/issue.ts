import { describeOpened } from "../../shared/views/describe-follow-up.ts";
import type { FarmCommand } from "../farm-command.ts";
import type { Farm } from "../farms/farm.ts";
import { type SubjectOptions, subjectOf, subjectOptions } from "../history/follow-up.ts";
import { printJson, printPlain } from "../terminal/output.ts";

export function define(command: FarmCommand): void {
  command
    .description("file an issue on the forge about a change or a flake, and keep its link")
    .option("-m, --message <text>", "something to add to the issue")
    .use(subjectOptions)
    .example("farm issue --change 17", "farm issue --flake io/socket_test")
    .farmHandler(async (words: string[], options: SubjectOptions, farm: Farm) => {
      const subject = await subjectOf(farm, words, options);
      const opened = await farm.trybot.fileIssue({ ...subject, reason: options.message });
      if (options.json) printJson(opened);
      else printPlain(`${describeOpened("issue", opened)} ${opened.link.url}`);
    });
}
