import { createHmac } from "node:crypto";
import { describe, expect, test } from "vitest";
import { expectRefusal, farm, until } from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { shellConfig, shellProject, shellYaml } from "../support/files.ts";
import { repository } from "../support/git.ts";
import { lacks } from "../support/parts.ts";
import { reviewServer } from "../support/review-server.ts";

const yaml = `${shellYaml}ci:\n  record: ${shellConfig}\n  approvers: [owner]\n`;

async function watching(flags, secrets = {}) {
  const repo = repository(shellProject({ a: "true\n", b: "true\n" }, { "farm.yaml": yaml }));
  const cluster = await startCluster(["--repo", repo.root, ...flags], secrets);
  await cluster.addWorker();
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
  return { repo, cluster, runOf, aside, verdict };
}

describe.skipIf(lacks("redis"))("a farm that watches a repository", () => {
  test("catches a regression in review, lands it green once approved, pins one that slips in, and takes a revert", async () => {
    const service = await reviewServer();
    const secrets = {
      FARM_GITHUB_TOKEN: "gh-token",
      FARM_GERRIT_USER: "bot",
      FARM_GERRIT_PASSWORD: "gerrit-password",
    };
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
    expectRefusal(await farm(repo.root, onProbe, cluster.env), 2, /is a probe/);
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

  test("votes only on changes for the main branch, without its own paths, and takes no sign-in page for Gerrit", async () => {
    const service = await reviewServer();
    const secrets = { FARM_GERRIT_USER: "bot", FARM_GERRIT_PASSWORD: "gerrit-password" };
    const { repo, cluster, aside } = await watching(
      ["--poll", "0.3", "--gerrit", service.url],
      secrets,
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
