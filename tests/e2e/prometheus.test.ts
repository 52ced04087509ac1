import { execFileSync, spawnSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { packageRoot } from "../../shared/host/package-root.ts";
import { freePort, startProcess, submit, until } from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { folderWith, read, shellConfig, shellProject, tempFolder } from "../support/files.ts";
import { repository } from "../support/git.ts";
import { lacks } from "../support/parts.ts";

const dashboards = join(packageRoot, "dashboards");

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
    const port = await freePort();
    const folder = folderWith({
      "prometheus.yml": read(dashboards, "prometheus/prometheus.yml")
        .replaceAll("15s", "1s")
        .replace("orchestrator:7412", cluster.http),
      "rules.yml": read(dashboards, "prometheus/rules.yml"),
    });
    startProcess(
      [
        "prometheus",
        "--config.file=prometheus.yml",
        `--storage.tsdb.path=${folder}/data`,
        `--web.listen-address=127.0.0.1:${port}`,
      ],
      { cwd: folder },
    );
    const values = async (expr) => {
      const query = expr
        .replace(/\$(configuration|pool)/g, ".*")
        .replace(/\$__(rate_interval|range)/g, "10m");
      const answer = await fetch(
        `http://127.0.0.1:${port}/api/v1/query?${new URLSearchParams({ query })}`,
      )
        .then((r) => r.json())
        .catch(() => ({}));
      return answer.data?.result.map(({ value }) => Number(value[1])).filter(Number.isFinite) ?? [];
    };
    const marker = `${tempFolder()}/ran`;
    const repo = repository(
      shellProject({
        a: "",
        broken: "exit 1",
        flaky: `test -e ${marker} || { touch ${marker}; exit 1; }`,
      }),
    );
    for (const round of [1, 2]) {
      await submit(repo.root, ["-n", shellConfig, "--record"], cluster.env);
      await until(async () => (await values("sum(farm_runs_total)"))[0] === round);
    }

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

    const scrape = async () => (await cluster.get("/metrics")).text();
    expect(
      spawnSync("promtool", ["check", "metrics"], { input: await scrape(), encoding: "utf8" }),
    ).toMatchObject({ status: 0, stderr: "" });
    await cluster.orchestrator.stop("SIGKILL");
    await cluster.startOrchestrator();
    for (const gauge of ["active_failures", "unapproved_failures", "flakes"]) {
      expect(await scrape()).toContain(
        `farm_${gauge}{configuration="${shellConfig}",suite="t"} 1\n`,
      );
    }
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
