// Notices from a whole farm, judged by what a real mail server and a real Gitea received.

import { describe, expect, test } from "vitest";
import { shortHash } from "../../shared/history/history.ts";
import { breaksBuild, builtFiles } from "../support/built-team.ts";
import { farm, shortWaits, until } from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { tempFolder } from "../support/files.ts";
import { connectedFarm, hosted, startGitea } from "../support/gitea.ts";
import { startMailpit, startWebhook } from "../support/notices.ts";
import { lacks } from "../support/parts.ts";
import { paste } from "../support/paste.ts";
import {
  approve,
  breaks,
  debugConfig,
  dice,
  feature,
  team,
  teamYaml,
  works,
} from "../support/team.ts";
import { addTimedWorker, takes } from "../support/timed-worker.ts";
import { watchedBy } from "../support/trybot.ts";

const [everyone, ana, bob] = ["team", "ana", "bob"].map((name) => `${name}@example.com`);
const deliveries = async (cluster) => (await cluster.api("/notices?limit=200")).deliveries;
const allDelivered = (cluster) =>
  until(async () => (await deliveries(cluster)).every(({ state }) => state !== "waiting"));

async function restart(cluster, signal = "SIGKILL") {
  cluster.orchestrator.child.kill(signal);
  await cluster.orchestrator.ended;
  await cluster.startOrchestrator();
}

