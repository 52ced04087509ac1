// Writes the dashboards' JSON into the folder that is given.

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import {
  DashboardBuilder,
  DashboardLinkBuilder,
  DashboardLinkType,
  DatasourceVariableBuilder,
  MappingType,
  QueryVariableBuilder,
  SpecialValueMatch,
  TextBoxVariableBuilder,
  ThresholdsConfigBuilder,
  ThresholdsMode,
  VariableRefresh,
} from "@grafana/grafana-foundation-sdk/dashboard";
import { DataqueryBuilder, PromQueryFormat } from "@grafana/grafana-foundation-sdk/prometheus";
import { PanelBuilder as Stat } from "@grafana/grafana-foundation-sdk/stat";
import { PanelBuilder as Table } from "@grafana/grafana-foundation-sdk/table";
import { PanelBuilder as TimeSeries } from "@grafana/grafana-foundation-sdk/timeseries";

/** Grafana's own syntax for a variable. */
const variable = (name: string): string => `\${${name}}`;

const datasource = { type: "prometheus", uid: variable("datasource") };
/** These two selectors apply a dashboard's choice of configurations or pools. */
const C = '{configuration=~"$configuration"}';
const P = '{pool=~"$pool"}';
const window = "[$__rate_interval]";

const query = (expr: string): DataqueryBuilder => new DataqueryBuilder().expr(expr);

/** The colour of the lowest values, and then each other one with the value that it starts at. */
type Colours = [string, ...[from: number, colour: string][]];

/** A figure that is neither good nor bad gets no colour. Grafana's default is green up to 80. */
const neutral: Colours = ["text"];

function stat(title: string, expr: string, [lowest, ...others]: Colours, unit = "short"): Stat {
  const steps = others.map(([value, color]) => ({ value, color }));
  const thresholds = new ThresholdsConfigBuilder()
    .mode(ThresholdsMode.Absolute)
    .steps([{ value: null, color: lowest }, ...steps]);
  // Having no data would otherwise get the colour of the lowest values.
  const noData = {
    match: SpecialValueMatch.NullAndNan,
    result: { text: "No data", color: "text" },
  };
  return new Stat()
    .thresholds(thresholds)
    .mappings([{ type: MappingType.SpecialValue, options: noData }])
    .title(title)
    .datasource(datasource)
    .unit(unit)
    .span(8)
    .height(4)
    .withTarget(query(expr).instant());
}

type Series = [expr: string, legend: string];

/** Draws a line for each value of the label. */
const by = (label: string, expr: string): Series => [expr, `{{${label}}}`];
const sumBy = (label: string, expr: string): Series => by(label, `sum by (${label}) (${expr})`);

function graph(title: string, unit: string, ...series: Series[]): TimeSeries {
  const panel = new TimeSeries()
    .title(title)
    .datasource(datasource)
    .unit(unit)
    .min(0)
    .span(12)
    .height(8);
  for (const [at, [expr, legend]] of series.entries()) {
    const letter = String.fromCharCode(65 + at);
    panel.withTarget(query(expr).legendFormat(legend).refId(letter));
  }
  return panel;
}

/** Each row links to a page of the web app. */
function table(title: string, expr: string, unit: string, page: string): Table {
  const link = new DashboardLinkBuilder("Open in the farm").url(variable("farm:raw") + page);
  return new Table()
    .title(title)
    .datasource(datasource)
    .unit(unit)
    .span(12)
    .height(10)
    .dataLinks([link])
    .withTransformation({ id: "organize", options: { excludeByName: { Time: true } } })
    .withTarget(query(expr).instant().format(PromQueryFormat.Table));
}

function writeDashboard(
  title: string,
  page: string,
  label: "configuration" | "pool",
  metric: string,
  panels: (Stat | TimeSeries | Table)[],
): void {
  const choice = new QueryVariableBuilder(label)
    .datasource(datasource)
    .query(`label_values(${metric}, ${label})`)
    .refresh(VariableRefresh.OnTimeRangeChanged)
    .multi(true)
    .includeAll(true)
    .allValue(".*");
  const builder = new DashboardBuilder(`farm / ${title}`)
    .uid(`farm-${title.toLowerCase()}`)
    .tags(["farm"])
    .refresh("1m")
    .time({ from: "now-24h", to: "now" })
    .withVariable(new DatasourceVariableBuilder("datasource").type("prometheus"))
    .withVariable(choice)
    .withVariable(
      new TextBoxVariableBuilder("farm").label("web app").defaultValue("http://127.0.0.1:7412"),
    )
    .link(
      new DashboardLinkBuilder("Open in the farm")
        .type(DashboardLinkType.Link)
        .url(variable("farm:raw") + page)
        .targetBlank(true),
    )
    .link(
      new DashboardLinkBuilder("Other dashboards")
        .type(DashboardLinkType.Dashboards)
        .tags(["farm"]),
    );
  for (const panel of panels) builder.withPanel(panel);
  const file = join(process.argv[2] ?? ".", `${title.toLowerCase()}.json`);
  writeFileSync(file, `${JSON.stringify(builder.build(), undefined, 2)}\n`);
}

