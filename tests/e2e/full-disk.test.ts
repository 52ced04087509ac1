import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { cleanUp } from "../support/cleanup.ts";
import { expectRefusal, farm, ownProcess, submit } from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { shellConfig, shellProject, tempFolder } from "../support/files.ts";
import { lacks } from "../support/parts.ts";

const n = ["-n", shellConfig];
const full = /disk is full|no space/i;

function disk(size, folder = tempFolder()) {
  execFileSync("mount", ["-t", "tmpfs", "-o", `size=${size}`, "tmpfs", folder]);
  cleanUp(() => execFileSync("umount", ["--lazy", folder]));
  return { folder, makeRoom: () => execFileSync("mount", ["-o", "remount,size=400m", folder]) };
}

const twelve = (script) =>
  Object.fromEntries(Array.from({ length: 12 }, (_, at) => [`t${at}`, script]));
const noisy = twelve("head -c 400000 /dev/urandom | base64");

async function states(root, env = {}) {
  return JSON.parse((await farm(root, ["runs", "--json"], env)).stdout).map(({ state }) => state);
}

describe.skipIf(lacks("redis", "namespaces"))("a full disk", () => {
  test("ends an embedded run with exit 3, and the next works once there is room", async () => {
    const root = shellProject(noisy, { ".farm/.gitignore": "*" });
    const { makeRoom } = disk("3m", join(root, ".farm"));
    // The run cannot store its end, so only the end of its process shows that it is over.
    expectRefusal(await farm(root, ["submit", ...n], ownProcess), 3, full);
    makeRoom();
    expect((await submit(root, n)).code).toBe(0);
    expect(await states(root)).toEqual(["green", "unfinished"]);
  });

  test("on the orchestrator ends the run with exit 3, and needs no restart", async () => {
    const { folder, makeRoom } = disk("3m");
    const [cluster, root] = [await startCluster([], {}, folder), shellProject(noisy)];
    await cluster.addWorker();
    expectRefusal(await farm(root, ["submit", ...n], cluster.env), 3, full);
    expect(await states(root, cluster.env)).toEqual(["unfinished"]);
    makeRoom();
    expect((await submit(root, n, cluster.env)).code).toBe(0);
    expect(await states(root, cluster.env)).toEqual(["green", "unfinished"]);
  });

  test("on the orchestrator refuses an upload, and takes it once there is room", async () => {
    const { folder, makeRoom } = disk("3m");
    const cluster = await startCluster([], {}, folder);
    await cluster.addWorker();
    const root = shellProject({ a: `# ${"x".repeat(5e6)}` });
    expectRefusal(await farm(root, ["submit", ...n], cluster.env), 3, full);
    makeRoom();
    expect((await submit(root, n, cluster.env)).outcomes).toEqual({ "t/a": "Pass" });
  });

  test("on the only worker gives exit 3, and with a second one a whole run", async () => {
    const [cluster, root] = [await startCluster(), shellProject({ a: `# ${"x".repeat(5e6)}` })];
    await cluster.addWorker(undefined, {}, disk("3m").folder);
    expectRefusal(await farm(root, ["submit", ...n], cluster.env), 3, full);
    await cluster.addWorker();
    expect((await submit(root, n, cluster.env)).outcomes).toEqual({ "t/a": "Pass" });
  });

  test("under the scratch folders is no test's result, now or from the cache", async () => {
    const { folder, makeRoom } = disk("1m");
    const root = shellProject(twelve('head -c 2000000 /dev/zero > "$TMPDIR/f"'));
    const run = await submit(root, n, { TMPDIR: folder });
    expectRefusal(run, 3, full);
    expect(run.results).toEqual([]);
    makeRoom();
    expect((await submit(root, n, { TMPDIR: folder })).code).toBe(0);
  });

  test("is blamed on a test that fills a roomy one", async () => {
    const root = shellProject({ a: 'cat /dev/zero > "$TMPDIR/f"', b: 'echo > "$TMPDIR/f"' });
    const run = await submit(root, [...n, "-j", "1", "--no-deflake"], {
      TMPDIR: disk("300m").folder,
    });
    expect(run.outcomes, run.all).toEqual({ "t/a": "RuntimeError", "t/b": "Pass" });
  });
});
