// Follows a run to its end: progress, changes as they come, the verdict and the reports.

import { type ResultQuery, type RunApi, Unreachable } from "../../shared/api/ports.ts";
import { pause } from "../../shared/async/condition-variable.ts";
import { ExitCode, UsageError } from "../../shared/errors/errors.ts";
import { buildName } from "../../shared/runs/broken-build.ts";
import { exitCodeOf, isFinished, type Result, type Run } from "../../shared/runs/run.ts";
import { count, number, someOf } from "../../shared/text/text.ts";
import { allResults, type Farm } from "../farms/farm.ts";
import { type ReportOptions, writeReports } from "../reports/write-reports.ts";
import { BuildLogPrinter } from "../terminal/build-log.ts";
import {
  describeChange,
  describeReasons,
  describeVerdict,
  describeVms,
  summariseChanges,
} from "../terminal/changes.ts";
import { advise, complain, print, printJson, printPlain, warn } from "../terminal/output.ts";
import { startProgress } from "../terminal/progress.ts";
import {
  countFailures,
  describeOlderChanges,
  describeRedBranch,
  headFailures,
} from "../terminal/red-run.ts";
import { printRunSlowdowns } from "../terminal/slowdowns.ts";

/** So many changes are shown as they come, before it is known whether thousands will follow. */
const liveChanges = 5;
/** A run shorter than this shows only its final word, in which flakes are told from changes. */
const liveAfterMs = 3000;
/** Up to this many changes are shown in full. More become a summary. */
const readableChanges = 50;
const reconnectMs = 60_000;

export interface FollowOptions extends ReportOptions {
  json?: boolean;
  /** This process submitted the run, so its whole life was spent waiting for it. */
  isOwn?: boolean;
}

/** Returns the exit code. The signal stops the watching, not the run. */
export async function follow(
  farm: Farm,
  first: Run,
  options: FollowOptions,
  signal: AbortSignal,
): Promise<number> {
  const { runs, flags } = farm;
  const notable = (query: Pick<ResultQuery, "logs" | "limit" | "unapproved">): Promise<Result[]> =>
    allResults(runs, { runId: first.id, changedOnly: true, withGrounds: true, ...query });
  let run = first;
  const shown = new Set<string>();
  const show = (results: Result[], most: number): void => {
    for (const result of results.filter(({ changed, approved }) => changed && !approved)) {
      const key = keyOf(result);
      if (shown.size >= most || shown.has(key)) continue;
      shown.add(key);
      print(describeChange(run, result, flags));
    }
  };

  warn(run.warnings);
  const progress = options.json ? undefined : await startProgress();
  // A run that was refused has no cases to announce.
  if (progress && (run.planned > 0 || !isFinished(run.state))) {
    const cases = run.planned > 0 ? count(run.planned, "case") : "listing the cases";
    printPlain(`Run ${run.id}: ${cases} in ${someOf(run.configurations)}`);
    for (const line of describeVms(run)) print(line);
  }
  const buildLog = new BuildLogPrinter((text) => {
    progress?.clear();
    process.stderr.write(text);
  });
  const startedAt = Date.now();
  try {
    for await (const next of watchThroughOutages(runs, run.id, signal)) {
      const notice = next.note !== run.note ? next.note : undefined;
      // Some warnings come only with the plan of the prepared source.
      warn(next.warnings.slice(run.warnings.length));
      run = next;
      // A run that was over from the start is only shown, and `farm log --build` has its log.
      if (progress && !isFinished(first.state) && (run.buildLogEnd ?? 0) > buildLog.end)
        await buildLog.catchUp(runs, run.id).catch(ignoreOutage);
      if (isFinished(run.state)) break;
      const news =
        progress &&
        Date.now() - startedAt > liveAfterMs &&
        shown.size < Math.min(run.changed, liveChanges);
      if (notice || news) progress?.clear();
      if (notice) complain(notice);
      if (news)
        show(await notable({ logs: "all", limit: liveChanges }).catch(ignoreOutage), liveChanges);
      progress?.show(run);
    }
  } finally {
    buildLog.close();
    progress?.clear();
  }
  if (!isFinished(run.state)) return ExitCode.cancelled;

  await writeReports(farm, run, options);
  const withoutLogs = (unapproved?: boolean): Promise<Result[]> =>
    notable({ logs: "none", unapproved }).catch((error: unknown) => {
      // A run without news still has its verdict once its results are past their retention period.
      if (error instanceof UsageError && run.changed + run.flaky === 0) return [];
      throw error;
    });
  if (options.json) {
    const results = await withoutLogs();
    printJson({
      ...run,
      slowdowns: run.slowdowns ?? [],
      changes: results.filter(({ changed }) => changed),
      flakes: results.filter(({ flaky }) => flaky),
      excused: results.filter(({ ground }) => ground),
    });
  } else {
    const tallies = run.changed > readableChanges ? await runs.tallyChanges(run.id) : undefined;
    if (tallies && tallies.total > readableChanges) {
      print(headFailures(tallies, shown.size));
      show(await notable({ logs: "all", unapproved: true, limit: liveChanges }), liveChanges);
      print(`… and ${number(tallies.total - shown.size)} more.\n`);
      print(summariseChanges(run, tallies, flags));
    } else if (run.changed > 0) {
      const changes = await notable({ logs: "all", unapproved: true });
      const counts = countFailures(changes);
      const above = changes.filter((each) => each.name !== buildName && shown.has(keyOf(each)));
      if (counts.total > 0) print(headFailures(counts, above.length));
      // A change that was shown early may have turned out a flake, and must not take another's place.
      show(changes, Number.POSITIVE_INFINITY);
    }
    const others = await withoutLogs(false);
    for (const line of describeReasons(others)) print(line);
    if (run.older > 0) {
      const { groups } = await farm.history.listChanges({ runId: run.id, limit: 200 });
      for (const line of describeOlderChanges(run, groups, flags)) print(line);
    }
    for (const line of describeRedBranch(run)) print(line);
    printRunSlowdowns(run, flags);
    for (const remark of run.remarks) advise(remark);
  }
  if (run.note) complain(run.note);
  if (!options.json)
    print(describeVerdict(run, flags, options.isOwn ? 1000 * process.uptime() : undefined));
  return exitCodeOf(run.state);
}

function keyOf({ configuration, name }: Result): string {
  return `${configuration} ${name}`;
}

/** Live changes can wait for the farm to be back. */
function ignoreOutage(error: unknown): Result[] {
  if (error instanceof Unreachable) return [];
  throw error;
}

/** A run outlives a restart of its orchestrator, so its watcher does too. */
async function* watchThroughOutages(
  runs: RunApi,
  id: number,
  signal: AbortSignal,
): AsyncIterable<Run> {
  for (let lostAt: number | undefined; !signal.aborted; await pause(500, signal)) {
    try {
      for await (const run of runs.watch(id, signal)) {
        lostAt = undefined;
        yield run;
        if (isFinished(run.state)) return;
      }
    } catch (error) {
      if (!(error instanceof Unreachable) || Date.now() - (lostAt ?? Date.now()) > reconnectMs)
        throw error;
      if (lostAt === undefined) complain("Lost the farm; trying again for a minute.");
      lostAt ??= Date.now();
    }
  }
}
