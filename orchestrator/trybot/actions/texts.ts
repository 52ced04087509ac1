// How an issue and a revert read. Whatever a test, a commit or a person wrote is set as code.

import { distinct } from "../../../shared/collections/groups.ts";
import { culpritOfFlake, type FlakeView } from "../../../shared/history/flake-past.ts";
import {
  type Change,
  type Commit,
  culpritOfChange,
  shortHash,
} from "../../../shared/history/history.ts";
import { isBrokenBuild } from "../../../shared/runs/broken-build.ts";
import { count, someOf } from "../../../shared/text/text.ts";
import { flagsToReach, reproCommand } from "../../../shared/views/commands.ts";
import { describeBlame } from "../../../shared/views/describe.ts";
import { describePresentRate } from "../../../shared/views/describe-flakes.ts";
import { describeActual, describeTransition } from "../../../shared/views/describe-results.ts";
import type { Post } from "../../forges/forge-client.ts";
import { code, codeBlock, excerpt } from "../wording.ts";
import type { Subject } from "./subject.ts";

interface Request {
  who: string;
  reason?: string;
  webUrl: string;
  farmAddress?: string;
}

const listed = 20;
/** Gitea cuts a title at 255 characters, and GitHub refuses a longer one. */
const longestTitle = 200;

/** Titles and commit messages have no way to set code, so a zero-width space breaks @name and #12. */
function defused(text: string): string {
  return text.replace(/[\s\p{Cc}]+/gu, " ").replace(/(?<!\w)@(?=\w)|[#!](?=\d)/g, "$&\u200b");
}

function titleOf(text: string): string {
  const characters = [...defused(text)];
  return (
    characters.slice(0, longestTitle).join("") + (characters.length > longestTitle ? "\u2026" : "")
  );
}

function codeList(items: string[]): string {
  return someOf(
    items.map((item, at) => (at < listed ? code(item) : "")),
    listed,
  );
}

function pageOf(subject: Subject, { webUrl }: Request): string {
  const name = "first" in subject ? subject.first.name : subject.name;
  // Unlike encodeURIComponent, this escapes a parenthesis, which would end the link.
  const query = new URLSearchParams({ name });
  return `${webUrl.replace(/\/$/, "")}/test?${query}`;
}

function signature(did: string, { who, reason }: Request): string[] {
  return reason
    ? [`The farm ${did} for ${code(who)}, who wrote:`, codeBlock(reason)]
    : [`The farm ${did} for ${code(who)}.`];
}

/** The hash stays outside the code, so that the forge links it. */
function describeCommit({ hash, subject, author }: Commit): string {
  return `${hash} ${code(subject || "no subject")}${author && ` by ${code(author)}`}`;
}

export function issueAbout(subject: Subject, owners: string[], request: Request): Post {
  const { title, summary, facts, details } =
    "first" in subject
      ? aboutChanges(subject.first, distinct(subject.changes.map(({ name }) => name)), request)
      : aboutFlake(subject.name, subject.flakes);
  if (owners.length > 0) facts.push(`Owners: ${codeList(owners)}`);
  const paragraphs = [
    summary,
    facts.map((fact) => `- ${fact}`).join("\n"),
    ...details,
    `[The test's history](${pageOf(subject, request)}) shows how it stands now.`,
    ...signature("filed this", request),
  ];
  return { title: titleOf(title), text: paragraphs.join("\n\n") };
}

function aboutChanges(first: Change, names: string[], { webUrl, farmAddress }: Request) {
  const { name, after, blame, configurations, branch, runId, log = "" } = first;
  const isBuild = isBrokenBuild(name, after);
  const others = names.length > 1 ? ` and ${count(names.length - 1, "other test")}` : "";
  const culprit = culpritOfChange(first);
  const facts = [
    ...(others ? [`Tests: ${codeList(names)}`] : []),
    `Configurations: ${codeList(configurations)}`,
    ...(branch ? [`Branch: ${code(branch)}`] : []),
    culprit ? `Culprit: ${describeCommit(culprit)}` : `Suspects: ${code(describeBlame(blame))}`,
  ];
  // A long log may have its message in the part that is left out.
  const [output, message] = [excerpt(log), excerpt(first.realMessage ?? "")];
  const shown = output.includes(message) ? output : `${message}\n\n${output}`;
  const details = shown ? [codeBlock(shown)] : [];
  const result = { name, configuration: configurations[0] ?? "", actual: after };
  const command = runId && reproCommand(runId, result, flagsToReach(farmAddress, webUrl));
  if (command) details.push("To reproduce it:", codeBlock(command));
  const what = describeTransition(first);
  return {
    title: isBuild
      ? `The build fails in ${someOf(configurations, 2)}`
      : `${name}${others}: ${what}`,
    summary: isBuild ? "The build fails." : `${code(name)}${others}: ${what}.`,
    facts,
    details,
  };
}

function aboutFlake(name: string, flakes: FlakeView[]) {
  const facts = flakes.slice(0, listed).map((flake) => {
    const does = Object.keys(flake.counts)
      .filter((actual) => actual !== "Pass")
      .map(describeActual);
    return `In ${code(flake.configuration)} it sometimes ${does.join(" or ")}. The rate is ${describePresentRate(flake)}.`;
  });
  if (flakes.length > listed)
    facts.push(`It is flaky in ${count(flakes.length - listed, "more configuration")}.`);
  const culprits = flakes.flatMap((flake) => culpritOfFlake(flake) ?? []).map(describeCommit);
  facts.push(...distinct(culprits).map((culprit) => `Culprit: ${culprit}`));
  return { title: `${name} is flaky`, summary: `${code(name)} is flaky.`, facts, details: [] };
}

export function revertAbout(subject: Subject, culprit: Commit, request: Request): Post {
  const [names, issue, what] =
    "first" in subject
      ? [
          subject.changes.map(({ name }) => name),
          subject.first.issue,
          describeTransition(subject.first),
        ]
      : [[subject.name], subject.flakes[0]?.issue, "flaky"];
  const paragraphs = [
    `This reverts ${describeCommit(culprit)}.`,
    `It is [the culprit](${pageOf(subject, request)}) for ${codeList(distinct(names))}: ${what}.`,
    ...(issue ? [`The issue is ${issue.url}`] : []),
    ...signature("opened this", request),
  ];
  return { title: titleOf(`Revert "${culprit.subject}"`), text: paragraphs.join("\n\n") };
}

/** The message has git's own form, by which history knows a revert. */
export function revertMessage(
  { hash, subject }: Pick<Commit, "hash" | "subject">,
  parents: string[],
  { who, reason }: Request,
): string {
  const merge = parents.length > 1 ? `, reversing\nchanges made to ${parents[0]}` : "";
  // A second whole hash would pass for one more reverted commit, and a line of its own for a trailer.
  const why = defused(`Reverted for ${who}: ${reason}`).replace(/[0-9a-f]{40,}/g, shortHash);
  return `${titleOf(`Revert "${subject}"`)}\n\nThis reverts commit ${hash}${merge}.\n\n${why}\n`;
}
