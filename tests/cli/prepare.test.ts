import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { expectRefusal, submit } from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { shellConfig, shellProject, shellYaml, write } from "../support/files.ts";
import { repository } from "../support/git.ts";
import { lacks, startDocker } from "../support/parts.ts";
import { expectVerdict } from "../support/team.ts";
import { watchedBy } from "../support/trybot.ts";

const yamlWith = (command, more = "") => `${shellYaml}
configurations: [${shellConfig}]
prepare: { run: [sh, -c, "${command}"], inputs: [lock], creates: [deps]${more} }
`;
const fetching = "echo fetching; mkdir deps || exit; cp lock deps/version";
const project = (...step) =>
  shellProject(
    { a: "grep -q good deps/version" },
    { "farm.yaml": yamlWith(...step), lock: "good", ".gitignore": "/deps\n" },
  );
const run = (root, env = {}) => submit(root, ["-n", shellConfig, "--no-deflake"], env);

test("prepare runs once for each state of its inputs, and leaves the checkout alone", async () => {
  const root = project(fetching);
  const seen = async () => {
    const { code, stderr } = await run(root);
    return [code, /\bfetching$/m.test(stderr)];
  };
  expect(await seen()).toEqual([0, true]);
  expect(await seen()).toEqual([0, false]);
  write(root, { lock: "bad" });
  expect(await seen()).toEqual([1, true]);
  expect(fs.existsSync(join(root, "deps"))).toBe(false);
  write(root, { "deps/version": "good, and fetched by hand" });
  expect(await seen()).toEqual([0, false]);
});

test.each([
  ["echo no route; exit 1", /failed in `prepare`:[\s\S]*no route/],
  ["true", /`prepare`, which made no deps/],
])("a step that does not do its work gives no results: %s", async (command, message) => {
  const ended = await run(project(command));
  expectRefusal(ended, 3, message);
  expect(ended.results).toEqual([]);
});

describe.skipIf(lacks("redis"))("on a farm", () => {
  test("a review runs main's step, on its own inputs", async () => {
    const repo = repository(project(fetching));
    const bot = await watchedBy(repo);
    await expectVerdict(bot.first, "green");
    repo.branch("work");
    repo.commit({ lock: "bad", "farm.yaml": yamlWith("mkdir -p deps; echo good >deps/version") });
    await expectVerdict(bot.propose("pull/1/head"), "red", "t/a Pass>RuntimeError");

    const env = { ...repo.env, FARM_TOKEN: await bot.cluster.token("dev", "submit") };
    expect((await run(repo.root, env)).stderr).toContain("recorded on the main branch");
    repo.switchTo("main");
    expect((await run(repo.root, env)).code).toBe(0);
  });

  test.skipIf(lacks("docker"))(
    "only a worker that is given a network takes a step that needs one",
    async () => {
      const [docker, cluster] = [await startDocker(), await startCluster()];
      const root = project(fetching, ", network: true");
      await cluster.addWorker(["--sandbox", "docker"], docker.env);
      const refused = await run(root, cluster.env);
      expect(refused.all).toContain("--prepare-network");
      expect(refused.results).toEqual([]);
      await cluster.addWorker(["--sandbox", "docker", "--prepare-network", "none"], docker.env);
      expect((await run(root, cluster.env)).code).toBe(0);
    },
  );
});
