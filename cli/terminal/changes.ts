// Describes a run's changes and its verdict for the terminal.

import { hasBacktraceHeading } from "../../runtime/reports/crashes/backtrace-section.ts";
import { groupBy, sum } from "../../shared/collections/groups.ts";
import { describeCounts } from "../../shared/history/flake.ts";
import { hasFailedBuild, isBrokenBuild } from "../../shared/runs/broken-build.ts";
import {
  type ChangeTallies,
  hasVerdict,
  isSkippedOrDeleted,
  type Result,
  type Run,
  type Tally,
} from "../../shared/runs/run.ts";
import { count, number, someOf } from "../../shared/text/text.ts";
import { keepsRed } from "../../shared/timing/slowdown.ts";
import { countSlowdowns } from "../../shared/timing/words.ts";
import { farmCommand, reproCommand } from "../../shared/views/commands.ts";
import { duration } from "../../shared/views/describe.ts";
import { describeFollowUp } from "../../shared/views/describe-follow-up.ts";
import { colour, plain, plainLines } from "./output.ts";

const logHeadLines = 12;
const logTailLines = 12;
const topFrames = 8;
const maxLineLength = 400;
const maxExcused = 10;
const maxVms = 10;

/** `farmFlags` name the farm, for the commands that are suggested. */
export function describeChange(run: Run, result: Result, farmFlags: string[]): string {
  const { name, configuration, expectation, outcome, actual, status, emulator } = result;
  const reproduce = reproCommand(run.id, result, farmFlags) ?? "";
  const facts = [
    `expectation ${expectation}`,
    `outcome ${outcome}`,
    `actual ${actual}`,
    `status ${status}`,
  ];
  const why = [...(result.note ? [result.note] : []), ...describeFollowUp(result)].map(
    (line) => `  ${plain(line)}`,
  );
  const heading = `${colour.red(colour.bold("CHANGED"))} ${colour.bold(plain(name))} in ${plain(configuration)}`;
  if (isBrokenBuild(name, actual)) {
    // The build's output is in the run's note, which is printed next.
    const title = `${colour.red(colour.bold("BUILD FAILED"))} in ${plain(configuration)}`;
    return [title, `  ${plain(result.message)}`, `  reproduce: ${plain(reproduce)}`, ""].join("\n");
  }
  if (isSkippedOrDeleted(actual)) {
    const reason = result.worker ? "" : result.log.replace(/^[^:]*|\.?\s*$/g, "");
    const transition = `  status ${plain(status)}, now ${actual.toLowerCase()}${plain(reason)}`;
    return [heading, transition, ...why, ""].join("\n");
  }
  if (result.flaky) facts.push("flaky");
  else if (result.reruns > 0) facts.push(`the same in ${count(result.reruns, "rerun")}`);
  if (result.cached) facts.push("cached");
  if (emulator) facts.push(`emulated by ${emulator}`);
  const wholeLog = farmCommand("log", [run.id, name], ["-n", configuration, ...farmFlags]);
  return [
    heading,
    `  ${plain(facts.join(", "))}`,
    ...why,
    ...excerpt(result.log, wholeLog).map((line) => `  ${colour.dim("|")} ${line}`),
    `  reproduce: ${plain(reproduce)}`,
    "",
  ].join("\n");
}

function excerpt(log: string, wholeLog: string): string[] {
  const lines = log.trimEnd().split("\n");
  const gap = (hidden: number): string => `[… ${number(hidden)} more lines: ${wholeLog}]`;
  // A backtrace ends its log, and its top frames say more than its last ones.
  const deepFrames = hasBacktraceHeading(log)
    ? lines.length - 1 - lines.findLastIndex((line) => line.startsWith(`#${topFrames} `))
    : 0;
  if (deepFrames > 1 && deepFrames < lines.length)
    lines.splice(-1 - deepFrames, deepFrames, gap(deepFrames));
  const hidden = lines.length - logHeadLines - logTailLines;
  if (hidden > 1) lines.splice(logHeadLines, hidden, gap(hidden));
  return lines.map((line, at) => {
    const text = plainLines(line.replace(/\r$/, ""));
    // The first line and the gap hold commands, which are no use cut.
    return at > 0 && !line.endsWith(`${wholeLog}]`) && text.length > maxLineLength
      ? `${text.slice(0, maxLineLength)}…`
      : text;
  });
}

