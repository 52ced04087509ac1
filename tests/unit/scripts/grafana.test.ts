import fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { packageRoot } from "../../../shared/host/package-root.ts";
import { read } from "../../support/files.ts";

const folder = join(packageRoot, "dashboards/grafana/json");
const dashboards = fs.readdirSync(folder).map((file) => JSON.parse(read(folder, file)));
const panels = dashboards.flatMap((dashboard) => dashboard.panels);
const titles = (some) => some.map(({ title }) => title);

test("every graph shows a legend that names each line", () => {
  const graphs = panels.filter(({ type }) => type === "timeseries");
  const isNamed = ({ options: { legend }, targets }) =>
    legend.showLegend && legend.displayMode !== "hidden" && targets.every((t) => t.legendFormat);
  expect(graphs.length).toBeGreaterThanOrEqual(15);
  expect(titles(graphs.filter((graph) => !isNamed(graph)))).toEqual([]);
});

test("dashboards, panels and alerts explain themselves in words for people", () => {
  const all = [...dashboards, ...panels];
  expect(titles(all.filter(({ description }) => !description))).toEqual([]);
  const alerts = read(packageRoot, "dashboards/prometheus/rules.yml").match(/summary: .*/g);
  const texts = [...all.flatMap(({ title, description }) => [title, description]), ...alerts];
  const jargon =
    /\b(grounds?|excused|mended|restored|unfinished|probes?|blamelist|disturbed|accepted)\b/i;
  expect(texts.filter((text) => jargon.test(text))).toEqual([]);
});
