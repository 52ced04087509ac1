import { beforeAll, describe, expect, test } from "vitest";
import { openPage, openUi, shows, startBrowser, violationsOf } from "../support/browser.ts";
import { farm, startFarm, submit } from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import {
  copyOfExample,
  read,
  shellConfig,
  shellProject,
  shellVm,
  shellYaml,
  tempFolder,
  write,
} from "../support/files.ts";
import { repository } from "../support/git.ts";
import { lacks } from "../support/parts.ts";

const hostile = "<script>alert(1)<script>";

describe.skipIf(lacks("redis", "chromium"))("the web app", () => {
  let [browser, cluster, repo] = [];
  const record = (...more) => ["-n", shellConfig, "--record", ...more];

  beforeAll(async () => {
    browser = await startBrowser();
    cluster = await startCluster();
    await cluster.addWorker();
    const marker = `${tempFolder()}/ran`;
    repo = repository(
      shellProject({
        [hostile]: "",
        steady: "",
        flaky: `test -e ${marker} || { touch ${marker}; exit 1; }`,
      }),
    );
    await submit(repo.root, record(), cluster.env);
  });

  const open = (options = {}) =>
    openPage(browser, { baseURL: `http://${cluster.http}`, ...options });

  test("goes from sign-in through a live run and its log to an approval that turns it green", async () => {
    const { page, troubles } = await open();
    const gate = tempFolder();
    repo.commit({
      [`t/${hostile}.sh`]: `until test -e ${gate}/go; do sleep 0.1; done; printf '\\033[31m<script>alert(2)</script>\\033[0m'; exit 1`,
    });
    const id = (
      await farm(repo.root, ["submit", ...record("--detach", "--timeout", "200")], cluster.env)
    ).stdout.trim();

    await page.goto(`/runs/${id}`);
    await page.getByLabel("Token").fill("wrong");
    await page.keyboard.press("Enter");
    await page.getByRole("alert").getByText("does not know this token").waitFor();
    await page.getByLabel("Token").fill(cluster.env.FARM_TOKEN.trim());
    await page.keyboard.press("Enter");
    await page.getByText("2 of 3").waitFor();
    write(gate, { go: "" });
    await page.getByRole("status").getByText("red").waitFor();

    await page.getByRole("button", { name: `t/${hostile}` }).click();
    expect(await page.getByRole("region", { name: "Log" }).locator(".ansi-red").textContent()).toBe(
      "<script>alert(2)</script>",
    );
    expect(await page.evaluate("document.cookie")).toBe("");

    await page.getByText(`The VM in ${shellConfig}`).click();
    const saving = page.waitForEvent("download");
    await page.getByRole("link", { name: "bin/vm" }).click();
    expect(read(await (await saving).path())).toBe(shellVm);

    await page.getByRole("link", { name: "Results" }).click();
    await page.getByLabel("Filter").fill("outcome:failing");
    await page.keyboard.press("Enter");
    await page.reload();
    await page.getByText("1 test").waitFor();
    await page.getByRole("link", { name: "t/", exact: true }).click();
    await expect
      .poll(() => page.getByRole("rowheader").allTextContents())
      .toEqual(["All", hostile]);

    await page.getByRole("link", { name: "Compare" }).click();
    await page.getByLabel("From").fill("1");
    await page.getByLabel("To", { exact: true }).fill(id);
    await page.keyboard.press("Enter");
    await page.getByRole("status").getByText("different").waitFor();
    await page.getByRole("link", { name: `t/${hostile}` }).waitFor();

    await page.goto("/changes?state=unapproved");
    await page.getByRole("button", { name: "Approve", exact: true }).click();
    await page.keyboard.type("as intended");
    await page.keyboard.press("Enter");
    await page.getByText("No change matches").waitFor();
    await page.goto(`/runs/${id}`);
    await page.getByRole("status").getByText("green").waitFor();

    await page.getByRole("button", { name: "Rerun", exact: true }).click();
    await page.getByRole("heading", { name: `Run ${Number(id) + 1}` }).waitFor();
    await page.getByRole("status").getByText("green").waitFor();
    expect(troubles).toEqual([]);
  });

  test("shows what a build printed, and a page as it failed", async () => {
    const root = write(copyOfExample("wasm"), { "js/bad.js": "throw Error('boom');" });
    const built =
      "  built: { vm: vm, build: { run: [sh, -c, 'echo compiling; cp /bin/true vm'], inputs: [farm.yaml], outputs: [vm] } }\n";
    write(root, { "farm.yaml": read(root, "farm.yaml") + built });
    await submit(root, ["-n", "web,built", "js/bad", "--no-deflake", "--timeout", "200"]);
    const { page, troubles } = await openUi(browser, root);
    await page.goto("/runs/1");
    await page.locator("summary", { hasText: /^built/ }).click();
    expect(await page.locator("details .log").textContent()).toMatch(/^compiling$/m);
    const image = page.getByAltText("The page as it failed");
    await expect.poll(() => image.evaluate((each) => each.naturalWidth)).toBeGreaterThan(100);
    expect(troubles).toEqual([]);
  });

  test("links to the forge, shows a failure's diff, and keeps a probe under its bisection", async () => {
    const yaml = shellYaml.replace('.sh" }', '.sh", preset: golden }');
    const own = repository(
      shellProject({ a: "echo right" }, { "farm.yaml": yaml, "t/a.out": "right\n" }),
    );
    own.git("remote", "add", "origin", "git@github.com:vm/vm.git");
    await own.record();
    const culprit = own.commit({ "t/a.sh": "echo wrong" });
    const tip = own.commit();
    await own.record();
    await own.farm("bisect");
    const { page, troubles } = await openUi(browser, own.root);
    const hrefOf = (name) =>
      page.getByRole("link", { name, exact: true }).first().getAttribute("href");
    expect(await hrefOf("diff")).toBe(`https://github.com/vm/vm/commit/${culprit}`);
    await page.getByRole("button", { name: "Details and log" }).click();
    expect(await page.locator(".diff .added").last().textContent()).toBe("+wrong");
    await page
      .getByRole("listitem")
      .filter({ hasText: "wrong output" })
      .first()
      .getByRole("link", { name: /Run/ })
      .click();
    await page.getByRole("button", { name: "t/a" }).click();
    await page.locator(".log").waitFor();
    expect(await page.locator("main").textContent()).not.toMatch(/green|approve|Revoke/i);
    await page.getByRole("link", { name: /the bisection of change/ }).click();
    await page.getByRole("region", { name: /Bisection of change/ }).waitFor();
    expect(await hrefOf("t/a.sh")).toBe(`https://github.com/vm/vm/blob/${tip}/t/a.sh`);
    expect(troubles).toEqual([]);
  });

  test("shows every ground with its evidence, and why a result has none", async () => {
    const fails = (why) => `echo 'Error: ${why}' >&2; exit 1\n`;
    const marker = `${tempFolder()}/ran`;
    const own = repository(
      shellProject(
        {
          ...Object.fromEntries(
            ["broken", "hidden", "reworded", "declared", "agreed", "gone"].map((name) => [
              name,
              "",
            ]),
          ),
          fixed: fails("known"),
          flaky: `test -e ${marker} || { touch ${marker}; exit 1; }`,
        },
        {
          "farm.yaml": shellYaml.replace(
            "suites:",
            "suites:\n  m: { path: m, include: '*.sh', methods: tap }",
          ),
          "m/file.sh": "echo 1..2; echo ok 1 one; echo ok 2 two",
          "t/t.status": "fixed: RuntimeError\n",
        },
      ),
    );
    await own.record();
    own.commit({
      "t/broken.sh": fails("broken"),
      "t/hidden.sh": fails("hidden"),
      "t/reworded.sh": fails("first"),
    });
    await own.record();
    own.commit({
      "t/fixed.sh": "",
      "t/hidden.sh": null,
      "t/gone.sh": null,
      "t/reworded.sh": fails("second"),
      "t/declared.sh": fails("declared"),
      "t/t.status": "fixed: RuntimeError\ndeclared: RuntimeError\n",
    });
    await own.record();
    own.git("checkout", "-qb", "work");
    own.commit({
      "t/agreed.sh": fails("agreed"),
      "m/file.sh": "echo 1..2; echo ok 1 one; echo not ok 2 two",
    });
    await own.try();
    await farm(own.root, ["approve", "last", "t/agreed", "-m", hostile]);
    const { page, troubles } = await openUi(browser, own.root);
    const row = (name) => page.getByRole("row").filter({ hasText: name });
    const card = (name) =>
      page.getByRole("article").filter({ has: page.getByRole("link", { name }) });
    const visit = async (path) => {
      await page.goto(path);
      await page.locator("main .card").first().waitFor();
      await page.getByText("Loading…").first().waitFor({ state: "detached" });
      expect(await violationsOf(page)).toEqual([]);
    };

    await visit("/");
    await shows(page.getByRole("status"), /Main is red: unapproved changes/);
    await shows(card("t/fixed"), /now passes RuntimeError -> Pass1 test! unapproved#/);
    await shows(card("t/hidden"), /Deleted1 test! unapproved#.*would hide a failure/);
    await shows(card("t/reworded"), /^✕ still fails with a runtime error/);

    await visit("/runs/1");
    await shows(row("t/flaky"), /– flaky RuntimeError × 1, Pass/);
    await visit("/runs/3");
    await shows(
      row("t/declared"),
      /✓ status file updated the work edits its status from Pass to RuntimeError/,
    );
    await shows(row("t/gone"), /✓ test deleted its source is gone/);
    await shows(row("t/reworded"), /still.*unapproved it had a failure that nobody approved/);
    await visit("/runs/4");
    await shows(row("t/broken"), /– already failing on .+ the base commit has it on record/);
    await shows(row("t/agreed"), /✓ approved by tester <tester@example.com> .*<script>alert\(1\)/);
    await shows(
      page.locator(".figures"),
      /methods2failed methods1changed2unapproved1already red on main4/,
    );
    await page.getByRole("button", { name: "m/file::two" }).click();
    await page.getByRole("button", { name: "Approve", exact: true }).click();
    await page.keyboard.type("as meant\n");
    await shows(page.getByRole("region", { name: "Log" }), /approved by tester.*as meant/);

    await visit("/changes");
    await shows(card("t/declared"), /✓ status file updated#.*Reasonthe work edits/);
    await visit("/test?name=t/fixed");
    await shows(card("t/fixed"), /unapproved#/);
    await shows(row("Run 4"), /– already passing on .+ the base commit/);
    own.git("checkout", "-q", "main");
    own.commit({ "t/fixed.sh": fails("known") });
    await own.record();
    await visit("/test?name=t/fixed");
    await shows(card("t/fixed").first(), /– known failure/);
    await shows(card("t/fixed").last(), /– changed again since#/);
    expect(troubles).toEqual([]);
  });

  test.each([
    ["light", 1280],
    ["dark", 380],
  ])("passes an accessibility check on each page, %s and %i wide", async (colorScheme, width) => {
    const { page, troubles } = await open({ colorScheme, viewport: { width, height: 800 } });
    const log = encodeURIComponent(`${shellConfig}:t/flaky`);
    const pages = [
      "/",
      `/?signed#token=${cluster.env.FARM_TOKEN}`,
      "/changes?open=1",
      "/runs",
      `/runs/1?log=${log}`,
      "/results?folder=t/",
      "/compare?from=1&to=latest",
      "/test?name=t/flaky",
      "/flakes",
      "/workers",
    ];
    for (const path of pages) {
      await page.goto(path);
      await page.locator("main .card, main article").first().waitFor();
      await page.getByText("Loading…").first().waitFor({ state: "detached" });
      expect(await violationsOf(page), path).toEqual([]);
      expect(await page.evaluate("document.documentElement.scrollWidth"), path).toBeLessThanOrEqual(
        width,
      );
    }
    expect(troubles).toEqual([]);
  });

  test("is served by farm ui, and draws only the rows in view of 25,000", async () => {
    const lines = Array.from({ length: 25_000 }, (_, at) =>
      JSON.stringify({ name: `t/${100_000 + at}`, configuration: "c", result: "Pass" }),
    );
    const root = shellProject({ a: "" }, { "results.json": lines.join("\n") });
    await farm(root, ["import", "results.json"]);
    const [, link] = await startFarm(root, ["ui"]).printed(/Open (\S+)\n/);
    const { page } = await open();
    await page.goto(link.replace("/#", "/results?folder=t/#"));
    const atEnd = () =>
      page.evaluate(
        "document.querySelector('.long')?.scrollTo(0, 1e9), document.body.textContent.includes('124999')",
      );
    await expect.poll(atEnd, { timeout: 90_000 }).toBe(true);
    expect(await page.getByRole("rowheader").count()).toBeLessThan(60);
    expect(page.url()).not.toContain("token");
  });
});
