import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { connectFarm } from "../../proto/grpc/client.ts";
import { isRunning, pidIn, shortWaits, until } from "../support/cli.ts";
import { logOf, startCluster } from "../support/cluster.ts";
import { shellConfig, tempFolder } from "../support/files.ts";
import { lacks } from "../support/parts.ts";
import { dice, expectVerdict, feature, team } from "../support/team.ts";
import { watchedBy } from "../support/trybot.ts";

async function served(repo, flags) {
  const cluster = await startCluster(flags, shortWaits);
  await cluster.addWorker(["--sandbox", "process", "-j", "1"]);
  repo.env = cluster.env;
  return cluster;
}

describe.skipIf(lacks("redis"))("idle workers", () => {
  test("find a flake behind a cached pass, and the farm tracks down its start and its rise", async () => {
    const [repo, luck] = [team(), dice()];
    const { cluster, land } = await watchedBy(repo, undefined, shortWaits, ["--hunt"]);
    const flakeWith = (has) => until(async () => (await cluster.api("/flakes")).flakes.find(has));
    repo.commit();
    const race = repo.commit(feature("a", luck.failing("n % 4 == 0")));
    await expectVerdict(land(), "green");
    const found = await flakeWith(({ origin }) => origin);
    expect(found).toMatchObject({
      name: "t/a",
      confirmed: true,
      disturbed: 0,
      origin: { commit: { hash: race } },
    });
    expect((await repo.farm("log", String(found.foundIn), "t/a")).stdout).toContain("lost a race");

    // The first attempt passes, so only idle workers can see that it got worse.
    luck.reset();
    const worse = repo.commit(feature("a", luck.failing("n * 3 % 10 > 3 || n % 10 == 0")));
    const { results } = await expectVerdict(land(), "green");
    expect(results.find(({ name }) => name === "t/a").cached).toBe(false);
    const { trend, counts } = await flakeWith((flake) => flake.trend?.cause);
    expect(trend).toMatchObject({ direction: "worse", cause: { commit: { hash: worse } } });
    expect(counts.RuntimeError).toBe(found.counts.RuntimeError);
    expect((await repo.json("runs")).map(({ kind }) => kind)).not.toContain("probe");
  });

  test("give way at once, and take a failure in every attempt for no flake", async () => {
    const [hang, broken, pid] = ["hang", "broken", "pid"].map((name) => join(tempFolder(), name));
    const repo = team({
      ...feature(
        "a",
        `if [ -e ${hang} ]; then echo $$ > ${pid}; sleep 500; fi; test ! -e ${broken}`,
      ),
    });
    const cluster = await served(repo, ["--hunt"]);
    await expectVerdict(repo.record("--timeout", "600"), "green");
    fs.writeFileSync(hang, "");
    const hunting = await pidIn(pid);
    const metrics = async () => (await cluster.get("/metrics")).text();
    expect(await metrics()).not.toMatch(/^farm_(queue_tasks|busy_slots).* [^0]\d*$/m);
    fs.renameSync(hang, broken);
    await expectVerdict(repo.try("--no-cache", "t/b"), "green");
    await until(() => !isRunning(hunting));

    await until(() => logOf(cluster.orchestrator, "cached pass failed").length > 0);
    expect(await repo.json("flakes")).toEqual([]);
    expect(await metrics()).not.toMatch(
      /^farm_(faults_total|runs_total\{kind="probe").* [^0]\d*$/m,
    );
    // Runs 1 and 3 are the real ones.
    await until(async () => (await cluster.api("/runs/2")).status === 400);
    repo.commit();
    await expectVerdict(repo.record("--timeout", "600"), "red", "t/a Pass>RuntimeError");
  });
});

test.skipIf(lacks("redis"))(
  "a token that may only submit names a flake's culprit by bisection alone",
  async () => {
    const repo = team();
    const cluster = await served(repo, []);
    await repo.record();
    const innocent = repo.commit();
    const race = repo.commit(feature("a", dice().failing("n % 2 == 1")));
    await expectVerdict(repo.record(), "red", "t/a Pass>RuntimeError");
    const token = await cluster.token("guest", "submit");
    const client = connectFarm(cluster.address, token, { plaintext: true });
    const seen = { before: { hits: 0, tries: 99 }, after: { hits: 50, tries: 99 }, runs: 198 };
    const blame = (hash) =>
      client.history.recordFlakeCause({
        name: "t/a",
        configuration: shellConfig,
        changeId: 1,
        origin: {
          answer: "culprit",
          commit: { hash, subject: "", author: "", time: 0 },
          commits: 1,
          confidence: 1,
          threshold: 0.001,
          ...seen,
        },
      });
    try {
      await expect(blame(race)).rejects.toThrow(/lacks the role approve, and no bisection shows/);
      repo.env = { ...cluster.env, FARM_TOKEN: token };
      expect((await repo.farm("bisect")).stdout).not.toContain("not stored");
      await expect(blame(innocent)).rejects.toThrow(/no bisection shows/);
    } finally {
      client.close();
    }
    expect(await repo.json("flakes")).toMatchObject([{ origin: { commit: { hash: race } } }]);
    expect(await repo.json("changes")).toMatchObject([
      { first: { blame: { pinned: { hash: race } } } },
    ]);
  },
);
