import { describe, expect, test } from "vitest";
import { expectRefusal, farm, shortWaits } from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { shellConfig } from "../support/files.ts";
import { lacks } from "../support/parts.ts";
import { approve, breaks, team, teamYaml } from "../support/team.ts";
import { addTimedWorker, takes } from "../support/timed-worker.ts";
import { watchedBy } from "../support/trybot.ts";

const usualThreshold = { FARM_SLOWDOWN_MS: "500" };
const strictYaml = `${teamYaml}  fail-on-slowdown: true\n`;

const listed = ({ slowdowns = [] }) =>
  slowdowns.map(
    ({ name, beforeMs, afterMs, confirmed, isOlder }) =>
      `${name} ${beforeMs}>${afterMs}${confirmed ? "" : "?"}${isOlder ? " older" : ""}`,
  );

/** A farm that watches a repository in which t/a takes 1 s and t/b 0.6 s. */
async function watchedTeam(files = {}, names = undefined, variables = {}) {
  const repo = team({ ...takes("a", 1000), ...takes("b", 600), ...files }, names);
  let worker;
  const addWorker = async (cluster) => {
    worker = await addTimedWorker(cluster);
  };
  const bot = await watchedBy(repo, addWorker, { ...usualThreshold, ...variables });
  const land = (changed) => {
    repo.commit(changed);
    return bot.land();
  };
  const propose = (number, changed) => {
    repo.commit(changed);
    return bot.propose(`pull/${number}/head`);
  };
  const reread = ({ id }) => bot.cluster.api(`/runs/${id}`);
  return { ...bot, bot, repo, worker, land, propose, reread };
}