const testPage = `/test?name=${variable("__data.fields.test:percentencode")}`;
const quantile = (q: number, metric: string, labels = "", selector = ""): string =>
  `histogram_quantile(${q}, sum by (le${labels}) (rate(${metric}_bucket${selector}${window})))`;

writeDashboard("Flakes", "/flakes", "configuration", "farm_flakes", [
  stat("Flakes", `sum(farm_flakes${C})`, ["green", [1, "yellow"]]),
  stat("Flaky results in the range", `sum(increase(farm_flaky_results_total${C}[$__range]))`, [
    "green",
    [1, "yellow"],
  ]),
  stat(
    "Worst failure rate",
    `max(farm_worst_flake_rate_ratio${C})`,
    ["yellow", [0.1, "red"]],
    "percentunit",
  ),
  graph("Flakes by configuration", "short", sumBy("configuration", `farm_flakes${C}`)),
  graph("Flakes by suite", "short", sumBy("suite", `farm_flakes${C}`)),
  graph(
    "Share of results that are flaky",
    "percentunit",
    by("configuration", `configuration:farm_flaky_results:ratio_rate1h${C}`),
  ),
  graph(
    "Mean failure rate of a flake",
    "percentunit",
    by("suite", `avg by (suite) (farm_flake_rate_ratio${C})`),
  ),
  table(
    "Most runs disturbed",
    `sort_desc(sum by (test, configuration) (farm_worst_flake_disturbed_runs${C}))`,
    "short",
    testPage,
  ),
  table(
    "Highest failure rates",
    `sort_desc(sum by (test, configuration) (farm_worst_flake_rate_ratio${C}))`,
    "percentunit",
    testPage,
  ),
]);

writeDashboard("Results", "/", "configuration", "farm_active_failures", [
  stat("Unapproved changes", `sum(farm_unapproved_failures${C})`, ["green", [1, "red"]]),
  stat("Active failures", `sum(farm_active_failures${C})`, neutral),
  stat(
    "Results from the cache",
    `sum(increase(farm_cache_hits_total${C}[$__range])) / sum(increase(farm_results_total${C}[$__range]))`,
    neutral,
    "percentunit",
  ),
  graph(
    "Unapproved changes",
    "short",
    by("configuration", `configuration:farm_unapproved_failures:sum${C}`),
  ),
  graph("Active failures by suite", "short", sumBy("suite", `farm_active_failures${C}`)),
  graph("Results a second", "short", sumBy("actual", `rate(farm_results_total${C}${window})`)),
  graph("Runs that ended", "short", [
    `sum by (kind, state) (increase(farm_runs_total${window}))`,
    "{{kind}} {{state}}",
  ]),
  graph(
    "Run duration",
    "s",
    [quantile(0.5, "farm_run_duration_seconds", ", kind"), "{{kind}} median"],
    [quantile(0.95, "farm_run_duration_seconds", ", kind"), "{{kind}} 95%"],
  ),
  table(
    "Where the failures are",
    `sort_desc(sum by (configuration, suite) (farm_active_failures${C}))`,
    "short",
    `/results?q=outcome:failing,configuration:${variable("__data.fields.configuration:percentencode")}`,
  ),
]);

writeDashboard("Fleet", "/workers", "pool", "farm_workers", [
  stat("Tasks waiting", `sum(farm_queue_tasks${P})`, neutral),
  stat("Redis answers", "min(farm_redis_up)", ["red", [1, "green"]], "bool_yes_no"),
  stat(
    "Disk free",
    "min(farm_disk_free_ratio)",
    ["red", [0.1, "yellow"], [0.2, "green"]],
    "percentunit",
  ),
  graph("Workers", "short", [
    `sum by (pool, emulated) (farm_workers${P})`,
    "{{pool}}, emulated: {{emulated}}",
  ]),
  graph("Busy slots", "percentunit", by("pool", `pool:farm_busy_slots:ratio${P}`)),
  graph("Queue depth", "short", sumBy("pool", `farm_queue_tasks${P}`)),
  graph("Queue wait, 95%", "s", by("pool", quantile(0.95, "farm_queue_wait_seconds", ", pool", P))),
  graph(
    "Retries and faults",
    "short",
    [`sum by (pool) (increase(farm_job_retries_total${P}${window}))`, "retries in {{pool}}"],
    sumBy("kind", `increase(farm_faults_total${window})`),
  ),
  graph("Recorder lag, 95%", "s", [quantile(0.95, "farm_recorder_lag_seconds"), "lag"]),
]);
