// The pages of runs, reviews and tests, on a farm whose main breaks.

import { beforeAll, describe, expect, test } from "vitest";
import { openPage, shows, startBrowser, violationsOf } from "../support/browser.ts";
import { breaksBuild, builtFiles } from "../support/built-team.ts";
import { startCluster } from "../support/cluster.ts";
import { folderWith, shellConfig, write } from "../support/files.ts";
import { repository } from "../support/git.ts";
import { lacks } from "../support/parts.ts";
import { breaks, debugConfig, feature, teamFiles } from "../support/team.ts";

const names = ["a", "b", "c", "d", "e", "f", "g", "Steady_one"];

describe.skipIf(lacks("redis", "chromium"))("the pages of runs", () => {
  let [browser, cluster, repo, base, page, troubles] = [];

  async function signIn(token, options = {}) {
    const opened = await openPage(browser, { baseURL: `http://${cluster.http}`, ...options });
    await opened.page.goto(`/#token=${token}`);
    await opened.page.getByRole("link", { name: "Reviews" }).waitFor();
    return opened;
  }

  beforeAll(async () => {
    [browser, cluster] = await Promise.all([startBrowser(), startCluster()]);
    await cluster.addWorker();
    const { "farm.yaml": _, ...tests } = teamFiles(names);
    repo = repository(folderWith({ ...builtFiles(), ...tests }));
    repo.env = cluster.env;
    // Runs 1 and 2 are green, 3 is the culprit's, 4 follows it, and 5 records only a test that passes.
    await repo.record();
    base = repo.commit();
    await repo.record();
    const noisy = "seq 200; echo 'Error: expected 4, got 5'; seq 200; exit 1";
    repo.commit(feature("a", noisy), "Round up");
    await repo.record();
    repo.commit();
    await repo.record();
    repo.commit();
    await repo.record("t/b");
    // Run 6 starts from before the culprit, and has an edit that is not committed.
    repo.branch("inliner", base);
    const failing = names.slice(1, 7).map((name, at) => breaks(name, `${at + 1} calls are left`));
    repo.commit(Object.assign(...failing), "Inline calls");
    write(repo.root, breaks("g", "6 calls are left"));
    await repo.try("--no-deflake");
    // Run 7 does not build.
    repo.git("checkout", "-qfB", "strict", base);
    repo.commit(breaksBuild("no debugging"), "Drop debugging");
    await repo.submit("-n", debugConfig);
    ({ page, troubles } = await signIn(cluster.env.FARM_TOKEN.trim()));
  });

  const main = () => page.locator("main");
  const row = (name) => page.getByRole("row").filter({ hasText: name });
  const cards = () => page.getByRole("region", { name: "Failures" }).getByRole("article");

  test("the list marks the culprit, the red that follows it, and uncommitted edits", async () => {
    await page.goto("/runs");
    await shows(row("Run 2"), /✓ green/);
    await shows(row("Run 3"), /✕ red culprit/);
    await shows(row("Run 4"), /✕ red already had 1 change, from \w+ Round up \(tester\)/);
    await shows(row("Run 5"), /✕ main still red .*Round up/);
    await shows(row("Run 6"), /Inline calls.*\+ 1 uncommitted file/);
    expect(await row("Run 7").textContent()).not.toMatch(/uncommitted|unknown/);
    await page.getByLabel("Search").fill("ound U");
    await page.keyboard.press("Enter");
    await expect.poll(() => page.getByRole("rowheader").allTextContents()).toEqual(["Run 3"]);
  });

  test("a record that is green by itself says that main is red, and why", async () => {
    await page.goto("/runs/5");
    await shows(
      page.getByRole("region", { name: "Why main is red" }),
      /still red.*Round up.*run 3/,
    );
    await shows(main(), /no change of its own/);
    await page.goto("/runs/4");
    await shows(
      main(),
      /1 unapproved change from earlier commits.*expected 4, got 5.*farm repro 4 t\/a/s,
    );
    await shows(main(), /no change of its own/);
    await page.goto("/runs/2");
    await shows(main(), /Nothing has changed/);
  });

  test("a red run leads with its failures: message, log and command, and how many more", async () => {
    await page.goto("/runs/3");
    await shows(page.getByRole("heading", { level: 2 }).first(), /^1 test failed/);
    await shows(cards().locator(".message"), /^Error: expected 4, got 5$/);
    const scrolled = await cards()
      .locator(".log")
      .evaluate((log) => (log.scrollTop + log.clientHeight / 2) / log.scrollHeight);
    expect(scrolled).toBeCloseTo(0.5, 1);
    await shows(row("t/a"), /expected 4, got 5/);
    expect(await main().textContent()).not.toContain("expected N");

    await page.goto("/runs/6");
    await shows(main(), /\+ 1 uncommitted file.*6 tests failed.*1 more is not shown/s);
    expect(await cards().count()).toBe(5);
    await page.getByRole("button", { name: "Show more" }).click();
    await shows(cards().nth(5), /6 calls are left.*farm repro 6 t\/g/s);
  });

  test.each(["with", "without"])("a command is copied %s the clipboard's API", async (how) => {
    await page.goto(how === "with" ? "/runs/6" : "/runs/3");
    // A page on plain http has none, unless its host is the loopback address, as here.
    if (how === "without") await page.evaluate("delete Navigator.prototype.clipboard");
    const wanted = `farm repro ${how === "with" ? "6 t/b" : "3 t/a"} -n ${shellConfig} --farm ${cluster.address}`;
    expect(await page.evaluate("'clipboard' in navigator")).toBe(how === "with");
    await cards().first().getByRole("button", { name: "Copy" }).click();
    await shows(page.getByLabel("Last action"), /Copied the command/);
    await page.getByLabel("Search the run").press("Control+V");
    expect(await page.getByLabel("Search the run").inputValue()).toBe(wanted);
  });

  test("a search finds a run's unchanged tests, by any part of a name", async () => {
    await page.goto("/runs/3?search=ADY_");
    await shows(row("t/Steady_one"), /pass/);
    await page.goto("/runs/3?search=nothing");
    await shows(main(), /No result has “nothing” in its name/);
  });

  test("Compare is the run against its base, and not against the latest record", async () => {
    await page.goto("/runs/6");
    await page.getByRole("link", { name: "Compare with its base" }).click();
    await shows(main(), new RegExp(`From commit ${base.slice(0, 10)} .*to run 6: 6 different`));
    expect(await row("t/a").count()).toBe(0);
  });

  test("a run that does not build leads with the error and the log", async () => {
    await page.goto("/runs/7");
    await shows(page.getByRole("heading", { level: 2 }).first(), /^The build failed in /);
    const card = page.getByRole("article");
    await shows(card.locator(".message"), /vm.c:2.*#error no debugging/);
    await shows(card.locator(".log"), /#error no debugging/);
    await shows(card, /farm repro 7 '\(build\)'/);
    await row("(build)").waitFor();
    expect(await main().textContent()).not.toMatch(/Nothing has changed|tests? failed/);
  });

  test("a test's page has main apart from reviews, and a reused result once", async () => {
    await page.goto("/test?name=t/b");
    const rowsOf = (name) => page.getByRole("region", { name, exact: true }).locator("tbody tr");
    await shows(rowsOf("On main"), /^Run 1.*pass.*\d+ ms.*reused by runs 5, 4, 3, 2/);
    await shows(rowsOf("In reviews"), /^Run 6.*1 calls are left.*inliner.*1 uncommitted file/);
    expect(await page.locator(".dot.bad").count()).toBe(0);
    expect(await page.locator(".dot.reused").count()).toBe(4);
    expect(await page.getByRole("img", { name: /Durations/ }).count()).toBe(0);
    await page.goto("/test?name=t/a");
    await page.getByRole("img", { name: /^Durations over 2 runs/ }).waitFor();
  });

  test("reviews are browsed and searched, and lead to their runs", async () => {
    await page.goto("/reviews");
    await shows(row("Inline calls"), /inliner by tester.*✕ red.*open.*#6/);
    await shows(row("Drop debugging"), /build failed/);
    await page.getByLabel("Search").fill("line");
    await page.keyboard.press("Enter");
    await row("Drop debugging").waitFor({ state: "detached" });
    await page.getByRole("link", { name: "Inline calls" }).click();
    await expect.poll(() => page.getByRole("rowheader").allTextContents()).toEqual(["Run 6"]);
    await page.goto("/reviews?state=landed");
    await shows(main(), /No review matches/);
  });

  test("a run that is going or was cancelled never says that nothing has changed, and only some may cancel it", async () => {
    repo.branch("slow", base);
    repo.commit(feature("a", "sleep 300"));
    const args = ["submit", "-n", shellConfig, "--detach", "--timeout", "400"];
    const id = (await repo.farm(...args)).stdout.trim();
    const { page: other } = await signIn(await cluster.token("ben", "submit"));
    const refuses = async (path, name, why) => {
      await other.goto(path);
      const button = other.getByRole("button", { name, exact: true });
      await expect.poll(() => button.getAttribute("title")).toMatch(why);
      expect(await button.isDisabled()).toBe(true);
    };
    await refuses(`/runs/${id}`, "Cancel the run", /needs the role approve/);
    await refuses("/runs/6", "Rerun", /belongs to admin.*needs the role approve/);
    await refuses("/runs/6", "Approve all", /needs the role approve/);
    await refuses("/test?name=t/a", "Mark as flaky", /needs the role approve/);

    await other.goto(`/runs/${id}`);
    await shows(other.locator(".subject"), /going for/);
    await other.route("**/api/**", (route) => route.abort());
    await shows(other.getByLabel("Connection"), /out of date/);
    await other.clock.setFixedTime(Date.now() + 7_200_000);
    // Each failed request draws the page again, and its clock must stay where it stopped.
    for (let round = 0; round < 3; round++) await other.waitForEvent("requestfailed");
    expect(await other.locator(".subject").textContent()).not.toMatch(/going for \d+ h/);

    await page.goto(`/runs/${id}`);
    await shows(main(), /The run is still going/);
    await page.getByRole("button", { name: "Cancel the run" }).click();
    await shows(page.getByLabel("Last action"), `Cancelled run ${id}.`);
    await shows(main(), /is cancelled.*did not get a result.*unknown what changed/s);
    expect(await main().textContent()).not.toContain("Nothing has changed");
  });

  test("an error comes without a claim that there is nothing", async () => {
    const { page: failing } = await signIn(cluster.env.FARM_TOKEN.trim());
    await failing.route(/\/api\/(reviews|runs(\?|$|\/2\/))/, (route) =>
      route.fulfill({ status: 500, json: { error: "The disk is full." } }),
    );
    for (const path of ["/runs", "/reviews", "/runs/2"]) {
      await failing.goto(path);
      await shows(failing.locator("main"), /^(?!.*Loading).*The disk is full/s);
      expect(await failing.locator(".empty").allTextContents(), path).toEqual([]);
    }
  });

  test("the pages fit a phone, and pass an accessibility check", async () => {
    await page.setViewportSize({ width: 380, height: 800 });
    for (const path of ["/runs", "/reviews", "/runs/4", "/runs/6", "/runs/7", "/test?name=t/b"]) {
      await page.goto(path);
      await page.locator("main .card").first().waitFor();
      await page.getByText("Loading…").first().waitFor({ state: "detached" });
      expect(await violationsOf(page), path).toEqual([]);
      expect(await page.evaluate("document.documentElement.scrollWidth"), path).toBe(380);
    }
    expect(troubles).toEqual([]);
  });
});
