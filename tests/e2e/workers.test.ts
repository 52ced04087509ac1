// Drained and lost workers, as the terminal, the Workers page and a forge show them.

import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { onLoopback } from "../../scripts/lib/farm.ts";
import { openPage, shows, startBrowser, violationsOf } from "../support/browser.ts";
import { expectRefusal, farm, ownProcess, startFarm, until } from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { read, shellConfig, tempFolder } from "../support/files.ts";
import { lacks } from "../support/parts.ts";
import { serve } from "../support/review-server.ts";
import { feature, team } from "../support/team.ts";

const pool = `linux-${process.arch}`;
const oneSlot = ["--sandbox", "process", "--arch", process.arch, "-j", "1"];
const advice = (id) =>
  `Every worker for ${pool} is drained (undo with \`farm workers resume ${id}\`)`;

/** A test that runs until it is let go. */
function heldTest() {
  const gate = join(tempFolder(), "open");
  return {
    files: feature("a", `until [ -e ${gate} ]; do sleep 0.05; done`),
    letGo: () => fs.writeFileSync(gate, ""),
  };
}

test("`farm workers` needs a served farm", async () => {
  expectRefusal(await team().farm("workers"), 2, /name a served farm with --farm/);
});

describe.skipIf(lacks("redis"))("a served farm", () => {
  test("keeps the drain of `farm up`'s own worker across a restart, until it is undone", async () => {
    const [data, repo] = [tempFolder(), team()];
    const up = async () => {
      const server = startFarm(data, ["up", "--data", data, ...onLoopback, ...oneSlot], ownProcess);
      const [, address] = await server.printed(/up at (\S+) /);
      repo.env = { FARM_ADDRESS: address, FARM_TOKEN: read(data, "admin.token") };
      return server;
    };
    const first = await up();
    const [{ id }] = (await repo.json("workers")).workers;
    expectRefusal(await repo.farm("workers", "drain"), 2, /Name the workers to drain/);
    expectRefusal(await repo.farm("workers", "drain", id, `${id}x`), 2, /did you mean/);
    expect((await repo.farm("workers", "resume", id)).stdout).toContain("was not drained");
    const [{ drain }] = (await repo.json("workers", "drain", id)).workers;
    await first.stop();

    await (await up()).printed(/takes no jobs: drained by admin at .* `farm workers resume /);
    expect(await repo.json("workers")).toMatchObject({
      workers: [{ id, drain, setAside: "drained by admin", tokenName: "local-workers" }],
      lost: [],
    });
    const refused = await repo.try();
    expect([refused.code, refused.stderr]).toEqual([3, `farm: ${advice(id)}.\n`]);
    expect((await repo.farm("workers", "resume", id)).stdout).toBe(`${id} takes jobs again.\n`);
    expect((await repo.try()).code).toBe(0);
  });

  test.skipIf(lacks("chromium"))(
    "shows a worker's token, job, drain and loss in the terminal, on the pages and on the forge",
    async () => {
      const statuses = [];
      const forge = await serve((request, body, reply) => {
        if (!request.url.includes("/statuses/")) return reply(403);
        statuses.push(body);
        return reply(201);
      });
      const tryStatus = () => statuses.findLast(({ context }) => context === "farm/try");
      const repo = team();
      const flags = ["--repo", repo.root, "--poll", "0.5", "--github", "vm/vm"];
      const cluster = await startCluster([...flags, "--github-api", forge], {
        FARM_GITHUB_TOKEN: "token",
        // The run must outwait the checks below, also on a busy machine.
        FARM_WAIT_SCALE: "2",
      });
      repo.env = cluster.env;
      const token = { FARM_TOKEN: await cluster.token("rack-7", "worker") };
      const worker = await cluster.addWorker(oneSlot, token);
      const { id } = worker;
      const listed = async () => (await repo.farm("workers")).stdout;
      const browser = await startBrowser();
      const open = async (as) => {
        const { page } = await openPage(browser, { viewport: { width: 380, height: 800 } });
        await page.goto(`http://${cluster.http}/workers#token=${as.trim()}`);
        return page;
      };
      const reader = await cluster.token("visitor", "read");
      const [page, readers] = [await open(cluster.env.FARM_TOKEN), await open(reader)];
      await until(async () => (await cluster.api("/runs")).runs[0]?.finishedAt);

      const held = heldTest();
      repo.git("checkout", "-q", "--detach");
      repo.commit(held.files);
      repo.git("update-ref", "refs/pull/7/head", "HEAD");
      await expect
        .poll(listed)
        .toMatch(/rack-7 +working +1 of 1 .* run 2: \d tests?, trying pull\/7/);
      const connected = page.getByRole("list", { name: "Connected workers" });
      await shows(connected, /Token rack-7.*working.*Run 2: \d tests?, trying pull\/7/);
      expect(await connected.getByRole("link").first().getAttribute("href")).toBe("/runs/2");
      await page.getByRole("button", { name: `Drain ${id}` }).click();
      await shows(connected, /draining.*drained by admin at \d{4}-/);

      await worker.stop("SIGKILL");
      await shows(
        page.getByRole("list", { name: "Lost workers" }),
        /lost since \d{4}-.*its connection closed; drained by admin/,
      );
      expect(await listed()).toMatch(/LOST WORKER.*\n.*rack-7 .*its connection closed.*\n.*7 days/);
      expect(await cluster.api("/workers")).toMatchObject({ workers: [], lost: [{ id }] });
      expect(await violationsOf(page)).toEqual([]);
      expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(380);

      await cluster.addWorker(oneSlot, token, worker.folder);
      const watching = startFarm(repo.root, ["watch", "2"], cluster.env);
      await until(() => watching.seen.stderr.includes(`${advice(id)}; waiting.`));
      await expect.poll(tryStatus).toMatchObject({ description: `Waiting: ${advice(id)}.` });
      await shows(page.getByRole("main"), /is drained, so no job starts there.*all drained/);

      const refused = await farm(repo.root, ["workers", "resume", id], {
        ...cluster.env,
        FARM_TOKEN: reader,
      });
      expectRefusal(refused, 2, /admin/);
      const resume = { name: `Resume ${id}` };
      expect(await readers.getByRole("button", resume).isDisabled()).toBe(true);
      expect(await readers.getByRole("button", resume).getAttribute("title")).toMatch(/role admin/);
      await readers.goto(`http://${cluster.http}/runs/2`);
      await shows(readers.getByRole("main"), /is drained \(undo with .?farm workers resume/);

      held.letGo();
      await page.getByRole("button", resume).click();
      expect((await watching.ended).code).toBe(0);
      await expect.poll(tryStatus).toMatchObject({ state: "success" });
    },
  );

  test("lists a worker that did not come back after a crash of the farm, and can drain it meanwhile", async () => {
    const cluster = await startCluster();
    const worker = await cluster.addWorker(oneSlot);
    await cluster.orchestrator.stop("SIGKILL");
    await worker.stop();
    await cluster.startOrchestrator();
    const repo = team();
    repo.env = cluster.env;
    expect((await repo.json("workers", "drain", worker.id)).lost).toMatchObject([
      { cause: "it has not come back since the farm restarted", drain: { by: "admin" } },
    ]);
    await cluster.addWorker(oneSlot, {}, worker.folder);
    expectRefusal(await repo.farm("submit", "-n", shellConfig), 3, /is drained/);
  });
});
