import { Option } from "commander";
import { count } from "../../shared/text/text.ts";
import { timestamp } from "../../shared/views/describe.ts";
import { type ReviewState, type ReviewSummary, reviewStates } from "../../shared/views/reviews.ts";
import { describeSource, describeStanding } from "../../shared/views/run-reasons.ts";
import { wholeNumber } from "../arguments/options.ts";
import type { FarmCommand } from "../farm-command.ts";
import type { Farm } from "../farms/farm.ts";
import { advise, printJson, printTable } from "../terminal/output.ts";

interface Options {
  state?: ReviewState;
  limit: number;
  json?: boolean;
}

export function define(command: FarmCommand): void {
  command
    .description("list reviews with their latest verdicts, the most recent first")
    .argument("[search]", "any part of a title, an author or a name")
    .addOption(new Option("--state <state>", "only those in this state").choices(reviewStates))
    .option("--limit <n>", "how many", wholeNumber(1, 200), 20)
    .farmOption()
    .jsonOption()
    .example("farm reviews --state open")
    .farmHandler(async (search: string | undefined, options: Options, { trybot }: Farm) => {
      const { state, limit, json } = options;
      const { reviews, total } = await trybot.listReviews({ search, state, limit });
      if (json) printJson(reviews);
      else if (reviews.length > 0) printReviews(reviews);
      else if (search || state) advise("No review matches.");
      else advise("There are no reviews yet; try a branch with `farm submit`.");
      if (total > reviews.length)
        process.stderr.write(
          `… and ${count(total - reviews.length, "more review")}; search, or raise --limit.\n`,
        );
    });
}

function printReviews(reviews: ReviewSummary[]): void {
  printTable(reviews, {
    REVIEW: ({ name }) => name,
    STATE: ({ state }) => state,
    VERDICT: ({ latest, waiting }) =>
      latest ? describeStanding(latest) : (waiting ?? "no run is kept"),
    RUNS: ({ runIds, runCount }) =>
      runIds.join(", ") + (runCount > runIds.length ? ` and ${runCount - runIds.length} more` : ""),
    COMMIT: ({ latest }) => (latest ? describeSource(latest) : ""),
    UPDATED: ({ updatedAt }) => timestamp(updatedAt),
    AUTHOR: ({ author }) => author ?? "",
    TITLE: ({ title }) => title ?? "",
  });
}
