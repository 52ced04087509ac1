// Pastes a served farm's commands into a shell that has a token, no FARM_ADDRESS and no checkout.

import { chromium } from "playwright-core";
import { beforeAll, describe, expect, test } from "vitest";
import { findOnPath } from "../../shared/host/this-host.ts";
import { owned } from "../support/cleanup.ts";
import { farm } from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { shellConfig, shellProject, tempFolder } from "../support/files.ts";
import { lacks } from "../support/parts.ts";
import { commandAfter, paste } from "../support/paste.ts";

describe.skipIf(lacks("redis"))("a served farm's commands", () => {
  const name = "it's  $odd";
  let [cluster, env, watched] = [];
  const pasted = (command) => paste(command, tempFolder(), env);
  const failure = { code: 1, stdout: expect.stringContaining("boom") };

  beforeAll(async () => {
    cluster = await startCluster();
    await cluster.addWorker();
    env = { FARM_TOKEN: cluster.env.FARM_TOKEN };
    const root = shellProject({ [name]: "echo boom; exit 1" });
    const flags = ["-n", shellConfig, "--detach", "--farm", cluster.address];
    const { stderr } = await farm(root, ["submit", ...flags], env);
    watched = await pasted(commandAfter("follow it with: ", stderr));
  });

  test("work from the terminal, and from an error that the server worded", async () => {
    expect(await pasted(commandAfter("reproduce: ", watched.stdout))).toMatchObject(failure);
    const { stderr } = await farm("/", ["watch", "99", "--farm", cluster.address], env);
    const [, listing] = /`(farm runs.*)`/.exec(stderr);
    expect((await pasted(listing)).stdout).toMatch(/^1 .*red/m);
  });

  test.skipIf(lacks("chromium"))("work from a test's page", async () => {
    const args = [
      "--disable-background-networking",
      "--disable-gpu",
      "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ];
    const browser = owned(await chromium.launch({ executablePath: findOnPath("chromium"), args }));
    const page = await browser.newPage({ baseURL: `http://${cluster.http}` });
    await page.request.post("/api/session", { data: { token: env.FARM_TOKEN } });
    await page.goto(`/test?${new URLSearchParams({ name: `t/${name}`, log: `1:${shellConfig}` })}`);
    const command = await page.locator(".reproduce code").innerText({ timeout: 60_000 });
    expect(await pasted(command)).toMatchObject(failure);
  });
});
