// The notice that main broke.

import { distinct } from "../../../shared/collections/groups.ts";
import { type Commit, shortHash } from "../../../shared/history/history.ts";
import type { Block, Line, Message } from "../../../shared/notices/message.ts";
import { buildName, isBrokenBuild } from "../../../shared/runs/broken-build.ts";
import { count } from "../../../shared/text/text.ts";
import { describeTimes } from "../../../shared/timing/words.ts";
import { farmCommand, reproCommand } from "../../../shared/views/commands.ts";
import { describeTransition } from "../../../shared/views/describe-results.ts";
import { contains } from "../../store/blamelist.ts";
import type { Tables } from "../../store/store.ts";
import { excerpt, gistOf } from "../../trybot/wording.ts";
import { realMessageOf } from "../../verdict/signature.ts";
import { type Breakage, keepRed, type Problem } from "../causes/breaks.ts";
import type { MainProblems } from "../causes/main-problems.ts";
import {
  commitBy,
  commitLinks,
  listOf,
  pageLink,
  quote,
  quoteSome,
  type Site,
  text,
} from "./phrases.ts";

export interface Setting {
  tables: Tables<"commits" | "changeFeed" | "slowdowns" | "noticeQueries">;
  main: MainProblems;
  site: Site;
  bisects: boolean;
}

const isBuild = ({ name, isPass }: Problem): boolean => name === buildName && !isPass;
const isFailingTest = (problem: Problem): boolean =>
  problem.kind === "change" && problem.name !== buildName && !problem.isPass && !problem.isFlaky;

/** As in "the build fails, 500 tests fail and 1 test is much slower". */
export function summarise(problems: Problem[]): string {
  const tests = (matches: (problem: Problem) => unknown, one: string, several: string) => {
    const { length } = distinct(problems.filter(matches).map(({ name }) => name));
    return length > 0 && `${count(length, "test")} ${length === 1 ? one : several}`;
  };
  const parts = [
    problems.some(({ kind }) => kind === "invalid") && "no test can run",
    problems.some(isBuild) && "the build fails",
    tests(isFailingTest, "fails", "fail"),
    tests(({ isFlaky, isPass }) => isFlaky && !isPass, "is flaky", "are flaky"),
    tests(({ isPass }) => isPass, "passes unexpectedly", "pass unexpectedly"),
    tests(({ kind }) => kind === "slowdown", "is much slower", "are much slower"),
  ].filter(Boolean);
  return [parts.slice(0, -1).join(", "), parts.at(-1)].filter(Boolean).join(" and ");
}

export function breakMessage(setting: Setting, breakage: Breakage): Message {
  const { tables, site } = setting;
  const rank = (problem: Problem): number =>
    isBuild(problem) ? 0 : isFailingTest(problem) ? 1 : 2;
  const problems = [...breakage.problems].sort(
    (a, b) => rank(a) - rank(b) || a.name.localeCompare(b.name, "en"),
  );
  const [first] = problems as [Problem];
  const culprit = breakage.culprit ? tables.commits.at(breakage.culprit) : undefined;
  const details = detailsOf(setting, first);
  const configurations = configurationsOf(setting, problems);
  const where = configurations.length > 1 ? ` in ${configurations.length} configurations` : "";
  const what = summarise(problems) + where;
  const byName = [...new Map(problems.toReversed().map((each) => [each.name, each])).values()];
  const named = byName.filter(({ kind }) => kind !== "invalid").reverse();
  const isRed = keepRed(problems);
  const page =
    first.kind === "change"
      ? pageLink(site, "All unapproved changes", "/changes", { state: "unapproved" })
      : pageLink(site, "The run", `/runs/${details.runId}`);
  return {
    title: [
      `${headingOf(problems, isRed)}: ${what}`,
      ...(culprit ? [", since ", ...commitBy(tables, culprit)] : []),
    ],
    blocks: [
      ...(culprit ? blame(setting, breakage, culprit) : suspects(setting, problems)),
      ...(named.length > 0 ? [listOf(named, (each) => describeProblem(setting, each))] : []),
      ...(configurations.length > 0 ? [text("Seen in ", quoteSome(configurations), ".")] : []),
      ...details.blocks,
      text(adviceOn(problems, isRed)),
      { list: [[page], ...(culprit ? commitLinks(site, culprit) : [])] },
    ],
  };
}

function headingOf(problems: Problem[], isRed: boolean): string {
  if (problems.some(({ isRevoked }) => isRevoked)) return "An approval on main was revoked";
  if (problems.every(({ isPass }) => isPass)) return "Main needs an approval";
  if (problems.every(({ good }) => good === 0)) return "Main is red";
  return isRed ? "Main broke" : "Main got slower";
}

function adviceOn(problems: Problem[], isRed: boolean): string {
  if (problems.some((each) => isBuild(each) || each.kind === "invalid"))
    return "Tests cannot run until this is fixed or reverted.";
  return isRed
    ? "Main stays red until this is fixed or reverted, or approved as intended."
    : "A slowdown does not make main red. Fix it, or approve it as intended.";
}

