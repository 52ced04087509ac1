// The counters and histograms, and how the farm's events move them.

import { Counter, Histogram, type Registry } from "prom-client";
import { suiteOf } from "../../shared/cases/test-case.ts";
import { groupBy } from "../../shared/collections/groups.ts";
import { jobKinds } from "../../shared/jobs/job.ts";
import type { Result, Run } from "../../shared/runs/run.ts";
import type { Emit, FarmEvent } from "../events/events.ts";
import type { Orchestrator } from "../services/orchestrator.ts";
import type { Labels } from "./labels.ts";

/** The label of the fault that each of these events may stand for. */
const faultKinds: Partial<Record<FarmEvent["type"], string>> = {
  WorkerLeft: "worker_lost",
  WorkerSetAside: "worker_set_aside",
  QueueFailed: "queue",
  TriggerFailed: "trigger",
  NoticeFailed: "notice",
  RunFinished: "run_unfinished",
  BugFound: "bug",
};

const runKinds: Run["kind"][] = ["try", "recorded", "probe"];
const endStates: Run["state"][] = ["green", "red", "invalid", "unfinished", "cancelled"];
const longTimes = [1, 5, 15, 60, 300, 900, 3600, 14_400];

function defineIn(registry: Registry) {
  const about = (name: string, help: string, ...labelNames: string[]) => ({
    name: `farm_${name}`,
    help,
    labelNames,
    registers: [registry],
  });
  const counter = (...rest: Parameters<typeof about>): Counter => new Counter(about(...rest));
  const histogram = (buckets: number[], ...rest: Parameters<typeof about>): Histogram =>
    new Histogram({ ...about(...rest), buckets });
  const bySuite = ["configuration", "suite"];
  return {
    runs: counter("runs_total", "Runs that ended.", "kind", "state"),
    results: counter("results_total", "Results taken in, before any rerun.", ...bySuite, "actual"),
    hits: counter("cache_hits_total", "Results that came from the cache.", "configuration"),
    flaky: counter("flaky_results_total", "Results that turned out to be flakes.", ...bySuite),
    retries: counter("job_retries_total", "Jobs tried again after a fault.", "pool"),
    faults: counter("faults_total", "Trouble in the farm itself.", "kind"),
    hunted: counter("hunted_cases_total", "Cases that idle workers ran again.", "pool"),
    found: counter("hunt_findings_total", "Cached passes that failed in a hunt.", "kind"),
    working: counter("job_seconds_total", "The time that workers held jobs.", "pool", "kind"),
    duration: histogram(longTimes, "run_duration_seconds", "From submission to end.", "kind"),
    builds: histogram(
      longTimes,
      "build_duration_seconds",
      "From a build's claim to its end.",
      "pool",
    ),
    tests: histogram(
      [0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300],
      "test_duration_seconds",
      "The first attempts of cases that ran.",
      "pool",
    ),
    wait: histogram(
      [0.01, 0.1, 1, 10, 60, 600],
      "queue_wait_seconds",
      "From a job's ticket to its claim.",
      "pool",
    ),
    lag: histogram(
      [0.005, 0.025, 0.1, 0.5, 2, 10],
      "recorder_lag_seconds",
      "From a batch's arrival to its commit.",
    ),
  };
}

/** Returns the listener that counts. A series is there at zero as soon as its labels are known. */
export function addCounters(
  registry: Registry,
  { store, scheduler }: Orchestrator,
  labels: Labels,
): Emit {
  const { runs, results, hits, flaky, retries, faults, hunted, found, working, ...times } =
    defineIn(registry);
  for (const kind of Object.values(faultKinds)) faults.inc({ kind }, 0);
  for (const kind of ["flake", "failure"]) found.inc({ kind }, 0);
  for (const kind of runKinds) {
    times.duration.zero({ kind });
    for (const state of endStates) runs.inc({ kind, state }, 0);
  }
  const pools = new Set<string>();
  const labelOfPool = (name: string): { pool: string } => {
    const pool = labels.ofPool(name);
    if (pools.has(pool)) return { pool };
    pools.add(pool);
    for (const histogram of [times.builds, times.tests, times.wait]) histogram.zero({ pool });
    for (const counter of [retries, hunted]) counter.inc({ pool }, 0);
    for (const kind of jobKinds) working.inc({ pool, kind }, 0);
    return { pool };
  };

  const countFault = ({ type }: FarmEvent): void => {
    const kind = faultKinds[type];
    if (kind) faults.inc({ kind });
  };
  /** The results must have one configuration, one suite and one actual. */
  const countResults = (same: Result[]): void => {
    const [{ configuration, name, actual }] = same as [Result];
    const ofCase = labels.ofCase(configuration, name);
    results.inc({ ...ofCase, actual }, same.length);
    hits.inc({ configuration: ofCase.configuration }, same.filter(({ cached }) => cached).length);
    flaky.inc(ofCase, 0);
  };
  const countRun = (run: Run): void => {
    const { id, kind, state, createdAt, finishedAt = createdAt } = run;
    runs.inc({ kind, state });
    times.duration.observe({ kind }, (finishedAt - createdAt) / 1000);
    const notable =
      run.flaky > 0 ? store.results.rows.matching({ runId: id, only: "changed" }) : [];
    for (const { result } of notable)
      if (result.flaky) flaky.inc(labels.ofCase(result.configuration, result.name));
  };

  return (event) => {
    if (event.type === "FlakeFound") return found.inc({ kind: "flake" });
    if (event.type === "CachedPassFailed") return found.inc({ kind: "failure" });
    if (event.type !== "BugFound" && "run" in event && scheduler.spare.runs.has(event.run)) {
      if (event.type === "TasksReported") hunted.inc(labelOfPool(event.pool), event.timesMs.length);
      return;
    }
    switch (event.type) {
      case "ResultsRecorded":
        for (const ofSuite of groupBy(event.results, ({ name }) => suiteOf(name)).values())
          for (const same of groupBy(ofSuite, ({ actual }) => actual).values()) countResults(same);
        return;
      case "RunFinished":
        countRun(event.summary);
        return event.summary.state === "unfinished" ? countFault(event) : undefined;
      case "WorkerJoined":
        for (const { name } of scheduler.members.get(event.worker)?.pools ?? []) labelOfPool(name);
        return;
      case "JobClaimed":
        return times.wait.observe(labelOfPool(event.pool), event.waitedMs / 1000);
      case "TasksReported": {
        const pool = labelOfPool(event.pool);
        if (event.kind === "tests")
          for (const ms of event.timesMs) times.tests.observe(pool, ms / 1000);
        return;
      }
      case "JobFinished": {
        const [pool, seconds] = [labelOfPool(event.pool), Math.max(0, event.tookMs) / 1000];
        if (event.kind === "build") times.builds.observe(pool, seconds);
        return working.inc({ ...pool, kind: event.kind }, seconds);
      }
      case "JobRetried":
        return retries.inc(labelOfPool(event.pool));
      case "BatchRecorded":
        return times.lag.observe(event.lagMs / 1000);
      case "WorkerLeft":
        return event.held > 0 ? countFault(event) : undefined;
      default:
        return countFault(event);
    }
  };
}
