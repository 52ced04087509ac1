// The notices that a break has ended, that main is green again, and that a commit was wrongly blamed.

import { distinct, groupBy } from "../../../shared/collections/groups.ts";
import { type Commit, shortHash } from "../../../shared/history/history.ts";
import type { Line, Message } from "../../../shared/notices/message.ts";
import { count } from "../../../shared/text/text.ts";
import { type Closure, type Ending, keepRed } from "../causes/breaks.ts";
import { type Setting, summarise } from "./breaks.ts";
import { commitBy, listOf, pageLink, quote, text } from "./phrases.ts";

const means: Record<Ending["how"], string> = {
  fixed: "a fix",
  approved: "an approval",
  marked: "a mark as flaky",
  dropped: "a force push",
  gone: "a removal",
};

/** `isGreenAgain` says that main was told to be red, and is known to be green. */
export function endingMessage(
  setting: Setting,
  closures: Closure[],
  isGreenAgain: boolean,
): Message {
  const { main, site, tables } = setting;
  const endings = closures.flatMap((closure) => closure.endings);
  const by = distinct(endings.map(({ how }) => means[how])).join(" and ");
  const wasRed = closures.some(({ problems }) => keepRed(problems));
  const one = closures.length === 1;
  const what = `${one ? "A" : closures.length} ${wasRed ? "break" : "slowdown"}${one ? "" : "s"}`;
  const green = main.greenRecord();
  const red = main.problems.filter(({ keepsRed }) => keepsRed);
  let state = "Main is not known to be green, since its latest run or build did not end green.";
  if (red.length > 0) state = `Main is still red: ${summarise(red)}.`;
  if (green)
    state = `Main is green at ${shortHash(green.run.commit ?? "")}, by run ${green.run.id}.`;
  const behind = green ? tables.commits.count(green.commit, tables.commits.tip()?.number ?? 0) : 0;
  const title = isGreenAgain
    ? `Main is green again${by && `, by ${by}`}`
    : `${what} of main ended by ${by}${red.length > 0 ? ", but main is still red" : ""}`;
  const lines = closures.flatMap((closure) => describeClosure(setting, closure));
  return {
    title: [title],
    blocks: [
      ...(lines.length > 0 ? [listOf(lines, (line) => line)] : []),
      text(state, behind > 0 ? ` ${count(behind, "newer commit")} had no results then.` : ""),
      text(pageLink(site, "The overview", "/")),
    ],
  };
}

/** One line for each way in which the cause's problems ended. */
function describeClosure(setting: Setting, { culprit, problems, endings }: Closure): Line[] {
  const commit = culprit ? setting.tables.commits.at(culprit) : undefined;
  const since = commit ? `, since ${shortHash(commit.hash)}` : "";
  const pairs = problems.map((problem, at) => ({ problem, ending: endings[at] as Ending }));
  return [...groupBy(pairs, ({ ending }) => JSON.stringify(ending)).values()].map((same) => [
    ...describeEnding(setting, same[0]?.ending as Ending),
    ` (was: ${summarise(same.map(({ problem }) => problem))}${since})`,
  ]);
}

function describeEnding({ tables }: Setting, ending: Ending): Line {
  switch (ending.how) {
    case "fixed": {
      const fix = ending.commit ? tables.commits.at(ending.commit) : undefined;
      return fix ? ["Fixed in ", ...commitBy(tables, fix), ": ", quote(fix.subject)] : ["Fixed"];
    }
    case "approved":
      return ["Approved, not fixed: ", quote(ending.evidence)];
    case "marked":
      return ["Marked as flaky, not fixed"];
    case "dropped":
      return ["Dropped from main by a force push"];
    default:
      return ["No longer tested"];
  }
}

/** The comment on a culprit is edited, so it says first what has become of the break. */
export function closedComment(setting: Setting, closure: Closure, told: Message): Message {
  return {
    title: ["This is settled"],
    blocks: [
      listOf(describeClosure(setting, closure), (line) => line),
      text("The farm had reported: ", told.title),
    ],
  };
}

export function clearedMessage({ site }: Setting, { hash, subject }: Commit): Message {
  return {
    title: [`Correction: ${shortHash(hash)} did not break main`],
    blocks: [
      text(
        `An earlier notice blamed ${shortHash(hash)}, `,
        quote(subject),
        ". No failure is traced to that commit any more.",
      ),
      text(pageLink(site, "All unapproved changes", "/changes", { state: "unapproved" })),
    ],
  };
}
