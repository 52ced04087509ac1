// Where the browsers are, for a worker that says which it has and for the driver that starts one.

import { findOnPath } from "../../shared/host/this-host.ts";
import { type BrowserName, browsers } from "../../shared/jobs/driver.ts";

export const programsOf: Record<BrowserName, string[]> = {
  chrome: ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable"],
  firefox: ["firefox", "firefox-esr"],
};

export function findBrowser(name: BrowserName, path?: string): string | undefined {
  return programsOf[name].map((program) => findOnPath(program, path)).find(Boolean);
}

export function browsersOn(path: string): BrowserName[] {
  return browsers.filter((name) => findBrowser(name, path));
}
