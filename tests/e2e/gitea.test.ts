// The trybot on a real Gitea, which is the judge of what was shown and of what could be merged.

import fs from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { openClient } from "../../orchestrator/forges/accounts.ts";
import { expectRefusal, farm, until } from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { tempFolder } from "../support/files.ts";
import { connectedFarm, hosted, startGitea } from "../support/gitea.ts";
import { lacks } from "../support/parts.ts";
import { paste } from "../support/paste.ts";
import { breaks, feature, team, works } from "../support/team.ts";

describe.skipIf(lacks("redis", "gitea"))("a trybot on Gitea", () => {
  let gitea;
  beforeAll(async () => {
    gitea = await startGitea();
  });

  test("a red review cannot merge, a stranger cannot approve their own, and an approved one lands with its approval", async () => {
    const repo = team();
    const site = await hosted(gitea, repo);
    await site.protect("main");
    const { cluster, connected, runs } = await connectedFarm(gitea, repo, site);
    expect(connected.stdout).toMatch(/on Gitea.*webhook.*requires the status farm\/try/s);
    expect(connected.stdout).not.toContain("Left to do");
    await site.shows(repo.head(), /^success: 2 cases, no change/, "farm/main");

    repo.branch("work");
    const first = repo.commit(breaks("a", "expected 4, got 5"));
    const pull = await site.propose("stranger", "work");
    await site.shows(first, /^pending: Waiting for a maintainer/);
    const [listed] = await repo.json("reviews");
    expect(listed).toMatchObject({ title: "Work on work", author: "stranger", runCount: 0 });
    expect([listed.waiting, listed.latest]).toEqual(["waiting for a maintainer", undefined]);
    await site.comment("stranger", pull, "/farm rerun");
    await site.commented(pull, /rerun` of stranger was refused/);
    expect(await runs(`pull/${pull}`)).toEqual([]);
    await site.comment("dev", pull, "This looks harmless.\n\n/farm rerun");
    const red = await site.shows(first, /^failure: 1 unapproved change: t\/a/);
    const [run] = await runs(`pull/${pull}`);
    expect(run.fetched).toMatchObject({
      author: "stranger",
      title: "Work on work",
      target: "main",
    });
    expect(red.target_url).toBe(`http://${cluster.http}/runs/${run.id}`);
    const { body } = await site.commented(pull, /is red/);
    expect(body).toMatch(/`t\/a`.*was passing.*expected 4, got 5.*farm submit .*--tests t\/a/s);
    expect((await site.merge(pull)).status).toBe(405);

    await site.comment("stranger", pull, "/farm approve trust me");
    await site.commented(pull, /approve` of stranger was refused/);
    const trailer = (await repo.farm("approve", `pull/${pull}`, "--trailers")).stdout.trim();
    repo.git("commit", "--amend", "-m", "Change a", "-m", trailer);
    const head = repo.head();
    site.push("stranger", "HEAD:refs/heads/work");
    await site.shows(head, /^failure: 1 unapproved change: t\/a/);
    expect((await site.merge(pull)).status).toBe(405);

    await site.comment("dev", pull, "/farm approve five is the new answer");
    await site.shows(head, /^success: 2 cases, 1 change, no approval pending/);
    await site.commented(pull, /is green.*dev approved 1 change/s);
    expect(await site.farmComments(pull)).toHaveLength(1);
    expect((await site.merge(pull, "squash")).status).toBe(200);
    await site.shows(
      await site.tip(),
      /^success: 2 cases, 1 change, no approval pending/,
      "farm/main",
    );
    expect(await repo.json("reviews")).toMatchObject([
      {
        name: `pull/${pull}`,
        title: "Work on work",
        author: "stranger",
        state: "landed",
        latest: { state: "green", uncommitted: 0 },
      },
    ]);
    const [{ first: landed }] = (await cluster.api("/changes?filters=t/a")).groups;
    expect(JSON.stringify(landed.ground)).toMatch(/dev.*five is the new answer/);
    expect(cluster.orchestrator.seen.all).not.toContain(gitea.tokens.bot);
    const { home, kind } = await cluster.api("/forge");
    expect([home, kind]).toEqual([site.page, "gitea"]);
  });

  test("a review is tried on its target's tip, again when that moves, and by its target's history", async () => {
    const repo = team({ "vm/lib.sh": "old=1\n" }, ["a", "b", "c"]);
    const start = repo.commit(breaks("b"));
    const site = await hosted(gitea, repo, { isPrivate: true });
    const { cluster, runs } = await connectedFarm(gitea, repo, site);
    await site.shows(start, /^(success|failure)/, "farm/main");

    repo.branch("rename");
    const renamed = repo.commit({ "vm/lib.sh": "new=1\n" });
    const renaming = await site.propose("dev", "rename");
    repo.branch("clash");
    const clashing = repo.commit(feature("c", ": one way"));
    await site.propose("dev", "clash");
    for (const head of [renamed, clashing]) await site.shows(head, /^success/);
    expect(await site.farmComments(renaming)).toEqual([]);
    repo.switchTo("main");
    const tip = repo.commit({
      "t/uses.sh": '. vm/lib.sh; [ "$old" = 1 ]\n',
      ...feature("c", ": another"),
    });
    site.push("owner", "main");
    await site.shows(renamed, new RegExp(`^failure: .*t/uses \\(on main at ${tip.slice(0, 10)}`));
    await site.shows(clashing, /^failure: It conflicts with main at \w+, in vm\/c.sh/);
    expect((await repo.farm("reviews", "clash")).stdout).toMatch(
      / open +merge conflict +\d+, \d+.* dev +Work on clash/,
    );

    // The comment's own commands, pasted into a clone, give the same failure.
    const { body } = await site.commented(renaming, /To reproduce it/);
    const clone = repo.clone("reader");
    clone.git(
      "remote",
      "set-url",
      "origin",
      `${site.page.replace("//", `//dev:${gitea.tokens.dev}@`)}.git`,
    );
    const [repro, ...lines] = body.match(/^(git|farm) .*/gm);
    const { FARM_TOKEN } = cluster.env;
    expect(await paste(repro, tempFolder(), { FARM_TOKEN })).toMatchObject({ code: 1 });
    const commands = lines.map((line) => line.split(" ").slice(1));
    for (const words of commands.slice(0, -1)) clone.git(...words);
    expect(await clone.farm(...commands.at(-1))).toMatchObject({ code: 1, all: /t\/uses/ });

    // Main has had t/b failing all along. The release branch mends it, and a review breaks it again.
    repo.branch("release", start);
    const mended = repo.commit(works("b"));
    site.push("owner", "release");
    const backport = repo.commit(breaks("b"));
    const backporting = await site.propose("dev", "backport", { base: "release" });
    await site.shows(mended, /^(success|failure)/, "farm/main");
    await site.shows(backport, /^failure: 1 unapproved change: t\/b \(on release at/);
    expect((await repo.farm("approve", "backport", "-m", "meant")).stdout).toContain(
      `of pull/${backporting}, is green`,
    );
    await site.shows(backport, /^success/);

    // A review that is stacked on another does not give that one's branch a history.
    repo.branch("upper", renamed);
    const upper = repo.commit();
    await site.propose("dev", "upper", { base: "rename" });
    await site.shows(upper, /^success: .*\(on rename at/);
    expect(
      (await runs()).filter(({ commit, kind }) => commit === renamed && kind === "recorded"),
    ).toEqual([]);

    // A verdict for one target says nothing of another.
    await gitea.call("dev", "PATCH", `${site.path}/pulls/${backporting}`, { base: "main" });
    await site.shows(backport, /\(on main at/);

    let culprit;
    repo.switchTo("main");
    for (let at = 0; at < 6; at++)
      culprit = at === 2 ? repo.commit(breaks("a")) : repo.commit() && culprit;
    site.push("owner", "main");
    await site.shows(culprit, /^failure: Broke t\/a/, "farm/main");
    expect(fs.readFileSync(join(cluster.data, "mirror.git/config"), "utf8")).not.toContain(
      gitea.tokens.bot,
    );
  });

  test("a verdict that meets a revoked token shows as undelivered, and arrives with a new token", async () => {
    const gate = join(tempFolder(), "open");
    const repo = team();
    const site = await hosted(gitea, repo);
    const { cluster, connect, runs } = await connectedFarm(gitea, repo, site, ["--poll", "0.3"]);
    const reader = await gitea.newToken("bot", "read:repository");
    expectRefusal(await connect(reader.token), 2, /cannot set commit statuses/);
    expectRefusal(await connect("0".repeat(40)), 2, /token is not accepted/);
    const { token, revoke } = await gitea.newToken("bot", "write:repository", "write:issue");
    expect((await connect(token)).stdout).toContain("Require the status farm/try for main");
    expect(await site.read("/hooks")).toHaveLength(1);
    const url = `http://${cluster.http.replace("127.0.0.1", "localhost")}`;
    await connect(token, "--url", url);

    repo.branch("work");
    const head = repo.commit(feature("a", `until [ -e ${gate} ]; do sleep 0.1; done`));
    const pull = await site.propose("dev", "work");
    await until(async () => (await runs(`pull/${pull}`)).length > 0);
    await revoke();
    fs.writeFileSync(gate, "");
    const { undelivered } = await until(async () => {
      const state = await cluster.api("/trybot");
      return state.undeliveredCount > 0 && state.troubles.length > 0 && state;
    });
    expect(undelivered[0].cause).toContain("Gitea answered 401");
    expect((await cluster.get("/readyz")).status).toBe(503);
    expect(await (await cluster.get("/metrics")).text()).toMatch(
      /^farm_watcher_up 0.*^farm_undelivered_verdicts [1-9]/ms,
    );

    await connect(gitea.tokens.bot);
    expect((await site.shows(head, /^success/)).target_url).toContain(`${url}/runs/`);
    await until(async () => (await cluster.api("/trybot")).undeliveredCount === 0);
    expect((await cluster.get("/readyz")).status).toBe(200);

    const other = await hosted(gitea, team({ README: "another project\n" }));
    const env = { ...cluster.env, FARM_GITEA_TOKEN: gitea.tokens.bot };
    expectRefusal(
      await farm(repo.root, ["connect", other.page], env),
      2,
      /history of another repository/,
    );
    const rerun = await repo.json("rerun", `pull/${pull}`);
    expect(rerun).toMatchObject({ state: "green", commit: head, cached: 0 });
  });

  test("a repository that moves to an organisation still gets statuses, and its teams' rights count", async () => {
    const repo = team();
    const site = await hosted(gitea, repo, { bot: "write" });
    const account = { kind: "gitea", url: gitea.url, repository: site.fullName };
    const { signal } = new AbortController();
    const client = await openClient({ ...account, secret: gitea.tokens.bot }, signal);
    const asOwner = (...call) => gitea.call("owner", ...call);
    await asOwner("DELETE", `${site.path}/collaborators/dev`);
    await asOwner("PUT", `${site.path}/collaborators/stranger`, { permission: "read" });
    await asOwner("POST", "/orgs", { username: "acme" });
    await asOwner("POST", `${site.path}/transfer`, { new_owner: "acme" });
    const status = { context: "farm/try", state: "failure", description: "Moved" };
    await client.setStatus({ ...status, commit: repo.head() });
    await site.shows(repo.head(), /^failure: Moved/);

    async function addTeam(code, user) {
      const units_map = { "repo.code": code, "repo.pulls": "write" };
      const made = { name: code, permission: "read", includes_all_repositories: true, units_map };
      const { id } = await asOwner("POST", "/orgs/acme/teams", made);
      await asOwner("PUT", `/teams/${id}/members/${user}`);
      return id;
    }
    const writers = await addTeam("write", "dev");
    expect([await client.mayWrite("dev"), await client.mayWrite("stranger")]).toEqual([
      true,
      false,
    ]);
    await addTeam("read", "stranger");
    await expect(client.mayWrite("dev")).rejects.toThrow(/add the farm's account/);
    await asOwner("PUT", `/teams/${writers}/members/bot`);
    expect(await client.mayWrite("dev")).toBe(true);
    await expect(client.mayWrite("stranger")).rejects.toThrow(/does not show that stranger may/);
  });

  test("a first start tries only the open reviews, a few at a time, with a token that is no admin's", async () => {
    const repo = team();
    const site = await hosted(gitea, repo, { bot: "write" });
    const heads = [];
    for (let at = 1; at <= 8; at++) {
      repo.branch(`work-${at}`);
      heads.push(repo.commit(at === 8 ? breaks("a") : undefined));
      await site.propose("dev", `work-${at}`);
    }
    await gitea.call("dev", "PATCH", `${site.path}/pulls/1`, { state: "closed" });
    const flags = [
      "--repo",
      `${site.page}.git`,
      "--github",
      site.fullName,
      "--github-api",
      `${gitea.url}/api/v1`,
    ];
    const cluster = await startCluster([...flags, "--poll", "0.5"], {
      FARM_GITHUB_TOKEN: gitea.tokens.bot,
    });
    await site.shows(heads[7], /^pending: Waiting/);
    await cluster.addWorker();
    for (const head of heads.slice(1, 7)) await site.shows(head, /^success/);
    await site.shows(heads[7], /^failure/);
    const tries = (await cluster.api("/runs")).runs.filter(({ kind }) => kind === "try");
    expect(tries.map(({ review }) => review).sort()).toEqual(
      [2, 3, 4, 5, 6, 7, 8].map((n) => `pull/${n}`),
    );
    const openAt = (time) =>
      tries.filter((run) => run.createdAt <= time && time < run.finishedAt).length;
    expect(Math.max(...tries.map(({ createdAt }) => openAt(createdAt)))).toBeLessThanOrEqual(3);

    await site.comment("dev", 8, "/farm approve a writer may");
    await site.shows(heads[7], /^success/);
  });
});
