// Makes sure that Prometheus's increase() sees every event of every counter and histogram.
//
// increase() compares two samples of a series, so it misses what a series has when it first appears,
// and what a restart takes away. So a scraper's first sample of a series is zero, and totals go on
// across restarts.

import fs from "node:fs";
import { AggregatorRegistry, type Registry } from "prom-client";
import { messageOf } from "../../shared/errors/errors.ts";
import type { Log } from "../../shared/errors/log.ts";

type Labels = Record<string, string | number>;

interface Metric {
  name: string;
  values: { labels: Labels; value: number; metricName?: string }[];
}

interface Series {
  /** The sum of its values, and when that last moved. */
  total: number;
  movedAt: number;
  /** The scraper that first got the series, and when. It is dropped once the true values are given. */
  introduced?: { to: string; at: number };
  isKnown?: boolean;
}

interface Saved {
  version: number;
  metrics: Metric[];
  series: [string, Series][];
}

/** Raise this when a metric's labels or buckets change. The totals then start from zero. */
const version = 1;
/** Prometheus forgets a series after this long without a sample, so nobody scrapes less often. */
const longestIntervalMs = 300_000;
/** A restart drops the series that have not moved for this long, such as a removed configuration's. */
const keptMs = 30 * 86_400_000;

function keyOf({ name }: Metric, { le: _, ...labels }: Labels): string {
  return JSON.stringify([name, Object.entries(labels).sort()]);
}

export class Totals {
  /** The totals of earlier processes. */
  readonly earlier: Metric[] = [];
  private readonly series = new Map<string, Series>();
  private savedText = "";

  /** `counted` has the counters and histograms of this process. */
  constructor(
    private readonly counted: Registry,
    private readonly file: string,
    private readonly log: Log,
  ) {
    const { metrics, series } = this.load();
    for (const [key, each] of series)
      if (Date.now() - each.movedAt < keptMs) this.series.set(key, each);
    for (const metric of metrics.filter(({ name }) => counted.getSingleMetric(name))) {
      const values = metric.values.filter(({ labels }) => this.series.has(keyOf(metric, labels)));
      this.earlier.push({ ...metric, values });
    }
  }

  /**
   * `scraper` names a Prometheus, and anyone else gets the true values. A new series stays at zero
   * until its first scraper comes again, by when the other one of a pair has seen the zero too.
   */
  async text(scraper?: string): Promise<string> {
    const metrics = await this.current();
    const now = Date.now();
    for (const series of scraper === undefined ? [] : this.series.values()) {
      const { introduced, isKnown } = series;
      if (isKnown) continue;
      series.isKnown =
        introduced && (introduced.to === scraper || now - introduced.at > longestIntervalMs);
      series.introduced = series.isKnown
        ? undefined
        : (introduced ?? { to: scraper ?? "", at: now });
    }
    // What a scraper has seen must outlive a crash, or the total would seem to have started again.
    this.write(metrics);
    const shown = metrics.map((metric) => ({
      ...metric,
      values: metric.values.map((each) =>
        scraper === undefined || this.series.get(keyOf(metric, each.labels))?.isKnown
          ? each
          : { ...each, value: 0 },
      ),
    }));
    return AggregatorRegistry.aggregate([shown]).metrics();
  }

  async save(): Promise<void> {
    this.write(await this.current());
  }

  private async current(): Promise<Metric[]> {
    const both = AggregatorRegistry.aggregate([
      await this.counted.getMetricsAsJSON(),
      this.earlier,
    ]);
    const metrics = (await both.getMetricsAsJSON()) as Metric[];
    const totals = new Map<string, number>();
    for (const metric of metrics)
      for (const { labels, value } of metric.values)
        totals.set(keyOf(metric, labels), (totals.get(keyOf(metric, labels)) ?? 0) + value);
    for (const [key, total] of totals) {
      const series = this.series.get(key);
      if (series?.total !== total) this.series.set(key, { ...series, total, movedAt: Date.now() });
    }
    return metrics;
  }

  private load(): Saved {
    const none = { version, metrics: [], series: [] };
    if (!fs.existsSync(this.file)) return none;
    try {
      const saved = JSON.parse(fs.readFileSync(this.file, "utf8")) as Saved;
      return saved.version === version ? saved : none;
    } catch (error) {
      this.log.warn({ file: this.file, cause: messageOf(error) }, "the counters start from zero");
      return none;
    }
  }

  private write(metrics: Metric[]): void {
    const text = JSON.stringify({ version, metrics, series: [...this.series] } satisfies Saved);
    if (text === this.savedText) return;
    try {
      fs.writeFileSync(`${this.file}.new`, text);
      fs.renameSync(`${this.file}.new`, this.file);
      this.savedText = text;
    } catch (error) {
      // A full disk must not hide the metrics that tell of it.
      this.log.warn({ file: this.file, cause: messageOf(error) }, "the counters are not saved");
    }
  }
}
