// The lines that say why a run, or the branch that it recorded, is red.

import { distinct, sum } from "../../shared/collections/groups.ts";
import type { ChangeGroup } from "../../shared/history/history.ts";
import { buildName } from "../../shared/runs/broken-build.ts";
import { hasMessage, type Result, type Run } from "../../shared/runs/run.ts";
import { count, number } from "../../shared/text/text.ts";
import { farmCommand, reproCommand } from "../../shared/views/commands.ts";
import {
  causedBy,
  describeCause,
  describeFailures,
  type FailureCounts,
} from "../../shared/views/run-reasons.ts";
import { describeGroup } from "./history.ts";
import { quoteLog } from "./log-excerpt.ts";
import { colour, plain } from "./output.ts";

const olderGroups = 20;
const olderLogs = 5;

/** Counts a whole list of unapproved changes. A failed build has a heading of its own. */
export function countFailures(changes: Result[]): FailureCounts {
  const tests = changes.filter(({ name }) => name !== buildName);
  const failed = tests.filter(({ actual }) => hasMessage(actual));
  const failedTests = distinct(failed.map(({ name }) => name)).length;
  return { total: tests.length, failures: failed.length, failedTests };
}

/** `above` is how many of the changes were printed while the run went on. */
export function headFailures(counts: FailureCounts, above: number): string {
  const where =
    above >= counts.total ? ", as shown above." : above > 0 ? ` (${above} shown above):` : ":";
  return `${colour.red(colour.bold(describeFailures(counts)))}${where}\n`;
}

export function describeOlderChanges(run: Run, all: ChangeGroup[], farmFlags: string[]): string[] {
  const groups = all
    .filter(({ first, unapproved }) => unapproved > 0 && first.runId !== run.id)
    .slice(0, olderGroups);
  const left = run.older - sum(groups.map(({ unapproved }) => unapproved));
  const describe = (group: ChangeGroup, at: number): string[] => {
    const { name, after: actual, configurations, log, realMessage, runId = run.id } = group.first;
    const configuration = configurations.find((each) => run.configurations.includes(each));
    const command =
      configuration && reproCommand(run.id, { name, configuration, actual }, farmFlags);
    // A failed build's output is in the run's note.
    const hasLog = log && at < olderLogs && name !== buildName;
    return [
      describeGroup(group),
      ...(hasLog ? quoteLog(log, farmCommand("log", [runId, name], farmFlags), realMessage) : []),
      ...(command ? [`  reproduce: ${plain(command)}`] : []),
    ];
  };
  return [
    `${count(run.older, "unapproved change")} from earlier commits ${run.older === 1 ? "keeps" : "keep"} the run red:`,
    ...groups.flatMap(describe),
    ...(left > 0 ? [`… and ${number(left)} more: ${farmCommand("changes", [], farmFlags)}`] : []),
  ];
}

/** Names the commits that keep a recorded run's branch red. */
export function describeRedBranch(run: Run): string[] {
  const { kind, redBranch, branch } = run;
  if (kind !== "recorded" || !redBranch) return [];
  const own = causedBy(run);
  const more = redBranch.causeCount - redBranch.causes.length;
  const lines = redBranch.causes.map((cause) => {
    const seenIn =
      cause.runId && cause.runId !== run.id ? `, first seen in run ${cause.runId}` : "";
    return `${cause === own ? "This commit is the culprit: " : ""}${describeCause(cause)}${seenIn}`;
  });
  if (more > 0) lines.push(`… and ${count(more, "more cause")}`);
  return [
    colour.red(plain(`At this commit, ${branch} is red:`)),
    ...lines.map((line) => `  ${plain(line)}`),
  ];
}
