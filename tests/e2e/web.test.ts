import { createRequire } from "node:module";
import { chromium } from "playwright-core";
import { beforeAll, describe, expect, test } from "vitest";
import { findOnPath } from "../../runtime/host/this-host.ts";
import { owned } from "../support/cleanup.ts";
import { farm, startFarm, submit } from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { read, shellConfig, shellProject, tempFolder, write } from "../support/files.ts";
import { repository } from "../support/git.ts";
import { lacks } from "../support/parts.ts";

const axe = read(createRequire(import.meta.url).resolve("axe-core/axe.min.js"));
const hostile = "<script>alert(1)<script>";

describe.skipIf(lacks("redis", "chromium"))("the web app", () => {
  let [browser, cluster, repo] = [];
  const record = (...more) => ["-n", shellConfig, "--record", ...more];

  beforeAll(async () => {
    const quiet = [
      "--disable-background-networking",
      "--disable-component-update",
      "--disable-sync",
      "--no-first-run",
    ];
    browser = owned(await chromium.launch({ executablePath: findOnPath("chromium"), args: quiet }));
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

  async function open(options = {}) {
    const page = await owned(
      await browser.newContext({ baseURL: `http://${cluster.http}`, ...options }),
    ).newPage();
    page.setDefaultTimeout(90_000);
    const troubles = [];
    page.on("dialog", () => troubles.push("a script ran"));
    page.on("pageerror", (error) => troubles.push(error.message));
    page.on(
      "console",
      (message) => /Content Security/.test(message.text()) && troubles.push(message.text()),
    );
    page.on(
      "request",
      (request) => new URL(request.url()).hostname === "127.0.0.1" || troubles.push(request.url()),
    );
    return { page, troubles };
  }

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
    expect(await page.locator(".log .ansi-red").textContent()).toBe("<script>alert(2)</script>");
    expect(await page.evaluate("document.cookie")).toBe("");

    await page.getByRole("link", { name: "Results" }).click();
    await page.getByLabel("Filter").fill("outcome:failing");
    await page.keyboard.press("Enter");
    await page.reload();
    await page.getByText("1 test").waitFor();
    expect(await page.getByRole("rowheader").allTextContents()).toEqual([`t/${hostile}`]);

    await page.goto("/changes?state=unapproved");
    await page.getByRole("button", { name: "Approve", exact: true }).click();
    await page.keyboard.type("as intended");
    await page.keyboard.press("Enter");
    await page.getByText("No change matches").waitFor();
    await page.goto(`/runs/${id}`);
    await page.getByRole("status").getByText("green").waitFor();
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
      "/results",
      "/test?name=t/flaky",
      "/flakes",
      "/workers",
    ];
    for (const path of pages) {
      await page.goto(path);
      await page.locator("main .card, main article").first().waitFor();
      await page.getByText("Loading…").first().waitFor({ state: "detached" });
      const { violations } = await page.evaluate(`${axe}; axe.run()`);
      expect(violations.map(({ id, nodes }) => `${path} ${id}: ${nodes[0].html}`)).toEqual([]);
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
    await page.goto(link.replace("/#", "/results#"));
    const atEnd = () =>
      page.evaluate(
        "document.querySelector('.long')?.scrollTo(0, 1e9), document.body.textContent.includes('t/124999')",
      );
    await expect.poll(atEnd, { timeout: 90_000 }).toBe(true);
    expect(await page.getByRole("rowheader").count()).toBeLessThan(60);
    expect(page.url()).not.toContain("token");
  });
});
