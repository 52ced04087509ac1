import { createHmac } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { expectRefusal, farm, shortWaits, startFarm, until } from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { shellConfig, shellProject, shellYaml, tempFolder } from "../support/files.ts";
import { repository } from "../support/git.ts";
import { lacks } from "../support/parts.ts";
import { gerritServer, reviewServer } from "../support/review-server.ts";

const yaml = `${shellYaml}ci:\n  record: ${shellConfig}\n  approvers: [owner]\n`;

const gerritSecrets = { FARM_GERRIT_USER: "bot", FARM_GERRIT_PASSWORD: "gerrit-password" };

async function watching(flags, secrets = {}) {
  const repo = repository(shellProject({ a: "true\n", b: "true\n" }, { "farm.yaml": yaml }));
  const cluster = await startCluster(["--repo", repo.root, ...flags], secrets);
  const worker = await cluster.addWorker();
  const runOf = async (commit, kind) =>
    (await cluster.api("/runs").catch(() => ({ runs: [] }))).runs.find(
      (run) => run.commit === commit && run.kind === kind,
    );
  /** Makes commits away from every branch, so that the farm sees them only when a ref is moved. */
  const aside = (make) => {
    repo.git("checkout", "-q", "--detach", "main");
    make();
    return repo.git("rev-parse", "HEAD");
  };
  const verdict = (commit, kind = "recorded") =>
    until(async () => (await runOf(commit, kind))?.finishedAt && runOf(commit, kind));
  await verdict(repo.git("rev-parse", "HEAD"));
  return { repo, cluster, worker, runOf, aside, verdict };
}

