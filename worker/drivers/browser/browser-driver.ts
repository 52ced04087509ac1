// One headless browser, with a fresh context for each case.

import puppeteer, { type Browser, type BrowserContext, type Page } from "puppeteer-core";
import { messageOf } from "../../../shared/errors/errors.ts";
import type { BrowserName, PageRequest } from "../../../shared/jobs/driver.ts";
import { findBrowser, programsOf } from "../find-browser.ts";
import { cleanUpMs, type Driver, type Reply, startLimitMs, tooLate, within } from "../messages.ts";
import { dartProtocol } from "./dart-page.ts";
import { plainProtocol, urlOf } from "./plain-page.ts";
import { type PageProtocol, reporter } from "./protocol.ts";
import { PageServers } from "./servers.ts";

const maxConsoleLength = 100_000;

function launch(name: BrowserName, timeout: number): Promise<Browser> {
  const executablePath = findBrowser(name);
  if (!executablePath) throw new Error(`none of ${programsOf[name].join(", ")} is on PATH`);
  const args = [
    // Chrome's own sandbox cannot work in a container, and the code under test runs outside it anyway.
    "--no-sandbox",
    "--disable-dev-shm-usage",
    "--disable-gpu",
    // Even without a screen, each window would load two pages for its address bar, which cost more than most tests.
    "--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
  ];
  const extraPrefsFirefox = {
    "network.dns.forceResolve": "127.0.0.1",
    "dom.max_script_run_time": 0,
  };
  return puppeteer.launch({
    browser: name,
    executablePath,
    timeout,
    protocolTimeout: 2 ** 31 - 1,
    defaultViewport: { width: 840, height: 640 },
    ...(name === "chrome" ? { args, pipe: true } : { extraPrefsFirefox }),
  });
}

export class BrowserDriver implements Driver<PageRequest> {
  private readonly servers = new PageServers();
  private browser?: Browser;
  private context?: BrowserContext;
  private page?: Page;

  async run([name]: string[], request: PageRequest, timeoutMs: number): Promise<Reply> {
    const { servers } = this;
    const limit = startLimitMs(timeoutMs);
    const page = await within(limit, this.openPage(name as BrowserName, limit)).catch((error) => {
      throw new Error(`The browser ${name} cannot start: ${messageOf(error).slice(0, 2000)}`);
    });
    if (page === tooLate)
      throw new Error(`The browser ${name} did not start in ${limit / 1000} s.`);
    let protocol: PageProtocol;
    try {
      protocol = request.dart
        ? dartProtocol(request.dart, servers.ports[1] ?? 0)
        : plainProtocol(request);
    } catch (error) {
      return { code: 1, stderr: messageOf(error) };
    }
    servers.site = { ...request, texts: { ...request.texts, ...protocol.texts } };
    servers.missing = [];
    return this.visit(page, protocol, timeoutMs);
  }

  async finish(wantsScreenshot: boolean): Promise<Reply> {
    const { page, context } = this;
    [this.page, this.context] = [undefined, undefined];
    // A page that spins cannot be drawn.
    const shot = wantsScreenshot && page?.screenshot({ encoding: "base64" }).catch(() => undefined);
    const screenshot = await within(cleanUpMs / 2, Promise.resolve(shot));
    const closed = await within(cleanUpMs, Promise.resolve(context?.close())).catch(() => tooLate);
    return {
      screenshot: typeof screenshot === "string" ? screenshot : undefined,
      crashed: closed === tooLate,
    };
  }

  private async openPage(name: BrowserName, limit: number): Promise<Page> {
    await this.servers.listen();
    if (!this.browser?.connected) this.browser = await launch(name, limit);
    this.context = await this.browser.createBrowserContext();
    this.page = await this.context.newPage();
    return this.page;
  }

  private async visit(page: Page, protocol: PageProtocol, timeoutMs: number): Promise<Reply> {
    const { servers, browser } = this;
    let [heard, logged]: [Reply, string] = [{}, ""];
    let end: (ending: Reply) => void = () => {};
    const ended = new Promise<Reply>((resolve) => {
      end = resolve;
    });
    const crash = (): void => end({ crashed: true });
    page
      .on("error", crash)
      .on("close", crash)
      .on("dialog", (dialog) => void dialog.dismiss());
    browser?.on("disconnected", crash);
    page.on("console", (message) => {
      // Dart's controller logs each of its events, which are reported anyway.
      const isEvent = /^\{\n {2}"type"|^console\.clear$/.test(message.text());
      if (!isEvent && logged.length < maxConsoleLength) logged += `console: ${message.text()}\n`;
    });
    await page.exposeFunction(reporter, (message: string) => {
      if (heard.code !== undefined) return;
      heard = { ...heard, ...protocol.hear(message) };
      if (heard.code !== undefined) end({});
    });
    const started = performance.now();
    const url = `http://127.0.0.1:${servers.ports[0]}${urlOf(protocol.start)}`;
    void page.goto(url, { timeout: 0 }).catch(() => {});
    const ending = await within(timeoutMs, ended);
    browser?.off("disconnected", crash);
    // A test that passes may have its stderr compared.
    const isQuiet = protocol.readsConsole && heard.code === 0;
    const remarks = isQuiet
      ? ""
      : logged + servers.missing.map((path) => `not found: ${path}\n`).join("");
    // The port differs each time, and would make every failure a new one.
    const withoutPort = (text = ""): string =>
      text.replaceAll(`http://127.0.0.1:${servers.ports[0]}`, "");
    return {
      ...heard,
      ...(ending === tooLate ? { timedOut: true } : ending),
      stderr: withoutPort((heard.stderr ?? "") + remarks),
      timeMs: performance.now() - started,
    };
  }
}