describe.skipIf(lacks("redis"))("a slowdown", () => {
  test("is confirmed in turns with its base, stays green, and lasts until the test is quick again", async () => {
    const { bot, repo, worker, land, propose, first } = await watchedTeam();
    const base = repo.head();
    repo.branch("work");
    worker.attempts.length = 0;
    const tried = await propose(1, takes("a", 9000));
    expect([tried.state, ...listed(tried)]).toEqual(["green", "t/a 1000>9000"]);
    expect(tried.slowdowns[0]).toMatchObject({ base, worker: "timed", needsAcceptance: false });
    expect(worker.attempts).toEqual([9000, 9000, 1000, 9000, 1000, 9000, 1000]);

    // The review's slow attempt comes from the cache here.
    const culprit = repo.merge("work");
    const landed = await bot.land();
    expect(listed(landed)).toEqual(["t/a 1000>9000"]);
    expect((await repo.farm("watch", `${landed.id}`)).stdout).toMatch(
      /SLOWER t\/a in .*: from 1.0 s to 9.0 s\n {2}confirmed by reruns beside .* on timed\n[\s\S]*is green.*1 slowdown/,
    );
    await expect
      .poll(async () => (await repo.farm("history", "t/a")).stdout)
      .toMatch(new RegExp(`from 1.0 s to 9.0 s .* still slow +${culprit.slice(0, 7)}`));
    for (const sides of [
      [base, "HEAD"],
      [`${first.id}`, `${tried.id}`],
    ])
      expect(listed(await repo.json("diff", ...sides))).toEqual(["t/a 1000>9000"]);

    // What is on record is neither reported nor rerun again, on main or in a review.
    worker.attempts.length = 0;
    expect(listed(await land(takes("a", 9100)))).toEqual([]);
    expect(listed(await propose(2, takes("a", 9200)))).toEqual([]);
    expect(worker.attempts.filter((ms) => ms > 600)).toEqual([9100, 9200]);

    await land(takes("a", 1100));
    const { slowdowns } = await repo.json("history", "t/a");
    expect(slowdowns).toMatchObject([{ endedAt: repo.head() }]);
    expect(listed(await repo.json("diff", base, "HEAD"))).toEqual([]);
  });

  test("goes with its commit in a force push, and is found again in the new one", async () => {
    const { repo, land } = await watchedTeam();
    await land(takes("a", 9000));
    repo.git("reset", "-q", "--hard", "HEAD~");
    expect(listed(await land(takes("a", 8000)))).toEqual(["t/a 1000>8000"]);
    expect(listed(await repo.json("history", "t/a"))).toEqual(["t/a 1000>8000"]);
  });

  test("is not made up from a noisy attempt or a slower machine", async () => {
    const { repo, worker, land, first } = await watchedTeam();
    const factors = [5];
    worker.timeOf = (ms) => ms * (factors.shift() ?? 1);
    const noisy = await land(takes("a", 1001));
    expect(listed(noisy)).toEqual([]);
    // The cache serves the slow attempt again, and only its own spot check reruns it.
    worker.attempts.length = 0;
    expect((await land()).id).toBe(first.id + 2);
    expect(worker.attempts.filter((ms) => ms === 1001)).toHaveLength(1);

    worker.timeOf = (ms) => 4 * ms;
    expect(listed(await land(takes("b", 601)))).toEqual([]);
    worker.attempts.length = 0;
    expect(listed(await land(takes("b", 602)))).toEqual([]);
    expect(worker.attempts.filter((ms) => ms < 1000)).toEqual([602]);
    expect((await repo.json("history", "t/b")).slowdowns).toEqual([]);
  });

  test("shows when it creeps, or comes while the test fails", async () => {
    const { repo, land, cluster } = await watchedTeam();
    const start = repo.head();
    expect(listed(await land({ ...takes("a", 1400), ...breaks("b") }))).toEqual([]);
    expect(listed(await land(takes("a", 1800)))).toEqual([]);
    const run = await land({ ...takes("a", 2200), ...takes("b", 5000) });
    expect(listed(run)).toEqual(["t/b 600>5000", "t/a 1000>2200"]);
    expect(run.slowdowns.map(({ base }) => base)).toEqual([start, start]);
    const notes = async () =>
      (await cluster.api("/slowdowns")).slowdowns.map(({ note }) => note).sort();
    await expect
      .poll(notes)
      .toEqual([
        expect.stringMatching(/cannot tell among 3 commits .* the test fails there/),
        expect.stringMatching(/No single commit slowed it: its time crept up over 3 commits/),
      ]);
  });

  test("of very many tests is sampled, and once only", async () => {
    const names = Array.from({ length: 50 }, (_, at) => `n${at}`);
    const all = (ms) => Object.assign({}, ...names.map((name) => takes(name, ms)));
    const { worker, land } = await watchedTeam(all(100), names);
    const run = await land({ ...all(900), ...takes("n37", 7000) });
    expect(listed(run)).toHaveLength(20);
    expect(listed(run)[0]).toBe("t/n37 100>7000");
    expect(run.remarks.join()).toMatch(/50 tests took much longer.*sample of 20.*other 30/);
    worker.attempts.length = 0;
    expect(listed(await land(all(901)))).toEqual([]);
    expect(worker.attempts).toHaveLength(50);
  });

  test("is red where main asks for that, until someone with the right accepts it", async () => {
    const { bot, repo, land, propose, reread, cluster } = await watchedTeam(
      { "farm.yaml": strictYaml },
      ["a", "ab"],
    );
    repo.branch("sly");
    const sly = await propose(1, { ...takes("a", 9000), "farm.yaml": teamYaml });
    expect([sly.state, ...listed(sly)]).toEqual(["red", "t/a 1000>9000"]);

    repo.branch("work");
    const tried = await propose(2, { ...takes("a", 8000), ...breaks("ab") });
    const FARM_TOKEN = await cluster.token("dev", "submit");
    const asked = ["approve", `${tried.id}`, "-m", "mine"];
    expectRefusal(await farm(repo.root, asked, { ...cluster.env, FARM_TOKEN }), 2, /approve/);
    const decide = async (action, name) => {
      await repo.farm(action, `${tried.id}`, name, "-m", "meant");
      return (await reread(tried)).state;
    };
    expect(await decide("approve", "t/a")).toBe("red");
    expect(await decide("approve", "t/ab")).toBe("green");
    expect(await decide("revoke", "t/a")).toBe("red");
    expect(await decide("approve", "t/a")).toBe("green");
    expect((await reread(sly)).state).toBe("red");

    // The acceptance goes with the review, but does not cover a far worse time.
    const accepted = repo.head();
    expect((await propose(2, takes("a", 30_000))).state).toBe("red");
    repo.branch("work", accepted);
    expect((await propose(2, takes("a", 8100))).state).toBe("green");
    repo.switchTo("main");
    repo.merge(accepted);
    const landed = await bot.land();
    expect(landed.slowdowns).toMatchObject([{ acceptance: "admin: meant" }]);
    expect(landed.state).toBe("green");

    await repo.farm("revoke", `${landed.id}`, "t/a", "-m", "too slow after all");
    const next = await land();
    expect([next.state, ...listed(next)]).toEqual(["red", "t/a 1000>8000 older"]);
    const onOverview = async () =>
      (await cluster.api("/overview")).configurations[0].unacceptedSlowdowns;
    expect(await onOverview()).toBe(1);
    await approve(repo, `${landed.id}`, "t/a");
    expect(await onOverview()).toBeUndefined();
    expect([(await reread(landed)).state, (await reread(next)).state]).toEqual(["green", "green"]);
  });

  test("is confirmed on another worker if the first one leaves", async () => {
    const { worker, land, cluster } = await watchedTeam({}, undefined, shortWaits);
    let spare;
    worker.timeOf = async (ms) => {
      if (worker.attempts.filter((each) => each === 9000).length < 2) return ms;
      spare = await addTimedWorker(cluster, "spare");
      void worker.stop();
      return ms;
    };
    const run = await land(takes("a", 9000));
    expect([run.state, ...listed(run)]).toEqual(["green", "t/a 1000>9000"]);
    expect(run.slowdowns[0].worker).toBe("spare");
    expect(spare.attempts).toEqual([9000, 1000, 9000, 1000, 9000, 1000]);
  });

  test("is unconfirmed on a farm without the repository, where `farm bisect` still names its commit", async () => {
    const cluster = await startCluster([], usualThreshold);
    await addTimedWorker(cluster);
    const repo = team({ ...takes("a", 1000), ...takes("b", 600) });
    repo.env = { ...cluster.env, ...usualThreshold };
    await repo.record();
    repo.commit();
    const culprit = repo.commit(takes("a", 9000), "Make it slow");
    repo.commit();
    repo.commit();
    const { code, stdout } = await repo.record("--fail-on-slowdown");
    expect(stdout).toMatch(
      /SLOWER\? t\/a .*\n {2}unconfirmed: the farm cannot run the base commit/,
    );
    expect(stdout).toMatch(/came with 4 commits[\s\S]*farm bisect[\s\S]*farm approve/);
    expect(code).toBe(1);

    const bisected = await repo.farm("bisect", "t/a");
    expect(bisected.stdout).toContain(`${culprit} Make it slow`);
    expect(bisected.code).toBe(0);
    const { slowdowns } = await repo.json("history", "t/a");
    expect(slowdowns).toMatchObject([{ confirmed: true, blame: { pinned: { hash: culprit } } }]);

    const { results } = await cluster.api("/runs/1/slowest?limit=1&search=/b");
    expect(results).toMatchObject([{ name: "t/b", timeMs: 600 }]);
    const { shards } = await cluster.api("/runs/2/shards");
    expect(shards.map(({ kind }) => kind)).toEqual(expect.arrayContaining(["tests", "reruns"]));

    const slowest = ({ name, timeMs }) => `${name} ${timeMs}`;
    for (const source of [[], ["--run", "2"]]) {
      const ask = async (...more) =>
        (await repo.json("results", "--slowest", ...source, ...more)).map(slowest);
      expect(await ask()).toEqual(["t/a 9000", "t/b 600"]);
      expect(await ask("--limit", "1", shellConfig)).toEqual(["t/a 9000"]);
      expect(await ask("t/b")).toEqual(["t/b 600"]);
    }
  });
});