/** What a bisection found, or what a person said who pinned the problem. */
function noteOn({ tables }: Setting, { kind, id }: Problem): string | undefined {
  if (kind === "invalid") return undefined;
  return (kind === "change" ? tables.changeFeed.details(id) : tables.slowdowns.get(id))?.note;
}

function blame(setting: Setting, breakage: Breakage, culprit: Commit): Block[] {
  const { tables, main } = setting;
  const commit = breakage.culprit ?? 0;
  const [problem] = breakage.problems as [Problem];
  const isAlone = tables.commits.count(problem.good, problem.bad) === 1 && !problem.isFlaky;
  const proof = isAlone
    ? "It is the only commit since the last good run."
    : quote(noteOn(setting, problem) ?? "It was pinned.");
  const open = main.problems.filter((each) => !each.culprit && contains(each, commit));
  const { length } = distinct(open.map(({ name }) => name));
  const more = `It is also among the suspect commits of ${count(length, "test")} whose culprit is not known.`;
  return [
    text("The culprit is ", commitBy(tables, culprit), ": ", quote(culprit.subject), ". ", proof),
    ...(length > 0 ? [text(more)] : []),
  ];
}

/** Suspects are named by their hashes alone, since all but one of their authors are innocent. */
function suspects(setting: Setting, problems: Problem[]): Block[] {
  const { tables, site, bisects } = setting;
  if (problems.some(({ isRevoked }) => isRevoked))
    return [text("A person took back the approval of these results.")];
  const good = problems.reduce((least, each) => Math.min(least, each.good), Infinity);
  const bad = problems.reduce((most, each) => Math.max(most, each.bad), 0);
  const [from, to] = [good, bad].map((at) => shortHash(tables.commits.at(at)?.hash ?? ""));
  if (good === 0)
    return [text(`No commit is blamed, since these results have no record before ${to}.`)];
  const size = tables.commits.count(good, bad);
  if (size === 0) return [text(`No commit is blamed, since ${to} gave the earlier results too.`)];
  const range = `The culprit is not known. The results changed after ${from}, and by ${to}: ${count(size, "suspect commit")}.`;
  if (problems.some(({ isPending }) => isPending))
    return [text(`${range} Bisection goes on, and a notice follows if it finds the culprit.`)];
  const note = noteOn(setting, problems[0] as Problem);
  if (bisects && note) return [text(`${range} `, quote(note))];
  const command = farmCommand("bisect", [], site.farmFlags);
  return [text(`${range} To look for it, in a checkout:`), { command }];
}

function describeProblem({ tables }: Setting, { kind, id, name }: Problem): Line {
  const slowdown = kind === "slowdown" ? tables.slowdowns.get(id) : undefined;
  if (slowdown) return [quote(name), `: slowed ${describeTimes(slowdown)}`];
  const change = tables.changeFeed.details(id);
  if (isBrokenBuild(name, change.after)) return ["The build fails"];
  return [quote(name), `: ${describeTransition(change)}`];
}

function configurationsOf({ tables }: Setting, problems: Problem[]): string[] {
  const idsOf = (wanted: Problem["kind"]): number[] =>
    problems.filter(({ kind }) => kind === wanted).map(({ id }) => id);
  return distinct([
    ...tables.noticeQueries.configurationsOf(idsOf("change")),
    ...idsOf("slowdown").flatMap((id) => tables.slowdowns.get(id)?.configuration ?? []),
  ]);
}

/** One problem stands for the rest, with its message and the command that reproduces it. */
function detailsOf(
  { tables, main, site }: Setting,
  { kind, id, name }: Problem,
): { runId?: number; blocks: Block[] } {
  if (kind === "invalid") {
    const { run } = main.records.find(({ commit }) => commit === id) ?? {};
    const command = farmCommand("lint", [], []);
    const why = { output: gistOf(run?.note) };
    return { runId: run?.id, blocks: [why, text("To check a fix, in a checkout:"), { command }] };
  }
  const toPaste = (command: string | undefined): Block[] =>
    command ? [text("To reproduce it:"), { command }] : [];
  if (kind === "slowdown") {
    const { runId = 0, configuration = "" } = tables.slowdowns.get(id) ?? {};
    const result = { name, configuration, actual: "Pass" };
    return { runId, blocks: toPaste(reproCommand(runId, result, site.farmFlags)) };
  }
  const { runId, log = "", message, after: actual } = tables.changeFeed.details(id);
  const configuration = tables.noticeQueries.firstConfigurationOf(id) ?? "";
  const output = excerpt(name === buildName ? message : realMessageOf(log));
  const said = name === buildName ? text("The build says:") : text(quote(name), " says:");
  const command = runId && reproCommand(runId, { name, configuration, actual }, site.farmFlags);
  const shown = output && actual !== "Pass" ? [said, { output }] : [];
  return { runId, blocks: [...shown, ...toPaste(command || undefined)] };
}
