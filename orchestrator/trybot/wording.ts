// How a run reads on a forge: the line of its status, and the review's comment.

import { rulePaths } from "../../runtime/registry.ts";
import { readBacktraceSection } from "../../runtime/reports/crashes/backtrace-section.ts";
import { distinct } from "../../shared/collections/groups.ts";
import { shortHash } from "../../shared/history/history.ts";
import { isStepLine } from "../../shared/outcomes/step-line.ts";
import {
  brokeItsBuild,
  buildName,
  hasFailedBuild,
  isBrokenBuild,
} from "../../shared/runs/broken-build.ts";
import {
  type FailedBuild,
  isFinished,
  isSkippedOrDeleted,
  type Result,
  type Run,
} from "../../shared/runs/run.ts";
import { commandLine, count, number, someOf } from "../../shared/text/text.ts";
import { keepsRed } from "../../shared/timing/slowdown.ts";
import { farmCommand, reproCommand, submitCommand } from "../../shared/views/commands.ts";
import { changeOf, describeTransition } from "../../shared/views/describe-results.ts";
import { failureTextOf } from "../verdict/signature.ts";
import { slowdownParagraphs, slowdownsInBrief } from "./slowdown-wording.ts";

/** The comment shows so many changes, and so much of each one's log. */
export const shownChanges = 5;
const shownLines = 12;
const longestLine = 300;

/** Whoever can see the review reads these texts, so the farm's folders are cut out of them. */
export function withoutFolders(text: string): string {
  return text.replace(/(?:file:\/\/|(?<![\w:/.}~-]))\/(?:[^\s/]+\/)+/g, "\u2026/");
}

/** A note whose first line ends in a colon goes on with a program's output, of which the error counts. */
export function gistOf(note = ""): string {
  const [first = "", ...rest] = note.split("\n").map((line) => line.trim());
  const output = rest.filter((line) => line !== "" && !isStepLine(line));
  const error = output.find((line) => /\b(error|fatal)\b/i.test(line)) ?? output.at(-1);
  return withoutFolders(first.endsWith(":") && error ? `${first} ${error}` : first).slice(0, 1000);
}

/** `names` are those of the run's unapproved changes. */
export function statusLine(run: Run, names: string[]): string {
  const { state, unapproved, changed, done, note, ending, fetched } = run;
  const onto = fetched ? ` (on ${fetched.target} at ${shortHash(fetched.onto)})` : "";
  if (!isFinished(state))
    return note ? `Waiting: ${gistOf(note.replace(/; waiting\.$/, "."))}` : `Running${onto}`;
  if (state === "cancelled") return "Cancelled";
  const slower = slowdownsInBrief(run);
  if (state === "green")
    return `${count(done, "case")}, ${changed > 0 ? `${count(changed, "change")}, no approval pending` : "no change"}${slower ? `, ${slower}` : ""}${onto}`;
  if (run.failedBuilds)
    return describeFailedBuilds(run.failedBuilds, fetched?.target ?? "main", names);
  if (state !== "red")
    return `${ending?.kind === "buildFailed" ? "" : "No verdict: "}${gistOf(note)}`;
  if (note) return gistOf(note);
  if (slower && unapproved === 0) return slower + onto;
  const listed = names.length > 0 ? `: ${someOf(distinct(names), 3)}` : "";
  return `${count(unapproved, "unapproved change")}${listed}${onto}`;
}

/** The work's own failure comes first, since that is what its author can mend. */
function describeFailedBuilds(builds: FailedBuild[], target: string, changed: string[]): string {
  const own = builds.filter(({ cause }) => cause === "source");
  const [{ cause, message }] = [...own, ...builds] as [FailedBuild];
  const where = someOf(
    builds.filter((each) => each.cause === cause).map(({ configuration }) => configuration),
    2,
  );
  const tests = distinct(changed.filter((name) => name !== buildName));
  const starts: Record<string, string> = {
    base: `${target} was already broken, and does not build in`,
    workers: "No verdict: the workers cannot build",
  };
  const changes = tests.length > 0 ? `Changed: ${someOf(tests, 2)}. ` : "";
  return withoutFolders(`${changes}${starts[cause] ?? "The build failed in"} ${where}: ${message}`);
}

