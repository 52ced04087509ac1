// The farm's Prometheus metrics: counters from its events, and gauges read at each scrape.

import { Counter, collectDefaultMetrics, Histogram, Registry } from "prom-client";
import { suiteOf } from "../../shared/cases/test-case.ts";
import { groupBy } from "../../shared/collections/groups.ts";
import type { Result } from "../../shared/runs/run.ts";
import type { OrchestratorWith } from "../services/orchestrator.ts";
import { addGauges } from "./gauges.ts";
import { Labels } from "./labels.ts";

const faultKinds = [
  "worker_lost",
  "worker_set_aside",
  "queue",
  "trigger",
  "notice",
  "run_unfinished",
  "bug",
] as const;

export function collectMetrics(
  orchestrator: OrchestratorWith<"settings" | "tallies" | "flakes" | "results">,
  data: string,
): Registry {
  const registry = new Registry();
  collectDefaultMetrics({ register: registry });
  // These three are gauges with a counter's name, which Prometheus's own linter refuses.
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
  const runs = new Counter(about("runs_total", "Runs that ended.", "kind", "state"));
  const results = new Counter(
    about(
      "results_total",
      "Results taken in, before any rerun.",
      "configuration",
      "suite",
      "actual",
    ),
  );
  const hits = new Counter(
    about("cache_hits_total", "Results that came from the cache.", "configuration"),
  );
  const flaky = new Counter(
    about("flaky_results_total", "Results that turned out to be flakes.", "configuration", "suite"),
  );
  const retries = new Counter(
    about("job_retries_total", "Jobs tried again after a fault.", "pool"),
  );
  const faults = new Counter(about("faults_total", "Trouble in the farm itself.", "kind"));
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
  for (const kind of faultKinds) faults.inc({ kind }, 0);
  const fault = (kind: (typeof faultKinds)[number]): void => faults.inc({ kind });

  orchestrator.listeners.push((event) => {
    switch (event.type) {
      case "ResultsRecorded":
        // They are of one configuration.
        for (const same of [
          ...groupBy(event.results, ({ name }) => suiteOf(name)).values(),
        ].flatMap((ofSuite) => [...groupBy(ofSuite, ({ actual }) => actual).values()])) {
          const [{ configuration, name, actual }] = same as [Result];
          const own = labels.ofCase(configuration, name);
          results.inc({ ...own, actual }, same.length);
          hits.inc(
            { configuration: own.configuration },
            same.filter(({ cached }) => cached).length,
          );
          flaky.inc(own, 0);
        }
        return;
      case "RunFinished": {
        const { id, kind, state, createdAt, finishedAt = createdAt } = event.summary;
        runs.inc({ kind, state });
        duration.observe({ kind }, (finishedAt - createdAt) / 1000);
        if (state === "unfinished") fault("run_unfinished");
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
        return event.held > 0 ? fault("worker_lost") : undefined;
      case "WorkerSetAside":
        return fault("worker_set_aside");
      case "QueueFailed":
        return fault("queue");
      case "TriggerFailed":
        return fault("trigger");
      case "NoticeFailed":
        return fault("notice");
      case "BugFound":
        return fault("bug");
    }
  });
  return registry;
}
