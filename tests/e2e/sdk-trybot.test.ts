import { expect, test } from "vitest";
import { until } from "../support/cli.ts";
import { lacks, startDocker } from "../support/parts.ts";
import { compiledIn, sdkConfig, sdkRepository, vmFeature } from "../support/sdk.ts";
import { blameOf, expectVerdict } from "../support/team.ts";
import { watchedBy } from "../support/trybot.ts";

test.skipIf(lacks("redis", "docker", "qemu"))(
  "Docker workers build an SDK's VM for a try run, a landing and a bisection",
  { timeout: 300_000 },
  async () => {
    const docker = await startDocker();
    const repo = sdkRepository();
    const flags = ["--sandbox", "docker", "-j", "1"];
    const bot = await watchedBy(repo, (cluster) =>
      Promise.all([0, 1].map(() => cluster.addWorker(flags, docker.env))),
    );
    const buildLogOf = async ({ id }) => (await repo.farm("log", String(id), "--build")).stdout;

    const first = await buildLogOf(await expectVerdict(bot.first, "green"));
    expect(first).toContain("syncing");
    expect(first).toContain(`build.py -m release -a ${process.arch} --own-flag runtime`);
    expect(compiledIn(first)).toEqual(["add", "launcher", "shift", "sort", "vm"]);

    repo.branch("bad");
    repo.commit(vmFeature("add", 0));
    const red = "language/add_test Pass>RuntimeError";
    const bad = await expectVerdict(bot.propose("pull/1/head"), "red", red);
    expect(compiledIn(await buildLogOf(bad))).toEqual(["add"]);

    repo.branch("good");
    repo.commit(vmFeature("shift", "2 - 1"));
    const good = await expectVerdict(bot.propose("pull/2/head"), "green");
    expect(compiledIn(await buildLogOf(good))).toEqual(["shift"]);

    // Main does not take the review's output, and has never seen the other review's objects.
    repo.merge("good");
    const landed = await expectVerdict(bot.land(), "green");
    expect(compiledIn(await buildLogOf(landed))).toEqual(["shift"]);

    // More commits than the farm records one by one.
    const commits = [1, "3 - 2", 0, "1 - 1", "2 - 2", "3 - 3"].map((answer, at) =>
      repo.commit({ ...vmFeature("sort", answer), [`notes/${at}`]: "" }),
    );
    await expectVerdict(bot.land(), "red", "language/sort_test Pass>RuntimeError");
    await until(async () => (await blameOf(repo, "language/sort_test")).length === 1);
    expect(await blameOf(repo, "language/sort_test")).toEqual([commits[2]]);

    const cross = await repo.submit("-n", sdkConfig("riscv64"), "language/add");
    expect(cross.all).toMatch(
      /VM: the farm's own, from `.*build.py -m release -a riscv64 runtime`/,
    );
    expect(cross.all).toMatch(/is green: 1 case.*1 emulated/);
  },
);