const longestFence = (text: string): number =>
  (text.match(/`+/g) ?? []).reduce((longest, { length }) => Math.max(longest, length), 0);

/** A review chooses its tests' names and output. As code, they can neither mention people nor pose as the farm's words. */
export function code(text: string): string {
  const fence = "`".repeat(longestFence(text) + 1);
  const line = text.replace(/\s/g, " ").slice(0, longestLine);
  return line.includes("`") ? `${fence} ${line} ${fence}` : fence + line + fence;
}

export function codeBlock(text: string): string {
  const fence = "`".repeat(Math.max(3, longestFence(text) + 1));
  return `${fence}\n${text}\n${fence}`;
}

/** The start and the end of a long text, where errors usually are. */
export function excerpt(text: string): string {
  const lines = text.split("\n").filter((line) => line.trim() !== "" && !isStepLine(line));
  const hidden = lines.length - shownLines;
  if (hidden > 1) lines.splice(shownLines / 2, hidden, `[${count(hidden, "more line")}]`);
  const plain = lines.map((line) =>
    line.slice(0, longestLine).replace(/\p{Cc}(\[[\d;]*m)?/gu, " "),
  );
  return withoutFolders(plain.join("\n"));
}

function describeChange(result: Result): string[] {
  const { name, configuration, actual, note, log } = result;
  if (isBrokenBuild(name, actual))
    return [`The build fails in ${code(configuration)}.`, codeBlock(excerpt(result.message))];
  const heading = rulePaths.includes(name)
    ? `The edit to ${code(name)} needs an approval.`
    : `${code(name)} in ${code(configuration)}: ${describeTransition(changeOf(result))}.`;
  const output = excerpt(log);
  // A long log may have its message in the part that is left out.
  const message = excerpt(readBacktraceSection(log).crashMessage ?? failureTextOf(log).main ?? "");
  const shown = [output.includes(message) ? "" : message, output, excerpt(note ?? "")].filter(
    Boolean,
  );
  return shown.length > 0 ? [heading, codeBlock(shown.join("\n\n"))] : [heading];
}

/** The commands that make the tree that was tested, in a clone of the repository. */
function checkoutCommands({ review, commit = "", fetched }: Run): string[] {
  const ref = review.startsWith("pull/") ? `refs/${review}/head` : commit;
  const steps = fetched?.merge
    ? [
        ["fetch", "origin", `refs/heads/${fetched.target}`, ref],
        ["switch", "--detach", fetched.onto],
        ["merge", "--no-edit", commit],
      ]
    : [
        ["fetch", "origin", ref],
        ["switch", "--detach", commit],
      ];
  return steps.map((step) => commandLine(["git", ...step]));
}

const headings: Partial<Record<Run["state"], string>> = {
  green: "green",
  red: "red",
  cancelled: "cancelled",
};

/** `changes` are the first few that are unapproved, with their logs. */
export function commentOn(
  run: Run,
  link: string,
  changes: Result[],
  farmFlags: string[] = [],
): string {
  const { id, state, commit = "", fetched, note, unapproved, remarks } = run;
  const ended = brokeItsBuild(run) ? "red" : (headings[state] ?? "without a verdict");
  const heading = isFinished(state) ? ended : "under way";
  const onto = fetched && ` on top of ${code(fetched.target)} at ${shortHash(fetched.onto)}`;
  const paragraphs = [
    `**[Run ${id}](${link}) is ${heading}.** It tries ${shortHash(commit)}${onto ?? ""}.`,
  ];
  if (!isFinished(state)) return paragraphs.join();
  for (const { configuration } of (run.failedBuilds ?? [])
    .filter(({ cause }) => cause === "base")
    .slice(0, shownChanges))
    paragraphs.push(
      `${code(fetched?.target ?? "main")} was already broken in ${code(configuration)}, so this review did not cause that. Its tests there can run once the build is fixed.`,
    );
  if (note) paragraphs.push(codeBlock(excerpt(note)));
  paragraphs.push(...changes.flatMap(describeChange));
  if (changes.length > 0 && unapproved > changes.length)
    paragraphs.push(`The run's page has ${number(unapproved - changes.length)} more.`);
  paragraphs.push(...slowdownParagraphs(run, code));
  if (remarks.length > 0) paragraphs.push(codeBlock(excerpt(remarks.join("\n"))));
  const first = changes.find(({ actual }) => !isSkippedOrDeleted(actual));
  if (first) {
    paragraphs.push("To reproduce it:", codeBlock(reproCommand(id, first, farmFlags) ?? ""));
    // `farm repro` needs a token, and whoever only pushes has none.
    const submit =
      first.name === buildName
        ? farmCommand("submit", [], ["-n", first.configuration])
        : submitCommand(first, run.reproduceFlags);
    const commands = [...checkoutCommands(run), submit];
    paragraphs.push("Or without a token, in a clone:", codeBlock(commands.join("\n")));
  }
  if ((changes.length > 0 || run.slowdowns?.some(keepsRed)) && !hasFailedBuild(run))
    paragraphs.push("If this is intended, a maintainer can comment `/farm approve WHY`.");
  else if (state === "unfinished") paragraphs.push("To try again, comment `/farm rerun`.");
  return paragraphs.join("\n\n");
}
