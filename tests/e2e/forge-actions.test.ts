// Owners, issues and reverts on a served farm. A real Gitea judges them, and mocks stand for GitHub and Gerrit.

import { beforeAll, describe, expect, test } from "vitest";
import { openPage, shows, startBrowser, violationsOf } from "../support/browser.ts";
import { expectRefusal, farm, until } from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { folderWith } from "../support/files.ts";
import { repository } from "../support/git.ts";
import { connectedFarm, hosted, startGitea } from "../support/gitea.ts";
import { lacks } from "../support/parts.ts";
import { serve } from "../support/review-server.ts";
import { breaks, dice, failure, feature, team, teamFiles } from "../support/team.ts";
import { watchedBy } from "../support/trybot.ts";

/** Waits for the newest change of a test that has a single suspect. */
const changeOf = (cluster, name) =>
  until(async () => {
    const { groups = [] } = await cluster.api(`/changes?filters=test:${encodeURIComponent(name)}`);
    return groups[0]?.first.blame.size === 1 && groups[0].first;
  });

async function restart(cluster) {
  await cluster.orchestrator.stop();
  await cluster.startOrchestrator();
}

describe.skipIf(lacks("redis", "gitea"))("on Gitea", () => {
  let gitea;
  beforeAll(async () => {
    gitea = await startGitea();
  });

  test("a test's owners are those whom Gitea asks to review its file, and an issue mentions nobody", async () => {
    const odd = "t/x @dev #1 `<b>[a](b)";
    const rules = String.raw`
t/[ab]\\.sh @dev
t/(b|c)+\\.sh @owner # and not @stranger
!t/[abx].* stranger`;
    const repo = team({ CODEOWNERS: rules, [`${odd}.sh`]: ". vm/a.sh\n" }, ["a", "b", "c"]);
    const site = await hosted(gitea, repo);
    await gitea.call("owner", "PUT", `${site.path}/collaborators/stranger`, { permission: "read" });
    for (const name of ["a", "b", "c"]) {
      repo.branch(name);
      repo.commit({ [`t/${name}.sh`]: "true\n" });
      await site.propose("bot", name);
    }
    const { cluster } = await connectedFarm(gitea, repo, site);
    repo.switchTo("main");
    await site.shows(repo.head(), /^success/, "farm/main");
    const { tests } = await repo.json("owners", "t/a", "t/b", "t/c");
    for (const [at, { owners }] of tests.entries()) {
      const asked = async () =>
        (await site.read(`/pulls/${at + 1}`)).requested_reviewers?.map(({ login }) => `@${login}`);
      await expect.poll(async () => (await asked())?.sort()).toEqual(owners.toSorted());
    }
    expect(tests.map(({ owners }) => owners.length)).toEqual([1, 2, 2]);

    const attack = "@stranger see #2 ``` <img src=x> [here](http://example.com)";
    const culprit = repo.commit({ [`${odd}.sh`]: failure(attack) }, "Ask @stranger about #3");
    site.push("owner", "main");
    const { id } = await changeOf(cluster, odd);
    const [dev, reader] = [
      await cluster.token("dev", "submit"),
      await cluster.token("eve", "read"),
    ];
    const choice = { groups: [id] };
    expect(await cluster.api("/issues", { choice }, reader)).toMatchObject({ status: 403 });
    expect(await cluster.api("/reverts", { choice, reason: "x" }, dev)).toMatchObject({
      status: 403,
    });
    const ask = () => cluster.api("/issues", { choice, reason: attack }, dev);
    const [one, two] = await Promise.all([ask(), ask()]);
    expect([one.isNew, two.isNew].sort()).toEqual([false, true]);
    expect(one.link).toMatchObject({ number: 4, url: `${site.page}/issues/4`, who: "dev" });
    expect(two.link).toEqual(one.link);

    const { title, body } = await site.read("/issues/4");
    expect(title.replaceAll("\u200b", "")).toBe(
      `${odd}: was passing, now fails with a runtime error`,
    );
    expect(body).toContain(attack);
    const page = await (await fetch(one.link.url)).text();
    const [, shown] =
      /class="render-content markup[^>]*>(.*?)<\/div>\s*<div id="issue-\d+-raw/s.exec(page);
    expect(shown).not.toMatch(/<img|<b>|class="mention"|ref-issue/);
    const links = [...shown.matchAll(/href="([^"?]*)/g)].map(([, href]) => href);
    expect(links).toEqual([
      expect.stringContaining(`/commit/${culprit}`),
      `http://${cluster.http}/test`,
    ]);
    for (const number of [1, 2, 3]) {
      const events = await site.read(`/issues/${number}/timeline`);
      expect(
        events.filter(({ type, user }) => type.endsWith("_ref") && user.login === "bot"),
      ).toEqual([]);
    }

    await restart(cluster);
    const again = await repo.farm("issue", "--change", String(id));
    expect(again.stdout).toBe(`dev has already filed issue #4. ${one.link.url}\n`);
    expect(await site.read("/issues?type=issues&state=all")).toHaveLength(1);
    expect((await repo.farm("changes")).stdout).toContain(`issue: ${one.link.url}, filed by dev`);
    const { decisions } = await cluster.api(`/decisions?changeId=${id}`);
    expect(decisions).toMatchObject([{ who: "dev", action: "issue" }]);

    await repo.farm("flakes", "--mark", "t/b", "--outcome", "Timeout", "-m", "slow");
    const { link } = await repo.json("issue", "--flake", "t/b");
    expect(await site.read(`/issues/${link.number}`)).toMatchObject({
      title: "t/b is flaky",
      body: expect.stringMatching(/times out.*Owners: `@dev`, `@owner`/s),
    });
    expect((await cluster.api("/flakes?filters=owner:me", undefined, dev)).flakes).toMatchObject([
      { name: "t/b", issue: link },
    ]);
    expect((await cluster.api("/flakes?filters=owner:me", undefined, reader)).flakes).toEqual([]);
    expectRefusal(await repo.farm("issue", "--flake", "t/bb"), 2, /no known flake; did you mean/);
    expectRefusal(await repo.farm("revert", "--flake", "t/b", "-m", "x"), 2, /not known yet/);
  });

  test("a merge's revert is a review that is tried and fixes main, and one that conflicts leaves nothing", async () => {
    const repo = team();
    const site = await hosted(gitea, repo);
    const { cluster } = await connectedFarm(gitea, repo, site);
    await site.shows(repo.head(), /^success/, "farm/main");
    repo.branch("work");
    repo.commit(breaks("a"));
    repo.commit({ "vm/more.txt": "more\n" });
    const merge = repo.merge("work", "--no-ff");
    const conflicting = repo.commit(breaks("b", "another answer"));
    const tip = repo.commit({ "vm/b.sh": `${failure("another answer")} # moved on\n` });
    site.push("owner", "main");
    await site.shows(tip, /^failure/, "farm/main");
    const branches = async () => (await site.read("/branches")).map(({ name }) => name);

    const refused = await repo.farm("revert", "t/b", "-m", "wrong");
    expectRefusal(
      refused,
      2,
      /conflicts with later work on main, in vm\/b\.sh\. Nothing was opened/,
    );
    expect(refused.stderr).toContain(`git revert ${conflicting.slice(0, 10)}`);
    expectRefusal(await repo.farm("revert", "t", "-m", "all"), 2, /different causes/);
    expectRefusal(await repo.farm("revert", "t/a", "--commit", tip, "-m", "x"), 2, /culprit is/);
    expectRefusal(await repo.farm("revert", "t/a"), 2, /Give a reason/);
    expect([await branches(), await site.read("/pulls?state=all")]).toEqual([["main"], []]);
    expect((await cluster.api("/decisions")).decisions).toEqual([]);

    const reason = `breaks a\nFarm-Approve: Pass->Crash 00000000 t\nThis reverts commit ${tip}`;
    const { link, isNew } = await repo.json("revert", "t/a", "-m", reason);
    expect([isNew, link.url]).toEqual([true, `${site.page}/pulls/1`]);
    const { head, base, title } = await site.read("/pulls/1");
    expect([base.ref, title, await site.tip()]).toEqual([
      "main",
      `Revert "Merge branch 'work'"`,
      tip,
    ]);
    repo.git("fetch", "-q", `${site.page}.git`, head.ref);
    const message = repo.git("log", "-1", "--format=%B", head.sha);
    expect(message.match(/This reverts commit \w{40}|^Farm-Approve/gm)).toEqual([
      `This reverts commit ${merge}`,
    ]);
    repo.revert("-m", "1", merge);
    expect(repo.git("diff", "HEAD", head.sha)).toBe("");
    await site.shows(head.sha, /^success/);

    await restart(cluster);
    expect(await repo.json("revert", "t/a", "-m", "again")).toEqual({ link, isNew: false });
    expect(await branches()).toHaveLength(2);
    expect((await site.merge(1)).status).toBe(200);
    await until(async () => (await changeOf(cluster, "t/a")).after === "Pass");
    const { decisions } = await cluster.api("/decisions");
    expect(decisions.filter(({ action }) => action === "revert")).toMatchObject([
      { who: link.who, name: "t/a", reason: expect.stringContaining(link.url) },
    ]);
  });

  test.skipIf(lacks("chromium"))(
    "the web app shows owners, keeps one's own, files the issue and opens the revert",
    async () => {
      const repo = team({ ".github/CODEOWNERS": "* @owner @a @b @c\nt/a.sh @dev\n" });
      const site = await hosted(gitea, repo);
      const { cluster } = await connectedFarm(gitea, repo, site);
      await site.shows(repo.head(), /^success/, "farm/main");
      repo.commit({ ...breaks("a"), ...breaks("b", "other") });
      site.push("owner", "main");
      const [a, b] = [await changeOf(cluster, "t/a"), await changeOf(cluster, "t/b")];
      await repo.farm("flakes", "--mark", "t/b", "--outcome", "Timeout", "-m", "slow");
      const { page, troubles } = await openPage(await startBrowser(), {
        baseURL: `http://${cluster.http}`,
      });
      await page.goto(`/#token=${await cluster.token("dev", "approve")}`);
      await page.getByRole("link", { name: "Changes", exact: true }).click();
      const card = (change) => page.getByRole("article", { name: `Change ${change.id}` });
      await shows(card(b), /Owners@owner, @a, @b and 1 more/);
      await page.getByLabel("Mine").check();
      await card(b).waitFor({ state: "detached" });

      await card(a).getByRole("button", { name: "File an issue" }).click();
      const issue = card(a).getByRole("link", { name: "Issue #1" });
      expect(await issue.getAttribute("href")).toBe(`${site.page}/issues/1`);
      await card(a).getByRole("button", { name: "Revert" }).click();
      await page.getByLabel("Reason").fill("breaks both");
      await page.getByRole("dialog").getByRole("button", { name: "Revert" }).click();
      await card(a).getByRole("link", { name: "Revert #2" }).waitFor();
      expect((await site.read("/pulls/2")).body).toMatch(/issues\/1.*`dev`.*breaks both/s);
      expect(await violationsOf(page)).toEqual([]);

      await page.goto("/flakes?mine=1");
      await shows(page.getByRole("main"), /No flake matches.*Mine takes you for dev/s);
      await page.getByLabel("Mine").uncheck();
      await page.getByRole("button", { name: "File an issue" }).click();
      await shows(page.getByRole("row", { name: /t\/b/ }), /@owner.*Issue #3/);
      await page.goto(`/runs/${a.runId}`);
      await shows(page.getByRole("region", { name: "Failures" }), /t\/a.*Owners @dev/s);
      await page.goto("/test?name=t/b");
      await shows(page.getByRole("main"), /@owner.*Revert #2/s);
      expect(troubles).toEqual([]);
    },
  );
});