describe.skipIf(lacks("redis"))("a farm that watches a repository", () => {
  test("catches a regression in review, lands it green once approved, pins one that slips in, and takes a revert", async () => {
    const service = await reviewServer();
    const secrets = { FARM_GITHUB_TOKEN: "gh-token", ...gerritSecrets };
    const { repo, cluster, aside, verdict } = await watching(
      ["--poll", "0.3", "--github", "vm/vm", "--github-api", service.url, "--gerrit", service.url],
      secrets,
    );
    const land = (commit) => repo.git("update-ref", "refs/heads/main", commit) || commit;

    const review = aside(() => repo.commit({ "t/a.sh": "exit 1\n" }));
    repo.git("update-ref", "refs/pull/7/head", review);
    const tried = await verdict(review, "try");
    expect(tried).toMatchObject({ state: "red", review: "pull/7" });
    const statesOf = (commit) =>
      service.statuses.filter((status) => status.commit === commit).map(({ state }) => state);
    await until(() => statesOf(review).includes("failure"));

    const approve = async (name) =>
      farm(repo.root, ["approve", String(tried.id), "-m", "intended"], {
        ...cluster.env,
        FARM_TOKEN: await cluster.token(name, "approve"),
      });
    expectRefusal(await approve("stranger"), 2, /not among the approvers/);
    expect((await approve("owner")).stdout).toContain("is green");
    await until(() => statesOf(review).at(-1) === "success");
    expect(service.statuses.at(-1).target_url).toBe(`http://${cluster.http}/runs/${tried.id}`);
    const squashed = land(aside(() => repo.commit({ "t/a.sh": "exit 1\n" }, "Squashed")));
    expect(await verdict(squashed)).toMatchObject({ state: "green", changed: 1 });

    let culprit;
    const tip = land(
      aside(() => {
        for (let at = 0; at < 16; at++)
          culprit = at === 10 ? repo.commit({ "t/b.sh": "exit 1\n" }) : repo.commit() && culprit;
      }),
    );
    expect((await verdict(tip)).state).toBe("red");
    const { blame } = await until(
      async () =>
        (await cluster.api("/changes?filters=t/b")).groups.find(({ first }) => first.note)?.first,
    );
    const [{ first }] = (await cluster.api("/changes?filters=t/b")).groups;
    const { probes } = await cluster.api(`/changes/${first.id}/probes`);
    expect(probes).toContainEqual(
      expect.objectContaining({
        commit: culprit,
        result: { actual: "RuntimeError", flaky: false },
      }),
    );
    const onProbe = ["approve", String(probes[0].id), "-m", "no"];
    expectRefusal(await farm(repo.root, onProbe, cluster.env), 2, /is a bisection step/);
    expect([blame.size, blame.pinned.hash]).toEqual([16, culprit]);

    const revert = aside(() => repo.git("revert", culprit));
    repo.git("update-ref", "refs/changes/42/142/1", revert);
    expect((await verdict(revert, "try")).state).toBe("green");
    await until(() => service.votes.length > 0);
    expect(service.votes).toMatchObject([{ change: "142", revision: revert, vote: 1 }]);
    expect((await verdict(land(revert))).state).toBe("green");
    expect(service.violations).toEqual([]);
    expect(cluster.orchestrator.seen.all).not.toMatch(/gh-token|gerrit-password|farm_[\w-]{40}/);
  });

  test("votes only on changes for a branch that exists, without its own paths, and takes no sign-in page for Gerrit", async () => {
    const service = await reviewServer();
    const { repo, cluster, aside } = await watching(
      ["--poll", "0.3", "--gerrit", service.url],
      gerritSecrets,
    );
    Object.assign(service.branches, { 1: "stable", 2: "refs/meta/config" });
    service.detours.push(302, 307, 200);
    for (const change of [1, 2, 3]) {
      const commit = aside(() => repo.commit({ "farm.yaml": null }, `Change ${change}`));
      repo.git("update-ref", `refs/changes/0${change}/${change}/1`, commit);
    }
    await until(() => service.votes.length > 0);
    expect(service.votes).toMatchObject([{ change: "3", vote: -1 }]);
    expect(service.votes[0].message).not.toContain(cluster.data);
    expect(cluster.orchestrator.seen.all).toContain("sent the farm to /login");
    expect((await cluster.api("/runs")).runs.map(({ review }) => review)).toEqual(["change/3", ""]);
  });

  test("on Gerrit, votes on its own label, tells of a vote that was dropped, and obeys comments by their authors' rights", async () => {
    const gerrit = await gerritServer();
    const flags = ["--poll", "0.3", "--gerrit", gerrit.url, "--gerrit-label", "Farm-Verified"];
    const { repo, cluster, aside } = await watching(flags, gerritSecrets);
    gerrit.changes.push(
      { number: 1, owner: "regular", status: "merged" },
      { number: 2, owner: "regular" },
      { number: 3, owner: "newcomer" },
      { number: 4, owner: "regular", status: "abandoned" },
    );
    for (const number of [2, 3, 4]) {
      const commit = aside(() => repo.commit({ "t/a.sh": `echo 'Error: no ${number}'; exit 1\n` }));
      repo.git("update-ref", `refs/changes/0${number}/${number}/1`, commit);
    }
    const { cause } = await until(async () =>
      (await cluster.api("/trybot")).undelivered.find(({ subject }) =>
        subject.endsWith("change/2"),
      ),
    );
    expect(cause).toContain("dropped the vote on Farm-Verified");

    gerrit.votable.push("Farm-Verified");
    const voted = (number, vote, pattern) =>
      until(() => {
        const latest = gerrit.votes.findLast((each) => each.number === number);
        return latest?.vote === vote && pattern.test(latest.message);
      });
    await voted(2, -1, /t\/a.*Error: no 2/s);
    const [, own, newcomers] = gerrit.changes;
    gerrit.say(own, "regular", "/farm approve it is mine");
    await voted(2, -1, /approve` of regular was refused/);
    gerrit.say(own, "maintainer", "/farm approve but I am not on the list");
    await voted(2, -1, /not among the approvers/);
    gerrit.submitters.push("owner");
    gerrit.say(own, "owner", "/farm approve meant");
    await voted(2, 1, /owner approved 1 change/);

    const tried = async () => (await cluster.api("/runs")).runs.map(({ review }) => review);
    expect(await tried()).toEqual(["change/2", ""]);
    gerrit.say(newcomers, "maintainer", "/farm rerun");
    await voted(3, -1, /Error: no 3/);
    expect(await tried()).toEqual(["change/3", "change/2", ""]);
  });

  test("gives a commit that git cannot check out a verdict, and goes on after it and after a stale lock", async () => {
    const { repo, cluster, aside, verdict } = await watching(["--poll", "0.3"]);
    const blob = repo.git("rev-parse", "HEAD:t/a.sh");
    const paths = [`t${"/folder".repeat(700)}/c.sh`, `t/${"n".repeat(270)}.sh`];
    for (const [at, path] of paths.entries()) {
      repo.git("update-index", "--add", "--cacheinfo", `100644,${blob},${path}`);
      const commit = repo.git("commit-tree", repo.git("write-tree"), "-p", "main", "-m", "Long");
      repo.git("read-tree", "main");
      repo.git("update-ref", `refs/pull/${at + 1}/head`, commit);
      expect(await verdict(commit, "try")).toMatchObject({
        state: "red",
        ending: { kind: "overLimit" },
      });
    }
    const pages = repo.git("commit-tree", repo.git("write-tree"), "-m", "Pages");
    repo.git("update-ref", "refs/heads/gh-pages", pages);
    const lock = join(cluster.data, "mirror.git/refs/heads/main.lock");
    fs.writeFileSync(lock, "");
    fs.utimesSync(lock, 1, 1);
    const next = aside(() => repo.commit());
    repo.git("update-ref", "refs/heads/main", next);
    expect((await verdict(next)).state).toBe("green");
    expect((await cluster.api("/runs")).runs).toHaveLength(4);
  });

  test("tries a review again by itself after losing its only worker, and on request", async () => {
    const gate = join(tempFolder(), "open");
    const { repo, cluster, worker, runOf, aside, verdict } = await watching(
      ["--poll", "0.3"],
      shortWaits,
    );
    const waiting = `until [ -e ${gate} ]; do sleep 0.1; done; exit 1\n`;
    const head = aside(() => repo.commit({ "t/a.sh": waiting }));
    repo.git("update-ref", "refs/pull/1/head", head);
    await until(() => runOf(head, "try"));
    await worker.stop("SIGKILL");
    expect((await verdict(head, "try")).state).toBe("unfinished");
    fs.writeFileSync(gate, "");
    await cluster.addWorker();
    const red = await until(
      async () => (await runOf(head, "try")).state === "red" && runOf(head, "try"),
    );

    repo.env = { ...cluster.env, FARM_TOKEN: await cluster.token("owner", "submit,approve") };
    const again = await repo.json("rerun", String(red.id), "--failed");
    expect(again).toMatchObject({
      state: "red",
      review: "pull/1",
      submitter: "farm",
      done: 2,
      cached: 1,
    });
    expect((await repo.farm("approve", "last", "-m", "meant")).stdout).toContain(
      `Run ${again.id}, of pull/1, is green`,
    );
    expectRefusal(await repo.farm("rerun", "1"), 2, /lacks the role record/);
    expectRefusal(await repo.farm("rerun", "pull/9"), 2, /no review "pull\/9"/);
    const own = await repo.json("submit", "-n", shellConfig, "t/b");
    expect(await repo.json("rerun", "last")).toMatchObject({ id: own.id + 1, done: 1, cached: 0 });
  });

  test("refuses a second repository, also after a restart, and knows its own at a new address", async () => {
    const { repo, cluster } = await watching([]);
    await cluster.orchestrator.stop();
    const other = repository(shellProject({ c: "true\n" }, { "farm.yaml": yaml }));
    const start = (...flags) =>
      startFarm(cluster.data, [
        ...["orchestrator", "--redis", cluster.redis.url, "--data", cluster.data],
        ...["--listen", "127.0.0.1:0", "--http", "127.0.0.1:0", ...flags],
      ]);
    expectRefusal(
      await start("--repo", repo.root, "--repo", other.root).ended,
      2,
      /one repository/,
    );
    expectRefusal(await start("--repo", other.root).ended, 2, /history of another repository/);
    await start("--repo", repo.clone("mover").root).printed(/is at/);
  });

  test("judges a review by main's rules, cancels an old patchset, obeys only a signed hook, and misses nothing in a restart", async () => {
    const { repo, cluster, runOf, aside, verdict } = await watching(["--poll", "3600"], {
      FARM_GITHUB_WEBHOOK_SECRET: "hush",
    });
    const hook = async (secret) => {
      const headers = {
        "x-hub-signature-256": `sha256=${createHmac("sha256", secret).update("{}").digest("hex")}`,
      };
      return (
        await fetch(`http://${cluster.http}/hooks/github`, { method: "POST", headers, body: "{}" })
      ).status;
    };
    const slow = aside(() => repo.commit({ "t/a.sh": "sleep 600\n" }));
    repo.git("update-ref", "refs/heads/--upload-pack=x", slow);
    expect([await hook("guess"), await hook("hush")]).toEqual([401, 202]);
    await until(() => runOf(slow, "try"));

    const cheating = aside(() =>
      repo.commit({
        "t/a.sh": "exit 254\n",
        "farm.yaml": yaml.replace("CompileTimeError", "Pass"),
      }),
    );
    repo.git("update-ref", "refs/heads/--upload-pack=x", cheating);
    await hook("hush");
    expect([(await verdict(slow, "try")).state, (await verdict(cheating, "try")).state]).toEqual([
      "cancelled",
      "red",
    ]);

    await cluster.orchestrator.stop("SIGKILL");
    repo.git("checkout", "-q", "main");
    const missed = [repo.commit({ "farm.yaml": "suites: [" }), repo.commit({ "farm.yaml": yaml })];
    await cluster.startOrchestrator();
    expect([(await verdict(missed[0])).state, (await verdict(missed[1])).state]).toEqual([
      "invalid",
      "green",
    ]);
  });
});
