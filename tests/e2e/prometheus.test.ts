import { execFileSync, spawnSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { packageRoot } from "../../shared/host/package-root.ts";
import { builtFiles } from "../support/built-team.ts";
import { freePort, startProcess, until } from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { folderWith, read, shellConfig } from "../support/files.ts";
import { lacks } from "../support/parts.ts";
import { breaks, debugConfig, dice, feature, team } from "../support/team.ts";

const dashboards = join(packageRoot, "dashboards");

/** With the shipped configuration and rules, and a scrape each second. */
async function startPrometheus(cluster) {
  const address = `127.0.0.1:${await freePort()}`;
  const folder = folderWith({
    "prometheus.yml": read(dashboards, "prometheus/prometheus.yml")
      .replaceAll("15s", "1s")
      .replace("orchestrator:7412", cluster.http),
    "rules.yml": read(dashboards, "prometheus/rules.yml"),
  });
  const flags = [`--storage.tsdb.path=${folder}/data`, `--web.listen-address=${address}`];
  startProcess(["prometheus", "--config.file=prometheus.yml", ...flags], { cwd: folder });
  const ask = async (expr) => {
    const query = expr
      .replace(/\$(configuration|pool)/g, ".*")
      .replace(/\$__(rate_interval|range)/g, "10m");
    const answer = await fetch(`http://${address}/api/v1/query?${new URLSearchParams({ query })}`)
      .then((r) => r.json())
      .catch(() => ({}));
    return answer.data?.result ?? [];
  };
  const values = async (expr) =>
    (await ask(expr)).map(({ value }) => Number(value[1])).filter(Number.isFinite);
  return { ask, values };
}

describe.skipIf(lacks("redis", "prometheus"))("Prometheus", () => {
  test("accepts the rules, and they pass their cases", () => {
    const promtool = (...args) =>
      String(execFileSync("promtool", args, { cwd: join(dashboards, "prometheus") }));
    expect(promtool("check", "config", "prometheus.yml")).toContain("SUCCESS");
    expect(promtool("test", "rules", "rules.test.yml")).toContain("SUCCESS");
  });

  test("has data from a real farm for every panel, and the gauges survive a restart", async () => {
    const cluster = await startCluster();
    await cluster.addWorker();
    const { values } = await startPrometheus(cluster);
    const luck = dice();
    const repo = team({
      ...builtFiles(),
      ...breaks("b"),
      ...feature("a", luck.failing("n % 4 == 1")),
    });
    repo.env = cluster.env;
    await repo.record("--repeat", "40");
    const worse = repo.commit(feature("a", luck.failing("n % 10 < 7")), "Widen the race");
    await repo.record("--repeat", "40");

    const panels = fs
      .readdirSync(join(dashboards, "grafana/json"))
      .flatMap((file) => JSON.parse(read(dashboards, "grafana/json", file)).panels);
    const queries = panels.flatMap(({ targets }) => targets.map(({ expr }) => expr));
    expect(queries.length).toBeGreaterThan(25);
    const empty = async () =>
      (
        await Promise.all(
          queries.map(async (expr) => ((await values(expr)).length > 0 ? [] : [expr])),
        )
      ).flat();
    await expect.poll(empty, { timeout: 60_000, interval: 500 }).toEqual([]);

    const trend = `{test="t/a",trend="worse",commit="${worse.slice(0, 10)} Widen the race"}`;
    expect(await values(`farm_worst_flake_change_timestamp_seconds${trend}`)).toHaveLength(1);
    expect(await values("farm_worst_flake_rate_ratio")).toEqual([0.7]);

    const scrape = async () => (await cluster.get("/metrics")).text();
    expect(
      spawnSync("promtool", ["check", "metrics"], { input: await scrape(), encoding: "utf8" }),
    ).toMatchObject({ status: 0, stderr: "" });
    await cluster.orchestrator.stop("SIGKILL");
    await cluster.startOrchestrator();
    for (const [gauge, value] of Object.entries({
      active_failures: 2,
      unapproved_failures: 2,
      flakes: 1,
    })) {
      expect(await scrape()).toContain(
        `farm_${gauge}{configuration="${shellConfig}",suite="t"} ${value}\n`,
      );
    }
  });

  test("counts the first event of every series, also before a scrape and across a restart", async () => {
    const cluster = await startCluster();
    await cluster.addWorker();
    const repo = team(breaks("b"));
    repo.env = cluster.env;
    await repo.try();
    const { ask, values } = await startPrometheus(cluster);
    const increaseOf = async (series) => (await values(`floor(sum(increase(${series}[10m])))`))[0];
    const redRuns = () => increaseOf('farm_runs_total{state="red"}');
    await expect.poll(redRuns).toBe(1);

    await cluster.orchestrator.stop("SIGKILL");
    await cluster.startOrchestrator();
    await until(
      async () =>
        (await cluster.get("/readyz")).ok && (await cluster.api("/workers")).workers.length,
    );
    await repo.submit("-n", debugConfig);
    await expect.poll(redRuns).toBe(2);
    const failures = `farm_results_total{configuration="${debugConfig}",actual="RuntimeError"}`;
    await expect.poll(() => increaseOf(failures)).toBe(1);
    await expect.poll(() => increaseOf("farm_run_duration_seconds_count")).toBe(2);

    const counted = await ask('{__name__=~"farm_.*_(total|bucket|count|sum)"}[10m]');
    expect(counted.length).toBeGreaterThan(100);
    const hidesEvents = ({ values: samples }) =>
      samples.some(([, value], at) => (at === 0 ? value !== "0" : +value < +samples[at - 1][1]));
    expect(counted.filter(hidesEvents)).toEqual([]);
  });
});

test("no stat panel is green by default, or for a bad value", () => {
  const stats = fs
    .readdirSync(join(dashboards, "grafana/json"))
    .flatMap((file) => JSON.parse(read(dashboards, "grafana/json", file)).panels)
    .filter(({ type }) => type === "stat");
  const colourOf = (title, shown) =>
    stats
      .find((panel) => panel.title === title)
      .fieldConfig.defaults.thresholds.steps.findLast(
        ({ value }) => value === null || value <= shown,
      ).color;
  expect(stats.filter(({ fieldConfig }) => !fieldConfig.defaults.thresholds)).toEqual([]);
  expect([0, 1].map((up) => colourOf("Redis answers", up))).toEqual(["red", "green"]);
  expect([0, 1, 79].map((open) => colourOf("Unapproved changes", open))).toEqual([
    "green",
    "red",
    "red",
  ]);
  expect(colourOf("Disk free", 0.05)).toBe("red");
});