describe.skipIf(lacks("redis"))("without Gitea", () => {
  const addWorker = (cluster) => cluster.addWorker();

  test("on GitHub, a lost answer makes no second issue, and a refused review leaves no branch", async () => {
    const posts = [];
    const mishaps = ["lost", "none", "refused", "lost"];
    const api = await serve(({ method, url }, body, reply) => {
      const [, kind] = /^\/repos\/vm\/vm\/(issues|pulls|statuses)(\?|$|\/\w{40})/.exec(url) ?? [];
      if (kind === "statuses") return reply(201);
      if (method === "GET") return reply(200, {}, JSON.stringify(kind === "issues" ? posts : []));
      const mishap = mishaps.shift();
      if (mishap === "refused") return reply(403, {}, '{"message": "Resource not accessible"}');
      const number = posts.length + 1;
      posts.push({ ...body, number, html_url: `${api}/vm/vm/${kind}/${number}` });
      return mishap === "lost" ? reply(502) : reply(201, {}, JSON.stringify(posts.at(-1)));
    });
    const repo = team({}, ["a", "b", "c"]);
    const flags = ["--github", "vm/vm", "--github-api", api];
    const { cluster, land } = await watchedBy(repo, addWorker, { FARM_GITHUB_TOKEN: "t" }, flags);
    repo.commit({
      ...breaks("a"),
      ...breaks("b", "other"),
      ...feature("c", dice().failing("n % 2")),
    });
    await land();
    expectRefusal(await repo.farm("issue", "t/a"), 3, /502.*will not be opened twice/);
    await restart(cluster);
    expect(await repo.json("issue", "t/a")).toMatchObject({ link: { number: 1 }, isNew: false });
    expect(await repo.json("issue", "t/b")).toMatchObject({ link: { number: 2 }, isNew: true });

    const revert = () => repo.farm("revert", "t/a", "-m", "wrong");
    const branches = () => repo.git("ls-remote", "--heads", "origin").match(/heads\/.*/g);
    expectRefusal(await revert(), 3, /revert was refused.*Resource not accessible.*token/);
    expect(branches()).toEqual(["heads/main"]);
    expectRefusal(await revert(), 3, /will not be opened twice/);
    expect((await revert()).stdout).toContain("already opened the revert as review #3");
    expect(posts).toHaveLength(3);
    expect(branches()).toEqual([`heads/${posts[2].head}`, "heads/main"]);

    const { link } = await repo.json("issue", "--flake", "t/c");
    expect((await changeOf(cluster, "t/c")).issue).toEqual(link);
    expect(await repo.json("issue", "t/c")).toEqual({ link, isNew: false });
  });

  test("Gerrit makes the revert itself, and has no issues", async () => {
    const repo = team();
    const [reverts, merged] = [[], []];
    const gerrit = await serve(({ method, url }, body, reply) => {
      const json = (value) => reply(200, {}, `)]}'\n${JSON.stringify(value)}`);
      const [query, project] = [new URL(url, "http://gerrit").searchParams.get("q"), "tools/vm"];
      if (method === "POST" && url === "/a/changes/7/revert")
        return reverts.push(body.message) === 1 ? reply(504) : reply(409);
      if (query === `status:merged branch:"main" commit:${merged[0]}`)
        return json([{ _number: 7, project }]);
      const isOpen = query === "status:open revertof:7" && reverts.length > 0;
      return json(isOpen ? [{ _number: 8, project }] : []);
    });
    const secrets = { FARM_GERRIT_USER: "bot", FARM_GERRIT_PASSWORD: "p" };
    const { land } = await watchedBy(repo, addWorker, secrets, ["--gerrit", gerrit]);
    repo.branch("work");
    merged.push(repo.commit(breaks("a")));
    repo.merge("work", "--no-ff");
    await land();
    repo.commit(breaks("b"));
    await land();
    expectRefusal(await repo.farm("issue", "t/a"), 2, /Gerrit has no issues/);
    expectRefusal(await repo.farm("revert", "t/b", "-m", "x"), 2, /Gerrit has no change for/);
    const [{ first }] = await repo.json("changes", "t/b");
    repo.revert("HEAD");
    await land();
    expectRefusal(
      await repo.farm("revert", "--change", String(first.id), "-m", "x"),
      2,
      /may be reverted already/,
    );
    expectRefusal(await repo.farm("revert", "t/a", "-m", "wrong"), 3, /504/);
    const { link } = await repo.json("revert", "t/a", "-m", "wrong");
    expect(link.url).toBe(`${gerrit}/c/tools/vm/+/8`);
    expect(reverts).toEqual([
      expect.stringMatching(new RegExp(`reverts commit ${merged[0]}.*wrong`, "s")),
    ]);
  });

  test("a farm without a forge says why it cannot act, and takes owners from above a project's folder", async () => {
    const files = Object.entries(teamFiles()).map(([path, text]) => [`rt/${path}`, text]);
    const repo = repository(
      folderWith({ ...Object.fromEntries(files), OWNERS: "top@example.com\n" }),
      "rt",
    );
    const cluster = await startCluster();
    await cluster.addWorker();
    repo.env = cluster.env;
    repo.commit(breaks("a"));
    await repo.record();
    expect(await repo.json("changes", "owner:top@example.com")).toMatchObject([{ names: ["t/a"] }]);
    const why = /connected to no forge.*farm connect/;
    expectRefusal(await farm(repo.root, ["issue", "t/a"], cluster.env), 2, why);
    expect(await cluster.api("/trybot")).toMatchObject({
      noIssues: expect.stringMatching(why),
      noReverts: expect.stringMatching(why),
    });
  });
});
