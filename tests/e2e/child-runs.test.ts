// The runs that a farm starts for another run's verdict.

import fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { until } from "../support/cli.ts";
import { shellConfig, tempFolder } from "../support/files.ts";
import { debugConfig, failure, feature, team, teamYaml } from "../support/team.ts";
import { watchedBy } from "../support/trybot.ts";

test("a check of the base is a child run, which a restart starts again, and endings are typed", async () => {
  const gate = join(tempFolder(), "open");
  // Only the base waits at the gate. The farm records another configuration, so it has to run the base.
  const waiting = `[ -e vm/work ] || until [ -e ${gate} ]; do sleep 0.1; done`;
  const yaml = teamYaml.replace(`record: [${shellConfig}]`, `record: [${debugConfig}]`);
  const repo = team({
    ...feature("a", `[ "$1" = debug ] || { ${waiting}; ${failure("old")}; }`),
    "farm.yaml": yaml,
  });
  const { cluster } = await watchedBy(repo);
  repo.branch("work");
  repo.commit({ "vm/work": "" });

  expect((await repo.farm("submit", "-n", shellConfig, "--detach")).code).toBe(0);
  const [{ id }] = (await cluster.api("/runs")).runs;
  const runAt = (number) => cluster.api(`/runs/${number}`);
  await until(async () => (await runAt(id + 1)).state === "running");
  expect(await runAt(id + 1)).toMatchObject({ kind: "probe", purpose: "base", parent: id });

  cluster.orchestrator.child.kill("SIGKILL");
  await cluster.orchestrator.ended;
  await cluster.startOrchestrator();
  fs.writeFileSync(gate, "");
  await until(async () => (await runAt(id)).finishedAt);
  expect(await runAt(id)).toMatchObject({ state: "green", inherited: 1 });
  expect((await runAt(id + 1)).state).toBe("cancelled");
  expect(await runAt(id + 2)).toMatchObject({ state: "green", purpose: "base", parent: id });

  repo.commit({
    "farm.yaml": yaml.replace(
      "inputs: [vm]",
      'inputs: [vm], build: { run: ["false"], inputs: [vm] }',
    ),
  });
  expect((await repo.try()).code).toBe(3);
  expect((await repo.json("runs"))[0].ending).toMatchObject({ kind: "buildFailed" });
});
