// Sign-in with OpenID Connect, with a real Gitea as the provider and a real browser.

import fs from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import { beforeAll, describe, expect, test } from "vitest";
import { Seal } from "../../orchestrator/sign-in/seal.ts";
import { openPage, shows, startBrowser, violationsOf } from "../support/browser.ts";
import { owned, scopes } from "../support/cleanup.ts";
import { expectRefusal, farm, freePort, ownProcess, startFarm, until } from "../support/cli.ts";
import { logOf, startCluster } from "../support/cluster.ts";
import { tempFolder } from "../support/files.ts";
import { startGitea } from "../support/gitea.ts";
import { lacks } from "../support/parts.ts";
import { breaks, team } from "../support/team.ts";

// The tests are one story, since starting Gitea and signing in there take most of their time.
describe.skipIf(lacks("redis", "gitea", "chromium"))("sign-in at Gitea", () => {
  let gitea, cluster, web, browser, reviewers, application, dev, bot;

  /** A person with a browser, who is signed in to Gitea there, and with a terminal. */
  async function person(login) {
    const { page, troubles } = await openPage(browser, { baseURL: web });
    const config = tempFolder();
    const env = { FARM_ADDRESS: cluster.address, XDG_CONFIG_HOME: config };
    // Gitea's scripts and styles are large, and its forms work without them.
    await page.route(`${gitea.url}/assets/**`, (route) => route.fulfill({ body: "" }));
    const pressButton = () => page.getByRole("button", { name: /^Sign in with 127/ }).click();
    const leaveGitea = async (button) => {
      await page.locator(button).click();
      await page.waitForURL(`${web}/**`);
    };
    return {
      page,
      env,
      config,
      pressButton,
      leaveGitea,
      /** Gitea's own pages miss their scripts, and say so. */
      troubles: () => troubles.filter((trouble) => /Content Security|^http/.test(trouble)),
      farm: (...args) => farm(config, args, env),
      session: () => page.evaluate(() => fetch("/api/session").then((answer) => answer.json())),
      async signIn(path, button = "#authorize-app") {
        await page.goto(path);
        await pressButton();
        await page.locator("#user_name").fill(login);
        await page.locator("#password").fill(gitea.password);
        await page.locator("#password").press("Enter");
        await leaveGitea(button);
      },
      async login(extra = {}) {
        const started = startFarm(config, ["login"], { ...env, ...extra });
        const [, url, code] = await started.printed(/open (\S+)\n.*code (\S+)\n/);
        await page.goto(url);
        await page.getByLabel("Code").fill(code.toLowerCase());
        await page.getByRole("button", { name: /Sign in the terminal/ }).click();
        return started.ended;
      },
    };
  }

  const setReviewer = (login, is) =>
    gitea.call("owner", is ? "PUT" : "DELETE", `/teams/${reviewers}/members/${login}`);
  const editUser = (login, fields) =>
    gitea.call("owner", "PATCH", `/admin/users/${login}`, { login_name: login, ...fields });
  const asAdmin = (...args) => farm(cluster.data, args, cluster.env);
  /** Waits for the provider to be asked again. */
  const statusComes = (who, pattern) =>
    expect.poll(async () => (await who.farm("login", "--status")).all).toMatch(pattern);

  /** The new process belongs to the file, since it must outlive the test that starts it. */
  async function restart() {
    await cluster.orchestrator.stop();
    await scopes.leave();
    await cluster.startOrchestrator();
    scopes.enter();
  }

  beforeAll(async () => {
    [gitea, browser] = await Promise.all([startGitea(), startBrowser()]);
    const port = await freePort();
    // To a browser this is another site than Gitea's 127.0.0.1, as it is in real use.
    web = `http://localhost:${port}`;
    application = await gitea.call("owner", "POST", "/user/applications/oauth2", {
      name: "farm",
      confidential_client: true,
      redirect_uris: [`${web}/api/sign-in/callback`],
    });
    await gitea.call("owner", "POST", "/orgs", { username: "vm", visibility: "private" });
    const newTeam = (name) =>
      gitea.call("owner", "POST", "/orgs/vm/teams", {
        name,
        permission: "read",
        units: ["repo.code"],
      });
    reviewers = (await newTeam("Reviewers")).id;
    await gitea.call("owner", "PUT", `/teams/${(await newTeam("all")).id}/members/dev`);
    for (const login of ["dev", "bot"]) await setReviewer(login, true);
    cluster = await startCluster(
      [
        ...["--http", `127.0.0.1:${port}`, "--url", web, "--no-self-approval"],
        ...["--oidc-issuer", gitea.url, "--oidc-recheck", "1"],
        ...["--oidc-roles", "vm=submit", "--oidc-roles", "vm:reviewers=approve;vm:owners=admin"],
      ],
      {
        FARM_OIDC_CLIENT_ID: application.client_id,
        FARM_OIDC_CLIENT_SECRET: application.client_secret,
        ...ownProcess,
      },
    );
    [dev, bot] = [await person("dev"), await person("bot")];
  });

  test("a person comes back to the page that they asked for, with the roles of their groups", async () => {
    const asked = dev.page.waitForRequest(/\/login\/oauth\/authorize/);
    await dev.signIn("/changes?q=t%2Fa+outcome%3Afailing#end");
    expect(Object.fromEntries(new URL((await asked).url()).searchParams)).toMatchObject({
      scope: "openid profile email groups read:user",
      code_challenge_method: "S256",
      state: expect.any(String),
      nonce: expect.any(String),
    });
    await shows(dev.page.locator(".who"), /^dev$/);
    expect(dev.page.url()).toBe(`${web}/changes?q=t%2Fa+outcome%3Afailing#end`);
    expect(await dev.session()).toMatchObject({
      name: "dev",
      email: "dev@example.com",
      roles: ["submit", "approve"],
      groups: expect.arrayContaining(["vm", "vm:reviewers"]),
    });
    expect(await dev.page.context().cookies(`${web}/api/sign-in/callback`)).toMatchObject([
      { httpOnly: true, sameSite: "Strict" },
    ]);
    expect(dev.troubles()).toEqual([]);
  });

  test("the token that the farm keeps for a person reads their profile at Gitea, and changes nothing", async () => {
    const db = owned(new Database(join(cluster.data, "farm.db")));
    const value = (sql) => db.prepare(sql).pluck().get();
    const salt = value("SELECT value FROM settings WHERE name = 'queueKey'");
    const seal = new Seal(application.client_secret, salt, "grant");
    gitea.tokens.kept = seal.open(value("SELECT sealed_grant FROM people")).access;
    expect((await gitea.call("kept", "GET", "/user")).login).toBe("dev");
    expect((await gitea.attempt("kept", "POST", "/user/repos", { name: "x" })).status).toBe(403);
  });

  test("someone who declines, or has no role, is told so", async () => {
    const stranger = await person("stranger");
    await stranger.signIn("/runs", "button[name=granted][value=false]");
    await shows(stranger.page.getByRole("alert"), /The sign-in was declined at 127/);
    await stranger.pressButton();
    await stranger.leaveGitea("#authorize-app");
    await shows(stranger.page.getByRole("alert"), /knows you as stranger, but you have no role/);
    expect(await violationsOf(stranger.page)).toEqual([]);
    await stranger.page.goto("/api/sign-in/callback?code=made-up&state=made-up");
    await shows(stranger.page.getByRole("alert"), /began in another browser/);
    expect((await cluster.api("/people")).people.map(({ name }) => name)).toEqual(["dev"]);
  });

  test("a person cannot have a token's name, nor a token a person's", async () => {
    await cluster.token("Bot", "read");
    await bot.signIn("/");
    await shows(bot.page.getByRole("alert"), /a token has that name.*farm token revoke Bot/);
    await asAdmin("token", "revoke", "Bot");
    await bot.pressButton();
    await shows(bot.page.locator(".who"), /^bot$/);
    const refused = await asAdmin("token", "create", "DEV", "--role", "read");
    expectRefusal(refused, 2, /A person has signed in as DEV/);
  });

  test("farm login saves a private credential once its code is typed into a browser", async () => {
    expectRefusal(await dev.farm("runs"), 2, /You are not signed in. Run `farm login`/);
    await dev.page.goto("/login");
    await dev.page.getByLabel("Code").fill("BBBB-BBBB");
    await dev.page.getByLabel("Code").press("Enter");
    await shows(dev.page.getByRole("alert"), /No terminal is waiting with this code/);
    expect(await violationsOf(dev.page)).toEqual([]);

    const { code, stdout, all } = await dev.login(ownProcess);
    expect(code, all).toBe(0);
    expect(stdout).toMatch(
      /You are signed in to \S+ as dev, with the roles submit, approve, until/,
    );
    const [, file] = /saved in (\S+)/.exec(stdout);
    expect(fs.statSync(file).mode & 0o777).toBe(0o600);
    const credential = fs.readFileSync(file, "utf8").trim();
    expect(await cluster.api("/session", undefined, credential)).toMatchObject({ name: "dev" });
    for (const bearer of [credential, undefined])
      expect((await cluster.api("/sign-in/terminal", { code: "B" }, bearer)).status).toBe(403);
    const kept = ["farm.db", "farm.db-wal"].map((name) =>
      fs.readFileSync(join(cluster.data, name)),
    );
    // Each of Gitea's tokens is a JWT, and starts alike.
    for (const secret of [credential, application.client_secret, "eyJhbGci"])
      expect([...kept, cluster.orchestrator.seen.all].join()).not.toContain(secret);
    const asWorker = await dev.farm("worker", "--sandbox", "process", "--data", tempFolder());
    expectRefusal(asWorker, 2, /A worker needs a token/);
    expectRefusal(
      await dev.farm("people", "list"),
      2,
      /You are signed in as dev, and none of your groups has the role admin/,
    );
  });

  test("decisions bear the person's name, and nobody approves their own review under any name", async () => {
    await Promise.all([cluster.addWorker(), bot.login()]);
    const repo = team();
    repo.env = cluster.env;
    await repo.record();
    repo.branch("work");
    repo.commit(breaks("a"));
    repo.env = dev.env;
    expect((await repo.try()).code).toBe(1);
    const [{ id, submitter }] = await repo.json("runs");
    expect(submitter).toBe("dev");
    const approve = (who) => who.farm("approve", String(id), "-m", "meant");
    expectRefusal(await approve(dev), 2, /dev's own review/);
    await gitea.call("owner", "POST", "/admin/users/dev/rename", { new_username: "deva" });
    await statusComes(dev, /as deva,/);
    expectRefusal(await approve(dev), 2, /deva's own review/);
    expect((await approve(bot)).code).toBe(0);
    expect((await cluster.api("/decisions")).decisions).toMatchObject([{ who: "bot" }]);
  });

  test("sign-ins survive a restart, and roles follow the groups", async () => {
    await restart();
    await setReviewer("deva", false);
    await statusComes(dev, /as deva, with the role submit,/);
    expect((await dev.session()).roles).toEqual(["submit"]);
    await setReviewer("bot", false);
    await statusComes(bot, /knows you as bot, but you have no role/);
    await bot.page.goto("/runs");
    await shows(bot.page.getByRole("alert"), /knows you as bot, but you have no role/);
    await setReviewer("bot", true);
    await statusComes(bot, /signed in to \S+ as bot/);
  });

  test("an account that is disabled at Gitea stops working, and one that is deleted is signed out", async () => {
    await editUser("bot", { prohibit_login: true });
    await statusComes(bot, /cannot confirm your groups, bot.*may be disabled/);
    await gitea.call("owner", "DELETE", "/admin/users/bot?purge=true");
    await statusComes(
      bot,
      /Your sign-in has ended, because \S+ no longer accepts it. Run `farm login`/,
    );
  });

  test("an admin sees a person's sign-ins, and ends them", async () => {
    const listed = await asAdmin("people", "list");
    expect(listed.stdout).toMatch(/deva +submit .* browser at 127.*\ndeva +submit .* terminal at /);
    const { page } = await openPage(browser, { baseURL: web });
    await page.goto(`/#token=${cluster.env.FARM_TOKEN.trim()}`);
    await page.getByRole("link", { name: "People" }).click();
    await page.getByRole("button", { name: "End sign-ins of deva" }).click();
    await page.getByText("Ended 2 sign-ins of deva.").waitFor();
    expect(await violationsOf(page)).toEqual([]);
    expectRefusal(await dev.farm("runs"), 2, /because admin signed you out. Run `farm login`/);
    await dev.page.goto("/runs");
    await shows(dev.page.getByRole("alert"), /because admin signed you out. Sign in again/);
    await dev.pressButton();
    await shows(dev.page.locator(".who"), /^deva$/);
    expect((await dev.login()).code).toBe(0);
  });

  test("while the provider is down the farm starts, and tokens and recent sign-ins work", async () => {
    await gitea.server.stop("SIGKILL");
    await restart();
    expect((await asAdmin("runs")).code).toBe(0);
    await until(async () => {
      expect((await dev.farm("runs")).code).toBe(0);
      return logOf(cluster.orchestrator, "a sign-in was not confirmed").length > 0;
    });
    await dev.page.getByRole("button", { name: "Sign out" }).click();
    await dev.pressButton();
    await shows(dev.page.getByRole("alert"), /provider at \S+ does not answer \(ECONNREFUSED\)/);
  });

  test("an expired sign-in says so, and farm logout ends one at the farm too", async () => {
    const db = new Database(join(cluster.data, "farm.db"));
    db.prepare("UPDATE sign_ins SET expires_at = ?").run(Date.UTC(2020, 4, 17));
    db.close();
    expectRefusal(
      await farm(dev.config, ["runs", "--farm", cluster.address], dev.env),
      2,
      /Your sign-in expired on 2020-05-17. Run `farm login --farm 127/,
    );
    const folder = join(dev.config, "farm/logins");
    const credential = fs.readFileSync(join(folder, fs.readdirSync(folder)[0]), "utf8").trim();
    expect((await dev.farm("logout")).stdout).toMatch(/You are signed out/);
    expect(fs.readdirSync(folder)).toEqual([]);
    expect((await cluster.api("/runs", undefined, credential)).error).toMatch(/you signed out/);
    expect((await dev.farm("logout")).stdout).toMatch(/You are not signed in/);
  });
});
