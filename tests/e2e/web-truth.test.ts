// The overview and the changes page say no more than the farm knows, and act on what they show.

import { beforeAll, describe, expect, test } from "vitest";
import { openPage, openUi, shows, startBrowser, violationsOf } from "../support/browser.ts";
import { breaksBuild, builtFiles } from "../support/built-team.ts";
import { ownProcess, until } from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { folderWith, shellConfig, shellProject, shellYaml } from "../support/files.ts";
import { repository } from "../support/git.ts";
import { lacks } from "../support/parts.ts";
import { debugConfig } from "../support/team.ts";

const fails = (why) => `echo 'Error: ${why}' >&2; exit 1`;
const button = (within, name) => within.getByRole("button", { name, exact: true });
const lastAction = (page) => page.getByLabel("Last action");

async function filter(page, text) {
  await page.getByLabel("Filter").fill(text);
  await page.keyboard.press("Enter");
}

describe.skipIf(lacks("redis", "chromium"))("the web app", () => {
  let browser;
  beforeAll(async () => {
    browser = await startBrowser();
  });

  test("says that main is broken, with the build's log, whatever the filter", async () => {
    const repo = repository(folderWith(builtFiles()));
    const record = () => repo.submit("-n", `${shellConfig},${debugConfig}`, "--record");
    await record();
    const { page, troubles } = await openUi(browser, repo.root);
    await shows(page.getByRole("status"), /Main is green/);
    repo.commit(breaksBuild("no such type"));
    await record();
    await page.reload();
    await shows(page.getByRole("status"), `Main is broken: it does not build in ${debugConfig}`);
    await shows(page.locator("article .log"), /#error no such type/);
    expect(await button(page, "Approve").getAttribute("title")).toMatch(/cannot be approved/);

    await filter(page, `configuration:${shellConfig}`);
    await shows(page.getByRole("status"), /Main is red, but not in the configurations shown/);
    for (const typo of ["configuration:sh-linux-degub", "degub"]) {
      await filter(page, typo);
      await shows(
        page.getByRole("alert"),
        new RegExp(`Nothing matches.*"${typo.split(":").at(-1)}"`),
      );
      expect(await page.locator("main").textContent()).not.toMatch(/green|Nothing is recorded/);
    }
    for (const path of ["/results", "/test?name=t/a"]) {
      await page.goto(path);
      await shows(
        page.locator("main"),
        `Main is broken in ${debugConfig}, so its results here are`,
      );
    }
    expect(troubles).toEqual([]);
  });

  test("does not call main green for a record of only some tests", async () => {
    const repo = repository(shellProject({ a: "", b: "" }));
    await repo.record();
    repo.commit({ "t/b.sh": fails("unseen") });
    await repo.record("t/a");
    const { page } = await openUi(browser, repo.root);
    await shows(page.getByRole("status"), /Main was green at .*1 newer commit has not been tested/);
  });

  test("counts the groups that it leaves out, and keeps commits red after a marked culprit", async () => {
    const names = [..."abcdefghijkl"];
    const repo = repository(shellProject(Object.fromEntries(names.map((name) => [name, ""]))));
    await repo.record();
    const edits = names.map((name) => [`t/${name}.sh`, fails(`${name}${name} is wrong`)]);
    repo.commit(Object.fromEntries(edits), "Break all");
    await repo.record();
    repo.commit({ README: "" }, "Innocent");
    await repo.record();
    const { page } = await openUi(browser, repo.root);
    const row = (subject) => page.getByRole("row").filter({ hasText: subject });
    await shows(row("Break all"), /culprit.*12 unapproved/);
    await shows(row("Innocent"), /^ ?\w{10} Innocent✕ still red/);
    await page.getByText("newest 10 of 12 groups").waitFor();
    await page.getByRole("link", { name: "See them all" }).click();
    await expect.poll(() => page.getByRole("article").count()).toBe(12);
  });

  test("shows a real message, acts on the filtered change alone, and preselects the culprit", async () => {
    const repo = repository(shellProject({ "math/add": "", "math/sub": "" }));
    await repo.record();
    const broken = fails("expected 3, got 4");
    const culprit = repo.commit({ "t/math/add.sh": broken, "t/math/sub.sh": broken });
    repo.commit();
    await repo.record();
    await repo.farm("bisect");
    const { page, troubles } = await openUi(browser, repo.root);
    const unapproved = async () =>
      (await repo.json("changes", "--unapproved")).flatMap(({ names }) => names);
    const decide = async (label, confirmation) => {
      await button(page, label).click();
      await shows(page.getByRole("dialog"), `${label}: 1 changet/math/sub in`);
      await page.keyboard.type("as intended\n");
      await shows(lastAction(page), confirmation);
    };
    await shows(page.getByRole("article"), /expected 3, got 4/);
    await button(page, "Pin the culprit").click();
    expect(
      await page.getByLabel("Commit", { exact: false }).and(page.locator("select")).inputValue(),
    ).toBe(culprit);

    await page.goto("/changes?q=sub");
    await shows(page.getByRole("article"), /1 of 2 tests/);
    await decide("Approve", "Approved 1 change.");
    expect(await unapproved()).toEqual(["t/math/add"]);
    // The button is gone, so the focus goes to what held it.
    await expect
      .poll(() => page.evaluate("document.activeElement.closest('article') !== null"))
      .toBe(true);
    await repo.farm("approve", "t/math/add", "-m", "also");
    await decide("Revoke", "Revoked the approval of 1 change.");
    expect(await unapproved()).toEqual(["t/math/sub"]);
    expect(troubles).toEqual([]);
  });

  describe("of a served farm", () => {
    let [cluster, repo] = [];
    beforeAll(async () => {
      const yaml = `${shellYaml}ci: { record: [${shellConfig}], approvers: [ana] }\n`;
      repo = repository(shellProject({ a: "" }, { "farm.yaml": yaml }));
      cluster = await startCluster(["--repo", repo.root, "--poll", "0.2"], ownProcess);
      await cluster.addWorker();
      const ends = (id, state) =>
        until(async () => (await cluster.api(`/runs/${id}`)).state === state);
      await ends(1, "green");
      repo.commit({ "t/a.sh": fails("wrong") });
      await ends(2, "red");
    });

    async function open(token = cluster.env.FARM_TOKEN.trim(), path = "/") {
      const { page } = await openPage(browser, { baseURL: `http://${cluster.http}` });
      await page.goto(`${path}#token=${token}`);
      return page;
    }

    test.each([
      ["reader", "read", /needs the role approve/],
      ["bo", "approve", /bo is not among the approvers/],
    ])("shows %s a disabled action, with the reason", async (name, role, reason) => {
      const page = await open(await cluster.token(name, role));
      await expect.poll(() => button(page, "Approve").isDisabled()).toBe(true);
      await button(page, "Approve").press("Enter");
      await shows(lastAction(page), reason);
      expect(await page.getByRole("dialog").count()).toBe(0);
      expect(await violationsOf(page)).toEqual([]);
    });

    test("starts a dialog empty, asks for a reason in words, and keeps a failed attempt's text", async () => {
      const page = await open();
      const [comment, reason] = [button(page, "Comment").first(), page.getByLabel("Reason")];
      await comment.click();
      await page.keyboard.type("never sent");
      await page.keyboard.press("Escape");
      await expect.poll(() => comment.evaluate((each) => each.matches(":focus"))).toBe(true);
      await comment.click();
      expect(await reason.inputValue()).toBe("");
      await page.keyboard.type("  \n");
      await shows(page.getByRole("alert"), /Write a reason/);

      await page.route("**/api/decisions", (route) => route.abort(), { times: 1 });
      await reason.fill("looking into it");
      await page.keyboard.press("Enter");
      await shows(page.getByRole("alert"), /may not have happened/);
      await button(page, "Cancel").click();
      await comment.click();
      expect(await reason.inputValue()).toBe("looking into it");
      await page.keyboard.press("Enter");
      await shows(lastAction(page), "Commented on 1 change.");
      await comment.click();
      expect(await reason.inputValue()).toBe("");
    });

    test("says that main is broken when its farm.yaml is", async () => {
      repo.commit({ "farm.yaml": "suites: [" });
      const page = await open();
      await shows(page.getByRole("status"), /Main is broken: the farm cannot read the project/);
      await shows(page.locator("main .error").filter({ hasText: "Open the run" }), /farm\.yaml/);
      repo.revert("HEAD");
      await shows(page.getByRole("status"), /^✕ Main is red: unapproved changes/);
    });

    test("marks a page as old while the farm is frozen or stopped, and catches up", async () => {
      const [overview, compare] = [await open(), await open(undefined, "/compare?from=1&to=2")];
      await shows(overview.getByRole("status"), /^✕ Main is red/);
      await shows(compare.locator("main"), /As of \d.*1 different/);
      const { pid } = cluster.orchestrator.child;
      process.kill(pid, "SIGSTOP");
      try {
        await shows(overview.getByLabel("Connection"), /out of date.*last answered at \d/);
        await shows(overview.getByRole("status"), /Last known: Main is red/);
        expect(await overview.title()).toMatch(/^\(out of date\)/);
        await button(compare, "Compare").click();
        await shows(compare.getByRole("status"), "Waiting for the farm…");
      } finally {
        process.kill(pid, "SIGCONT");
      }
      await shows(overview.getByRole("status"), /^✕ Main is red/);

      await cluster.orchestrator.stop();
      const sections = await overview.getByRole("navigation").getByRole("link").allTextContents();
      for (const name of sections.filter((each) => each !== "Compare").reverse()) {
        await overview.getByRole("link", { name, exact: true }).click();
        await overview.getByRole("heading", { name, exact: true }).waitFor();
        await shows(overview.getByRole("alert"), /does not answer/);
        expect(await overview.locator("main").textContent(), name).not.toMatch(
          /\bNo(thing)? |\b0 /,
        );
      }
      await cluster.startOrchestrator();
      await shows(overview.getByRole("status"), /^✕ Main is red/);
    });
  });
});
