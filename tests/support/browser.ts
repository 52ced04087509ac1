// Chromium, for the tests of the web app.

import { createRequire } from "node:module";
import { chromium } from "playwright-core";
import { expect } from "vitest";
import { isLoopback } from "../../shared/access/security.ts";
import { findOnPath } from "../../shared/host/this-host.ts";
import { owned } from "./cleanup.ts";
import { startFarm } from "./cli.ts";
import { read } from "./files.ts";

const quiet = [
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--no-first-run",
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
  // Drawing through an emulated GPU, and the address bar's own pages, would cost more than the app.
  "--disable-gpu",
  "--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,PaintHolding,MediaRouter,OptimizationHints,NetworkTimeServiceQuerying",
];

export const startBrowser = async () =>
  owned(await chromium.launch({ executablePath: findOnPath("chromium"), args: quiet }));

/** `troubles` gathers what must never happen: a script's error, a popup, or a request to another host. */
export async function openPage(browser, options = {}) {
  const page = await owned(await browser.newContext(options)).newPage();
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
    (request) => isLoopback(new URL(request.url()).hostname) || troubles.push(request.url()),
  );
  return { page, troubles };
}

/** Starts `farm ui` in a project, and opens its overview, signed in. */
export async function openUi(browser, root, options = {}) {
  const ui = startFarm(root, ["ui"]);
  const [, link] = await ui.printed(/Open (\S+)\n/);
  const opened = await openPage(browser, { baseURL: new URL(link).origin, ...options });
  await opened.page.goto(link);
  await opened.page.getByRole("link", { name: "Runs" }).waitFor();
  return { ...opened, ui };
}

/** Waits until the element's text matches. */
export const shows = (locator, text) =>
  expect.poll(() => locator.textContent(), { timeout: 90_000 }).toMatch(text);

const axe = read(createRequire(import.meta.url).resolve("axe-core/axe.min.js"));

/** What axe finds wrong with the page's accessibility, a line each. */
export async function violationsOf(page) {
  const { violations } = await page.evaluate(`${axe}; axe.run({ resultTypes: ["violations"] })`);
  return violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`);
}
