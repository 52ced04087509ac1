// Describes a run's changes and its verdict for the terminal.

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
import {
  changeOf,
  describeTransition,
  nameActual,
  type Reason,
  reasonOf,
} from "../../shared/views/describe-results.ts";
import { describeRunEnd } from "../../shared/views/describe-runs.ts";
import {
  describeExpectation,
  describeInherited,
  isGreenOnRedBranch,
} from "../../shared/views/run-reasons.ts";
import { quoteLog } from "./log-excerpt.ts";
import { colour, plain } from "./output.ts";

const maxForReason = 10;
const maxVms = 10;

/** `farmFlags` name the farm, for the commands that are suggested. */
export function describeChange(run: Run, result: Result, farmFlags: string[]): string {
  const { name, configuration, expectation, outcome, actual, emulator, realMessage } = result;
  const reproduce = reproCommand(run.id, result, farmFlags) ?? "";
  const transition = describeTransition(changeOf(result));
  const facts = [
    transition,
    ...(expectation === "Pass" ? [] : [describeExpectation(expectation, outcome)]),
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
    return [heading, `  ${plain(transition + reason)}`, ...why, ""].join("\n");
  }
  if (result.flaky) facts.push("flaky");
  else if (result.reruns > 0) facts.push(`the same in ${count(result.reruns, "rerun")}`);
  if (result.cached) facts.push("reused from an earlier run");
  if (emulator) facts.push(`emulated by ${emulator}`);
  const wholeLog = farmCommand("log", [run.id, name], ["-n", configuration, ...farmFlags]);
  return [
    heading,
    ...(realMessage ? [`  ${colour.bold(plain(realMessage))}`] : []),
    `  ${plain(facts.join("; "))}`,
    ...why,
    ...quoteLog(result.log, wholeLog, realMessage),
    `  reproduce: ${plain(reproduce)}`,
    "",
  ].join("\n");
}

/** Counts by transition and by folder, for when there are too many changes to read. */
export function summariseChanges(
  run: Run,
  { total, transitions, clusters, folders }: ChangeTallies,
  farmFlags: string[],
): string {
  const table = (
    heading: string,
    tally: Tally,
    label: (key: string[], example?: string) => string,
  ): string[] => {
    const { largest, groups } = tally;
    const rows = largest.map(({ key, count, example }) => [label(key, example), count] as const);
    if (groups > rows.length)
      rows.push([`in ${groups - rows.length} others`, total - sum(rows.map(([, n]) => n))]);
    return [heading, ...rows.map(([key, n]) => `${number(n).padStart(9)}  ${plain(key)}`)];
  };
  return [
    ...table(
      `All ${count(total, "change")}:`,
      transitions,
      ([before, after, configuration]) => `${before} -> ${after} in ${configuration}`,
    ),
    ...table(
      "By failure message, each with an example and the name that --cluster takes:",
      clusters,
      // An older farm has only the message that the failures have in common, without its values.
      ([cluster, message, actual = ""], example = message && `like: ${message}`) =>
        `${cluster}  ${example?.slice(0, 100) || nameActual(actual)}`,
    ),
    ...table("By folder:", folders, String),
    `One log: ${farmCommand("log", [run.id, "TEST"], farmFlags)}`,
    `All of them: ${farmCommand("watch", [run.id], [...farmFlags, "--output-directory", "DIR"])}`,
    "",
  ].join("\n");
}

/** Gives a line for each result that has a ground or is flaky, but only a few for each reason. */
export function describeReasons(results: Result[]): string[] {
  const reasonFor = (result: Result): Reason =>
    result.ground
      ? reasonOf(result.ground, changeOf(result))
      : { label: "flaky", detail: result.note ?? describeCounts(result.seen ?? {}) };
  return [...groupBy(results, (result) => reasonFor(result).label)].flatMap(([label, same]) => {
    const lines = same.slice(0, maxForReason).map((result) => {
      const facts = [
        result.changed && describeTransition(changeOf(result)),
        reasonFor(result).detail,
      ];
      return `${result.name} in ${result.configuration}: ${facts.filter(Boolean).join("; ")}`;
    });
    if (same.length > maxForReason) lines.push(`and ${number(same.length - maxForReason)} more`);
    return lines.map((line) => `${colour.yellow(plain(`[${label}]`))} ${plain(line)}`);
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
  const unapproved = run.unapproved - run.older;
  if (unapproved < changed && hasVerdict(run))
    parts.push(`${number(unapproved)} of those unapproved`);
  if (run.older > 0) parts.push(`${number(run.older)} unapproved from earlier commits`);
  if (run.inherited > 0) parts.push(describeInherited(run));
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
  const but = isGreenOnRedBranch(run) ? `, but ${run.branch} is still red` : "";
  const isRed = state === "red" || hasFailedBuild(run) || but !== "";
  const paint = isRed ? colour.red : state === "green" ? colour.green : colour.yellow;
  const ended = paint(colour.bold(plain(describeRunEnd(run) + but)));
  return `${hint}${ended}: ${cases} in ${took}; ${plain(parts.join(", "))}.`;
}
