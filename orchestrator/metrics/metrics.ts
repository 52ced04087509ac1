// The farm's Prometheus metrics: counters from its events, and gauges read at each scrape.

import { Counter, collectDefaultMetrics, Histogram, Registry } from "prom-client";
import { suiteOf } from "../../shared/cases/test-case.ts";
import { groupBy } from "../../shared/collections/groups.ts";
import type { Result } from "../../shared/runs/run.ts";
import type { FarmEvent } from "../events/events.ts";
import type { Orchestrator } from "../services/orchestrator.ts";
import { addGauges } from "./gauges.ts";
import { Labels } from "./labels.ts";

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

export function collectMetrics(orchestrator: Orchestrator, data: string): Registry {
  const registry = new Registry();
  collectDefaultMetrics({ register: registry });
  // Prometheus's own linter refuses these three gauges, because they have a counter's name.
  for (const kind of ["handles", "requests", "resources"])
    registry.removeSingleMetric(`nodejs_active_${kind}_total`);
  const labels = new Labels();
  addGauges(registry, orchestrator, labels, data);

  const about = (name: string, help: string, ...labelNames: string[]) => ({
    name: `farm_${name}`,
    help,
    labelNames,
    registers: [registry],
  });
  const counter = (...rest: Parameters<typeof about>): Counter => new Counter(about(...rest));
  const bySuite = ["configuration", "suite"];
  const byActual = [...bySuite, "actual"];
  const runs = counter("runs_total", "Runs that ended.", "kind", "state");
  const results = counter("results_total", "Results taken in, before any rerun.", ...byActual);
  const hits = counter("cache_hits_total", "Results that came from the cache.", "configuration");
  const flaky = counter("flaky_results_total", "Results that turned out to be flakes.", ...bySuite);
  const retries = counter("job_retries_total", "Jobs tried again after a fault.", "pool");
  const faults = counter("faults_total", "Trouble in the farm itself.", "kind");
  const histogram = (buckets: number[], ...rest: Parameters<typeof about>): Histogram =>
    new Histogram({ ...about(...rest), buckets });
  const duration = histogram(
    [1, 5, 15, 60, 300, 900, 3600, 14_400],
    "run_duration_seconds",
    "From submission to end.",
    "kind",
  );
  const wait = histogram(
    [0.01, 0.1, 1, 10, 60, 600],
    "queue_wait_seconds",
    "From a job's ticket to its claim.",
    "pool",
  );
  const lag = histogram(
    [0.005, 0.025, 0.1, 0.5, 2, 10],
    "recorder_lag_seconds",
    "From a batch's arrival to its commit.",
  );
  // A series that appears with its first event hides that event from rate().
  for (const kind of Object.values(faultKinds)) faults.inc({ kind }, 0);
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

  orchestrator.listeners.push((event) => {
    switch (event.type) {
      case "ResultsRecorded":
        for (const ofSuite of groupBy(event.results, ({ name }) => suiteOf(name)).values())
          for (const same of groupBy(ofSuite, ({ actual }) => actual).values()) countResults(same);
        return;
      case "RunFinished": {
        const { id, kind, state, createdAt, finishedAt = createdAt } = event.summary;
        runs.inc({ kind, state });
        duration.observe({ kind }, (finishedAt - createdAt) / 1000);
        if (state === "unfinished") countFault(event);
        const { rows } = orchestrator.store.results;
        const notable =
          event.summary.flaky > 0 ? rows.matching({ runId: id, only: "changed" }) : [];
        for (const { result } of notable)
          if (result.flaky) flaky.inc(labels.ofCase(result.configuration, result.name));
        return;
      }
      case "JobClaimed":
        retries.inc({ pool: labels.ofPool(event.pool) }, 0);
        return wait.observe({ pool: labels.ofPool(event.pool) }, event.waitedMs / 1000);
      case "JobRetried":
        return retries.inc({ pool: labels.ofPool(event.pool) });
      case "BatchRecorded":
        return lag.observe(event.lagMs / 1000);
      case "WorkerLeft":
        return event.held > 0 ? countFault(event) : undefined;
      default:
        return countFault(event);
    }
  });
  return registry;
}
