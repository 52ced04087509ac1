// The farm's Prometheus metrics: counters from its events, and gauges read at each scrape.

import { join } from "node:path";
import { collectDefaultMetrics, Registry } from "prom-client";
import type { Log } from "../../shared/errors/log.ts";
import type { Orchestrator } from "../services/orchestrator.ts";
import { addCounters } from "./counters.ts";
import { addGauges } from "./gauges.ts";
import { Labels } from "./labels.ts";
import { Totals } from "./totals.ts";

export interface Metrics {
  contentType: string;
  /** `scraper` tells one Prometheus from another, and is absent for anyone else who asks. */
  metrics(scraper?: string): Promise<string>;
  close(): Promise<void>;
}

/** The totals are saved this long after a run ends, and at each scrape. */
const saveMs = 1000;

export function collectMetrics(orchestrator: Orchestrator, data: string, log: Log): Metrics {
  const [gauges, counted] = [new Registry(), new Registry()];
  collectDefaultMetrics({ register: gauges });
  // Prometheus's own linter refuses these three gauges, because they have a counter's name.
  for (const kind of ["handles", "requests", "resources"])
    gauges.removeSingleMetric(`nodejs_active_${kind}_total`);
  const labels = new Labels();
  const beforeScrape = addGauges(gauges, orchestrator, labels, data);
  const count = addCounters(counted, orchestrator, labels);
  const totals = new Totals(counted, join(data, "counters.json"), log);
  for (const { values } of totals.earlier) for (const each of values) labels.adopt(each.labels);

  let saving: NodeJS.Timeout | undefined;
  const save = (): Promise<void> => {
    clearTimeout(saving);
    saving = undefined;
    return totals.save();
  };
  orchestrator.listeners.push(count, ({ type }) => {
    if (type === "RunFinished") saving ??= setTimeout(save, saveMs).unref();
  });
  return {
    contentType: gauges.contentType,
    async metrics(scraper) {
      beforeScrape();
      return `${await gauges.metrics()}\n${await totals.text(scraper)}`;
    },
    close: save,
  };
}
