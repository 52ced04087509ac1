// A large run gives each configuration its verdict by itself. Here every run counts as large.

import fs from "node:fs";
import { describe, expect, test } from "vitest";
import { expectRefusal, farm, startFarm, submit, until } from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { folderWith, read, shellProject, shellYaml, write } from "../support/files.ts";
import { repository } from "../support/git.ts";
import { lacks } from "../support/parts.ts";

const large = { FARM_CASES_AT_ONCE: "1" };
const modes = ["release", "debug", "product"];
const n = ["-n", modes.map((mode) => `sh-linux-${mode}-${process.arch}`).join()];
const yaml = `${shellYaml}    args: ["{test}", "{mode}"]\n`;
const project = (tests, others) =>
  shellProject(tests, { "farm.yaml": yaml, "bin/vm": '#!/bin/sh\nmode=$2; . "./$1"\n', ...others });
const fails = "echo 'Error: broken' >&2; exit 1\n";

test("gives the results, grounds and history that a small one gives", async () => {
  const story = async (env) => {
    const repo = repository(
      project(
        { steady: "", breaks: "", goes: "", known: fails, debug: "" },
        { "t/t.status": "known: RuntimeError\n" },
      ),
    );
    const seen = [];
    const run = async (...args) => {
      const { code, results, logs } = await submit(repo.root, [...n, ...args], env);
      const rows = results.map(({ name, configuration, actual, changed, ground }) =>
        [name, configuration, actual, changed, ground?.kind].join(),
      );
      seen.push({ code, rows: rows.sort(), logs: JSON.stringify(logs).replaceAll(repo.root, "") });
    };
    await run("--record");
    repo.commit({
      "t/breaks.sh": fails,
      "t/goes.sh": null,
      "t/debug.sh": `test $mode != debug || { ${fails} }`,
    });
    await run("--record");
    repo.git("checkout", "-qb", "work");
    repo.commit({ "t/t.status": "known: RuntimeError\n[ $mode == product ]\nsteady: Skip\n" });
    await run();
    const groups = JSON.parse((await farm(repo.root, ["changes", "--json"])).stdout);
    return {
      seen,
      groups: groups
        .map(({ names, configurations }) => `${names} ${configurations.toSorted()}`)
        .sort(),
    };
  };
  const streamed = await story(large);
  expect(streamed.seen.map(({ code }) => code)).toEqual([0, 1, 1]);
  expect(streamed).toEqual(await story({}));
});

test("--fail-fast leaves the later configurations unrun, and the run red", async () => {
  const run = await submit(project({ a: fails, b: "", c: "" }), [...n, "--fail-fast"], large);
  expect(run.code, run.all).toBe(1);
  expect(run.all).toMatch(/--fail-fast left [678] cases unrun/);
});

test("the cache gets nothing from one that was stopped before its end", async () => {
  const gate = folderWith({});
  const root = project({
    a: "",
    b: "",
    waits: `test $mode = release || { touch ${gate}/reached; sleep 300; }`,
  });
  const stopped = startFarm(root, ["submit", ...n], large);
  await until(() => fs.existsSync(`${gate}/reached`));
  await stopped.stop("SIGINT");
  const again = await submit(root, ["--tests", "t/a", "-n", `sh-linux-release-${process.arch}`]);
  expect(again.results).toMatchObject([{ name: "t/a", cached: false }]);
});

test("long reports of methods are judged alike, fresh and from the cache", async () => {
  const long = (last) =>
    `echo 1..2; yes '# a comment of the suite' | head -9000; echo ok - a; echo ${last} - b`;
  const withMethods = shellYaml.replace('.sh" }', '.sh", methods: tap }');
  const root = shellProject(
    { good: long("ok"), bad: long("not ok") },
    { "farm.yaml": withMethods },
  );
  for (const cached of [false, true]) {
    const { code, results } = await submit(root, ["-n", "sh", "-j", "1"]);
    const failed = results.filter(({ actual }) => actual !== "Pass").map(({ name }) => name);
    expect([code, results.length, failed]).toEqual([1, 6, ["t/bad::b"]]);
    expect(results.find(({ name }) => name === "t/good::b").cached).toBe(cached);
  }
});

test("a limit that is no number is refused", async () => {
  expectRefusal(
    await submit(project({ a: "" }), n, { FARM_CASES_AT_ONCE: "many" }),
    2,
    /FARM_CASES_AT_ONCE is a number/,
  );
});

describe.skipIf(lacks("redis"))("on a farm", () => {
  test("a restart keeps the red verdict of a configuration that was over, and runs none of it again", async () => {
    const [cluster, state] = [await startCluster([], large), folderWith({ starts: "" })];
    await cluster.addWorker();
    const repo = repository(project({ breaks: "", waits: "", goes: "" }));
    await submit(repo.root, [...n, "--record"], cluster.env);
    repo.commit({
      "t/goes.sh": null,
      "t/breaks.sh": `test $mode != release || { ${fails} }`,
      "t/waits.sh": `echo $mode >> ${state}/starts; until test $mode = release -o -e ${state}/go; do sleep 0.1; done`,
    });
    const running = submit(repo.root, [...n, "--record", "--timeout", "200"], cluster.env);
    // Two configurations fit in memory, so the third starts once the first is over.
    await until(() => read(state, "starts").includes("product"));
    await cluster.orchestrator.stop("SIGKILL");
    await cluster.startOrchestrator();
    write(state, { go: "" });

    const { code, results, all } = await running;
    expect([code, results.length], all).toEqual([1, 9]);
    expect(results.filter(({ changed, approved }) => changed && !approved)).toMatchObject([
      { name: "t/breaks" },
    ]);
    expect(read(state, "starts").match(/release/g)).toHaveLength(1);
  });
});