/** Counts by transition and by folder, for when there are too many changes to read. */
export function summariseChanges(
  run: Run,
  { total, transitions, clusters, folders }: ChangeTallies,
  farmFlags: string[],
): string {
  const table = (heading: string, tally: Tally, label: (key: string[]) => string): string[] => {
    const { largest, groups } = tally;
    const rows = largest.map(({ key, count }) => [label(key), count] as const);
    if (groups > rows.length)
      rows.push([`in ${groups - rows.length} others`, total - sum(rows.map(([, n]) => n))]);
    return [heading, ...rows.map(([key, n]) => `${number(n).padStart(9)}  ${plain(key)}`)];
  };
  return [
    ...table(
      `All ${count(total, "change")}:`,
      transitions,
      ([status, actual, configuration]) => `${status} -> ${actual} in ${configuration}`,
    ),
    ...table(
      "By failure message, with the name that --cluster takes:",
      clusters,
      ([cluster, message, actual]) => `${cluster}  ${message?.slice(0, 100) || actual}`,
    ),
    ...table("By folder:", folders, String),
    `One log: ${farmCommand("log", [run.id, "TEST"], farmFlags)}`,
    `All of them: ${farmCommand("watch", [run.id], [...farmFlags, "--output-directory", "DIR"])}`,
    "",
  ].join("\n");
}

/** Gives a line for each result that has a ground or is flaky, but only a few of each kind. */
export function describeExcused(results: Result[]): string[] {
  return [...groupBy(results, ({ ground }) => ground?.kind ?? "flaky")].flatMap(([kind, same]) => {
    const lines = same.slice(0, maxExcused).map((result) => {
      const { name, configuration, changed, status, actual, note, seen = {} } = result;
      const transition = changed ? `${status} -> ${actual}; ` : "";
      return plain(`${name} in ${configuration}: ${transition}${note ?? describeCounts(seen)}`);
    });
    if (same.length > maxExcused) lines.push(`and ${number(same.length - maxExcused)} more`);
    return lines.map((line) => `${colour.yellow(kind.toUpperCase())} ${line}`);
  });
}

export function describeVms({ vms = {} }: Run): string[] {
  const groups = [...groupBy(Object.keys(vms), (configuration) => vms[configuration])];
  const lines = groups
    .slice(0, maxVms)
    .map(([vm, names]) => plain(`VM${groups.length > 1 ? ` of ${someOf(names, 2)}` : ""}: ${vm}`));
  return groups.length > maxVms
    ? [...lines, `… and ${count(groups.length - maxVms, "more VM")}, which --json lists.`]
    : lines;
}

/** `waitedMs` is the submitter's wait, which includes reading and sending the run's files. */
export function describeVerdict(run: Run, farmFlags: string[], waitedMs?: number): string {
  const { id, state, planned, done, passed, changed, skippedThemselves = 0, emulated } = run;
  const skipped = run.skipped + skippedThemselves;
  const parts = [
    `${number(passed)} passed`,
    `${number(done - passed - skippedThemselves)} failed`,
    ...(run.methods > 0
      ? [`${number(run.failedMethods)} of ${count(run.methods, "method")} failed`]
      : []),
    `${number(changed)} changed`,
  ];
  const approved = changed - (run.unapproved - run.older);
  if (approved > 0 && hasVerdict(run)) parts.push(`${number(approved)} excused`);
  if (run.inherited > 0) parts.push(`${number(run.inherited)} inherited`);
  if (run.flaky > 0) parts.push(`${number(run.flaky)} flaky`);
  if (run.cached > 0) parts.push(`${number(run.cached)} cached`);
  if (run.slowdowns?.length) parts.push(countSlowdowns(run.slowdowns));
  const needsApproval = run.unapproved > 0 || run.slowdowns?.some(keepsRed);
  const hint =
    hasVerdict(run) && state === "red" && done === planned && needsApproval
      ? `If this is intended: ${farmCommand("approve", [id], [...farmFlags, "-m", "REASON"])}\n`
      : "";
  if (skipped > 0) parts.push(`${number(skipped)} skipped`);
  if (emulated > 0) parts.push(`${number(emulated)} emulated`);
  const cases = (done === planned ? "" : `${number(done)} of `) + count(planned, "case");
  const took = duration(waitedMs ?? (run.finishedAt ?? Date.now()) - run.createdAt);
  const paint = state === "green" ? colour.green : state === "red" ? colour.red : colour.yellow;
  const ended = hasFailedBuild(run)
    ? colour.red(colour.bold(`Run ${id} has a failed build`))
    : paint(colour.bold(`Run ${id} is ${state}`));
  return `${hint}${ended}: ${cases} in ${took}; ${parts.join(", ")}.`;
}