describe.skipIf(lacks("redis", "mailpit"))("notices", () => {
  test("a culprit among others' commits is one message, also across a restart, and so is each ending", async () => {
    const [mailpit, hook] = [await startMailpit(), await startWebhook()];
    const yaml = teamYaml.replace(/record: \[(.*)\]/, `record: [$1, ${debugConfig}]`);
    const repo = team({ "farm.yaml": yaml }, ["a", "b", "c"]);
    const flags = [...mailpit.flags, "--mail-to", everyone];
    const { cluster, land } = await watchedBy(repo, undefined, hook.env, flags);

    const asBob = (count) => {
      repo.signAs("bob");
      for (let made = 0; made < count; made++) repo.commit();
    };
    asBob(2);
    repo.signAs("ana");
    const broken = { ...breaks("a", "expected 4, got 5"), ...breaks("b", "<!channel> @room") };
    const culprit = shortHash(repo.commit(broken, "Round <!here> up"));
    asBob(2);
    await land();
    const mail = await mailpit.arrived(ana, /Main broke/);
    const title = `Main broke: 2 tests fail in 2 configurations, since ${culprit} by ana`;
    expect(mail.subject).toBe(`[farm] ${title}`);
    expect(mail.text).toMatch(/Round <!here> up\. Bisection found.*expected 4, got 5/s);
    expect(mail.text).toContain("t/a: was passing, now fails with a runtime error");
    expect(mail.text).toContain(`http://${cluster.http}/changes?state=unapproved`);
    const [command] = /farm repro .*/.exec(mail.text);
    const pasted = await paste(command, repo.root, { FARM_TOKEN: cluster.env.FARM_TOKEN });
    expect(pasted.all).toContain("expected 4, got 5");

    await allDelivered(cluster);
    await restart(cluster);
    await until(async () => (await cluster.api("/workers")).workers.length > 0);
    repo.commit(breaks("c"));
    const second = shortHash(repo.head());
    await land();
    await mailpit.arrived(bob, /Main broke/);
    const fix = shortHash(repo.commit({ ...works("a"), ...works("b") }, "Round down"));
    await land();
    const fixed = await mailpit.arrived(ana, /ended/);
    expect(fixed.text).toContain(`Fixed in ${fix} by bob: Round down`);
    expect(fixed.headers["In-Reply-To"]).toEqual([`<${mail.messageId}>`]);
    await approve(repo, "t/c");
    const green = await mailpit.arrived(bob, /green/);
    expect(green.text).toMatch(/Approved, not fixed: admin: meant/);

    await allDelivered(cluster);
    const titles = [
      title,
      `Main broke: 1 test fails in 2 configurations, since ${second} by bob`,
      "A break of main ended by a fix, but main is still red",
      "Main is green again, by an approval",
    ];
    const subjects = (...which) => which.map((at) => `[farm] ${titles[at]}`);
    expect(await mailpit.subjectsTo(everyone)).toEqual(subjects(0, 1, 2, 3));
    expect(await mailpit.subjectsTo(ana)).toEqual(subjects(0, 2));
    expect(await mailpit.subjectsTo(bob)).toEqual(subjects(1, 3));
    expect(hook.titles().map((line) => line.replace(/[*`]/g, ""))).toEqual(titles);
    expect(JSON.stringify(hook.posts)).not.toMatch(/<!|@room/);

    const typo = shortHash(repo.commit({ "farm.yaml": `${yaml}sutes: 1\n` }));
    await land();
    // A refused commit makes no event, so only the next look finds it, and a start looks at once.
    await restart(cluster);
    const invalid = await mailpit.arrived(bob, /no test can run/);
    expect(invalid.subject).toContain(`since ${typo} by bob`);
    expect(invalid.text).toContain("sutes");
  });

  test("without a repository: suspects are not mailed, an outage loses nothing, and a backup repeats nothing", async () => {
    const [mailpit, hook] = [await startMailpit(), await startWebhook()];
    const repo = team();
    const flags = [...mailpit.flags, "--mail-to", everyone];
    const cluster = await startCluster(flags, hook.env);
    await cluster.addWorker();
    repo.env = cluster.env;
    await repo.record();
    const sent = await repo.farm("notices", "--test");
    expect([sent.code, sent.stdout]).toEqual([0, `${everyone}: sent\nwebhook: sent\n`]);
    const reader = await cluster.token("reader", "read");
    expect((await cluster.api("/notices", undefined, reader)).status).toBe(403);

    await mailpit.refuse(451);
    hook.status = 503;
    const failed = await repo.farm("notices", "--test");
    expect(failed.code).toBe(3);
    expect(failed.stdout).toMatch(/not sent: The mail server .* 451.*The webhook answered 503/s);
    repo.signAs("ana");
    const culprit = repo.commit(breaks("a"));
    repo.signAs("bob");
    repo.commit();
    expect((await repo.record()).code).toBe(1);
    const troubles = await until(async () => {
      const { troubles } = await cluster.api("/notices/trouble", undefined, reader);
      return troubles.length === 2 && troubles;
    });
    expect(troubles.map(({ channel, waiting }) => [channel, waiting]).join()).toBe(
      "mail,1,webhook,1",
    );
    expect(await (await cluster.get("/metrics")).text()).toMatch(/^farm_undelivered_notices 2/m);
    const backup = tempFolder();
    expect((await farm(backup, ["backup", backup, "--data", cluster.data])).code).toBe(0);
    expect((await repo.farm("pin", culprit, "t/a", "-m", "I looked")).code).toBe(0);
    const listed = await repo.farm("notices");
    expect(listed.stdout).toMatch(/webhook .*Main broke.*waiting: The webhook answered 503/);
    expect(listed.all + cluster.orchestrator.seen.all).not.toContain(hook.secret);

    await mailpit.refuse();
    hook.status = undefined;
    await restart(cluster, "SIGTERM");
    const unknown = await mailpit.arrived(everyone, /Main broke: 1 test fails$/);
    expect(unknown.text).toMatch(/culprit is not known.*2 suspect commits.*farm bisect --farm/s);
    expect(unknown.text).not.toMatch(/\b(ana|bob)\b/);
    expect((await mailpit.arrived(ana, /by ana/)).text).toContain("I looked");

    await until(async () => (await cluster.api("/workers")).workers.length > 0);
    repo.commit(works("a"));
    expect((await repo.record()).code).toBe(0);
    await mailpit.arrived(ana, /green again, by a fix/);
    await allDelivered(cluster);
    expect(await mailpit.subjectsTo(bob)).toEqual([]);

    const before = (await mailpit.mails()).length;
    const restored = await startCluster(flags, {}, backup);
    const states = (await deliveries(restored)).map(({ state }) => state);
    expect(states).toEqual(["unsent", "unsent"]);
    expect(await mailpit.mails()).toHaveLength(before);
  });

  test("a new flake goes to its owners and its culprit's author, and only to the domains allowed", async () => {
    const [mailpit, luck] = [await startMailpit(), dice()];
    const repo = team({ CODEOWNERS: "t/a.sh @cy eve@elsewhere.example @vm/gc @vm/jit\n" });
    const flags = [
      ...[...mailpit.flags, "--mail-to", everyone, "--mail-domains", "example.com", "--hunt"],
      ...["--mail-handles", "example.com", "--mail-alias", "@vm/jit=jit@lists.example"],
    ];
    const { cluster, land } = await watchedBy(repo, undefined, shortWaits, flags);
    repo.signAs("ana");
    const race = shortHash(repo.commit(feature("a", luck.failing("n % 3 == 0"))));
    expect((await land()).state).toBe("green");
    const { subject, text } = await mailpit.arrived("cy@example.com", /flake/);
    expect(subject).toBe(`[farm] A new flake of yours: t/a, since ${race} by ana`);
    expect(text).toMatch(/failure rate.*brought the flake.*farm repro \d+ t\/a .*--until-fail/s);
    const pasted = await paste(/farm repro .*/.exec(text)[0], repo.root, cluster.env);
    expect(pasted.all).toContain("lost a race");
    await allDelivered(cluster);
    const told = (await mailpit.mails()).flatMap(({ to }) => to);
    expect(told.sort()).toEqual([ana, "cy@example.com", "jit@lists.example"]);
    const unsent = (await deliveries(cluster)).filter(({ state }) => state === "unsent");
    expect(unsent.map(({ recipient, cause }) => `${recipient}: ${cause}`).sort()).toEqual([
      "@vm/gc: a team needs a --mail-alias",
      "eve@elsewhere.example: elsewhere.example is not in --mail-domains",
    ]);
  });

  test("turned on in a farm that is red, it tells only what happens next: a broken build, a force push, a revoked approval", async () => {
    const mailpit = await startMailpit();
    const repo = team(builtFiles());
    const old = await watchedBy(repo);
    repo.commit(breaks("a"));
    await old.land();
    old.cluster.orchestrator.child.kill();
    await old.cluster.orchestrator.ended;
    repo.commit(breaks("b"));
    repo.git("push", "-q", "origin", "main");
    const origin = repo.git("remote", "get-url", "origin").replace("file://", "");
    const flags = [...mailpit.flags, "--mail-to", everyone, "--repo", origin, "--poll", "0.5"];
    const cluster = await startCluster(flags, {}, old.cluster.data);
    await cluster.addWorker();
    repo.env = cluster.env;
    const recorded = (commit = repo.head()) =>
      until(async () =>
        (await cluster.api("/runs")).runs.some((run) => run.commit === commit && run.finishedAt),
      );
    await recorded();
    await approve(repo, "t/a", "t/b");

    repo.signAs("ana");
    const culprit = shortHash(repo.commit(breaksBuild("half done")));
    repo.git("push", "-q", "origin", "main");
    const { text } = await mailpit.arrived(ana, /the build fails/);
    expect(text).toMatch(/The build says:.*half done.*farm repro \d+ '\(build\)' -n \S+debug/s);
    repo.git("push", "-qf", "origin", "HEAD~:refs/heads/main");
    await mailpit.arrived(ana, /green/);
    expect((await repo.farm("revoke", "t/a", "-m", "not meant")).code).toBe(0);
    await mailpit.arrived(everyone, /revoked/);
    expect(await mailpit.subjectsTo(everyone)).toEqual([
      `[farm] Main broke: the build fails, since ${culprit} by ana`,
      "[farm] Main is green again, by a force push",
      "[farm] An approval on main was revoked: 1 test fails in 2 configurations",
    ]);
    expect(await mailpit.subjectsTo("tester@example.com")).toEqual([]);
  });

  test("a slowdown is told with its culprit, and not as a red main", async () => {
    const mailpit = await startMailpit();
    const repo = team(takes("a", 1000));
    const variables = { FARM_SLOWDOWN_MS: "500" };
    const { land } = await watchedBy(repo, addTimedWorker, variables, mailpit.flags);
    repo.signAs("ana");
    repo.commit(takes("a", 9000));
    await land();
    const { text } = await mailpit.arrived(ana, /Main got slower: 1 test is much slower.* by ana/);
    expect(text).toContain("t/a: slowed from 1.0 s to 9.0 s");
    repo.commit(takes("a", 1000));
    await land();
    await mailpit.arrived(ana, /A slowdown of main ended by a fix$/);
  });

  test("workers are gone only once they stay away, and their return is told", async () => {
    const mailpit = await startMailpit();
    const flags = [...mailpit.flags, "--mail-to", everyone, "--workers-wait", "1"];
    const cluster = await startCluster(flags);
    const worker = await cluster.addWorker();
    worker.child.kill("SIGKILL");
    const gone = await mailpit.arrived(everyone, /Workers are gone: .*linux-/);
    expect(gone.text).toContain(worker.id);
    await allDelivered(cluster);
    await restart(cluster);
    await cluster.addWorker();
    const back = await mailpit.arrived(everyone, /Workers are back/);
    expect(back.headers["In-Reply-To"]).toEqual([`<${gone.messageId}>`]);
    expect(await mailpit.mails()).toHaveLength(2);
  });

  test.skipIf(lacks("gitea"))(
    "the review that landed a culprit gets one comment, and its author the mail; a direct push gets only the mail",
    async () => {
      const [mailpit, gitea] = await Promise.all([startMailpit(), startGitea()]);
      const repo = team();
      const site = await hosted(gitea, repo);
      const flags = [...mailpit.flags, "--comment-on-culprits", "--reviews", "none"];
      const { cluster } = await connectedFarm(gitea, repo, site, flags);
      await site.shows(repo.head(), /^success/, "farm/main");

      repo.branch("work");
      repo.signAs("ana");
      repo.commit(breaks("a", "ask @stranger ``` @stranger"), "Ask `@stranger");
      const pull = await site.propose("owner", "work", { title: "Round up" });
      expect((await site.merge(pull)).status).toBe(200);
      const { body, id } = await site.commented(pull, /Main broke/);
      expect(body).toMatch(/by `ana`.*`t\/a`: was passing.*farm repro/s);
      const page = await gitea.call("owner", "POST", "/markdown", {
        Text: body,
        Mode: "comment",
        Context: site.page,
      });
      expect(page).toContain("@stranger");
      expect(page).not.toMatch(/href="[^"]*stranger/);
      await mailpit.arrived(ana, /Main broke/);
      expect(await mailpit.subjectsTo("dev@example.com")).toEqual([]);

      repo.git("pull", "-q", `${site.page}.git`, "main");
      repo.signAs("bob");
      repo.commit({ ...works("a"), ...breaks("b") });
      site.push("owner", "HEAD:refs/heads/main");
      expect((await site.commented(pull, /settled.*Fixed in/s)).id).toBe(id);
      await mailpit.arrived(bob, /Main broke/);
      await allDelivered(cluster);
      expect(await site.farmComments(pull)).toHaveLength(1);
      expect(
        (await deliveries(cluster)).find(({ channel }) => channel === "comment"),
      ).toMatchObject({
        recipient: shortHash(repo.head()),
        state: "unsent",
        cause: expect.stringContaining("no review landed"),
      });
    },
  );
});
