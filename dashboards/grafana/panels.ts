// The kinds of panel that the dashboards are made of, and the writing of a dashboard's JSON.

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { VizLegendOptionsBuilder } from "@grafana/grafana-foundation-sdk/common";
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
export const variable = (name: string): string => `\${${name}}`;

const datasource = { type: "prometheus", uid: variable("datasource") };
/** These two selectors apply a dashboard's choice of configurations or pools. */
export const C = '{configuration=~"$configuration"}';
export const P = '{pool=~"$pool"}';
export const window = "[$__rate_interval]";

const query = (expr: string): DataqueryBuilder => new DataqueryBuilder().expr(expr);

/** The colour of the lowest values, and then each other one with the value that it starts at. */
type Colours = [string, ...[from: number, colour: string][]];

/** A figure that is neither good nor bad gets no colour. Grafana's default is green up to 80. */
export const neutral: Colours = ["text"];

export function stat(
  title: string,
  expr: string,
  [lowest, ...others]: Colours,
  unit = "short",
): Stat {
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
export const by = (label: string, expr: string): Series => [expr, `{{${label}}}`];
export const sumBy = (label: string, expr: string): Series =>
  by(label, `sum by (${label}) (${expr})`);

/** Gives some values of a label the words that people know them by. */
export function inWords(expr: string, label: string, words: Record<string, string>): string {
  return Object.entries(words).reduce(
    (inner, [value, word]) =>
      `label_replace(${inner}, "${label}", "${word}", "${label}", "${value}")`,
    expr,
  );
}

export function graph(title: string, unit: string, ...series: Series[]): TimeSeries {
  const panel = new TimeSeries()
    .title(title)
    .datasource(datasource)
    .unit(unit)
    .min(0)
    // The SDK's default hides the legend, without which nobody can tell the lines apart.
    .legend(new VizLegendOptionsBuilder().showLegend(true))
    .span(12)
    .height(8);
  for (const [at, [expr, legend]] of series.entries()) {
    const letter = String.fromCharCode(65 + at);
    panel.withTarget(query(expr).legendFormat(legend).refId(letter));
  }
  return panel;
}

export function linkTo(page: string): DashboardLinkBuilder {
  return new DashboardLinkBuilder("Open in the farm").url(variable("farm:raw") + page);
}

type Column = [title: string, expr: string, unit: string];

/** The columns are joined by their labels, and each row links to a page of the web app. */
export function table(title: string, page: string, ...columns: Column[]): Table {
  const panel = new Table()
    .title(title)
    .datasource(datasource)
    .span(12)
    .height(10)
    .dataLinks([linkTo(page)]);
  const renameByName: Record<string, string> = {};
  for (const [at, [name, expr, unit]] of columns.entries()) {
    const letter = String.fromCharCode(65 + at);
    panel.withTarget(query(expr).instant().format(PromQueryFormat.Table).refId(letter));
    panel.overrideByName(name, [{ id: "unit", value: unit }]);
    // Grafana names a value after its query only where there are several.
    renameByName[columns.length > 1 ? `Value #${letter}` : "Value"] = name;
  }
  if (columns.length > 1) panel.withTransformation({ id: "merge", options: {} });
  const options = { excludeByName: { Time: true }, renameByName };
  return panel.withTransformation({ id: "organize", options });
}

export function writeDashboard(
  title: string,
  description: string,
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
    .description(description)
    .tags(["farm"])
    .refresh("1m")
    .time({ from: "now-24h", to: "now" })
    .withVariable(new DatasourceVariableBuilder("datasource").type("prometheus"))
    .withVariable(choice)
    .withVariable(
      new TextBoxVariableBuilder("farm").label("web app").defaultValue("http://127.0.0.1:7412"),
    )
    .link(linkTo(page).type(DashboardLinkType.Link).targetBlank(true))
    .link(
      new DashboardLinkBuilder("Other dashboards")
        .type(DashboardLinkType.Dashboards)
        .tags(["farm"]),
    );
  for (const panel of panels) builder.withPanel(panel);
  const file = join(process.argv[2] ?? ".", `${title.toLowerCase()}.json`);
  writeFileSync(file, `${JSON.stringify(builder.build(), undefined, 2)}\n`);
}
