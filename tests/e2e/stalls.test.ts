// Parts that are connected and useless. A run gives up only after many sweeps, so the faults wait side by side.

import fs from "node:fs";
import { createServer } from "node:net";
import { describe, expect, test } from "vitest";
import { onLoopback } from "../../scripts/lib/farm.ts";
import { Git } from "../../shared/git/git.ts";
import { cleanUp } from "../support/cleanup.ts";
import {
  expectRefusal,
  farm,
  freePort,
  shortWaits,
  startFarm,
  startProcess,
  submit,
  until,
} from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { folderWith, shellConfig, shellProject, tempFolder, write } from "../support/files.ts";
import { repository } from "../support/git.ts";
import { lacks, startDocker, tellRedis } from "../support/parts.ts";

const n = ["-n", shellConfig];

async function silentPort() {
  const sockets = [];
  const server = createServer((socket) => sockets.push(socket.on("error", () => {})));
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  cleanUp(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return server.address().port;
}

async function expectStall(cluster, running, cause) {
  const { code, stderr } = await running;
  expect(stderr).toMatch(new RegExp(`${cause}.*; waiting\\.[^]*${cause}.*a minute's wait`));
  expect(code).toBe(3);
  const ready = await cluster.get("/readyz");
  expect([ready.status, await ready.text()]).toEqual([503, expect.stringMatching(cause)]);
}

async function expectRecovery(cluster) {
  await until(async () => (await cluster.get("/readyz")).ok);
  const { code, all } = await submit(shellProject({ again: "" }), n, cluster.env);
  expect(code, all).toBe(0);
}

const spoiltRedis = (cause, spoil, mend) => async () => {
  const cluster = await startCluster([], shortWaits);
  await cluster.addWorker();
  const gate = tempFolder();
  const waits = `touch ${gate}/up; until test -e ${gate}/go; do sleep 0.1; done`;
  const running = submit(shellProject({ waits }), [...n, "--timeout", "999"], cluster.env);
  await until(() => fs.existsSync(`${gate}/up`));
  await spoil(cluster);
  write(gate, { go: "" });
  await expectStall(cluster, running, cause);
  expectRefusal(await submit(shellProject({ a: "" }), n, cluster.env), 3, /cannot take a run/);
  expect(await (await cluster.get("/metrics")).text()).toMatch(/^farm_redis_up 0$/m);
  await mend(cluster);
  await expectRecovery(cluster);
};

const faults = {
  "a read-only Redis": spoiltRedis(
    "Redis at .* is read-only",
    ({ redis }) => tellRedis(redis, "REPLICAOF 127.0.0.1 0"),
    ({ redis }) => tellRedis(redis, "REPLICAOF NO ONE"),
  ),
  "a full Redis": spoiltRedis(
    "Redis at .* is out of memory",
    ({ redis }) => tellRedis(redis, "CONFIG SET maxmemory 1"),
    ({ redis }) => tellRedis(redis, "CONFIG SET maxmemory 0"),
  ),
  "a frozen Redis": spoiltRedis(
    "Redis at .* (does not answer|is unreachable)",
    ({ redis }) => redis.child.kill("SIGSTOP"),
    ({ redis }) => redis.child.kill("SIGCONT"),
  ),
  async "an engine that freezes under a test"() {
    const [cluster, docker] = await Promise.all([startCluster([], shortWaits), startDocker()]);
    await cluster.addWorker(["--sandbox", "docker"], docker.env);
    const running = submit(
      shellProject({ a: "sleep 900" }),
      [...n, "--timeout", "999"],
      cluster.env,
    );
    await until(async () => (await docker.containers()).some(({ State }) => State === "running"));
    docker.child.kill("SIGSTOP");
    await expectStall(cluster, running, "Docker engine at .* does not answer").finally(() =>
      docker.child.kill("SIGCONT"),
    );
    await expectRecovery(cluster);
    await until(async () => (await docker.containers()).length <= 1);
  },
  async "a Redis that hangs and dies, and then signals"() {
    const [cluster, gate] = [await startCluster([], shortWaits), tempFolder()];
    const workers = [await cluster.addWorker(), await cluster.addWorker()];
    // While a run is open, its workers keep asking for jobs.
    startFarm(shellProject({ a: `touch ${gate}/up; sleep 8` }), ["submit", ...n], cluster.env);
    await until(() => fs.existsSync(`${gate}/up`));
    cluster.redis.child.kill("SIGSTOP");
    await until(async () => !(await cluster.get("/readyz")).ok);
    await cluster.redis.stop("SIGKILL");
    const ends = await Promise.all([workers[0].stop("SIGINT"), workers[1].stop("SIGTERM")]);
    ends.push(await cluster.orchestrator.stop("SIGTERM"));
    expect(ends.map(({ code }) => code)).toEqual([0, 0, 0]);
  },
  async "a farm that accepts a connection and says nothing"() {
    const env = { FARM_ADDRESS: `127.0.0.1:${await silentPort()}` };
    expectRefusal(await farm(tempFolder(), ["changes"], env), 3, /does not answer/);
  },
};

describe.skipIf(lacks("redis", "docker"))("nothing waits for ever", () => {
  test("each useless part is named, ends what waits for it, and works again once mended", async () => {
    const ends = await Promise.allSettled(Object.values(faults).map((fault) => fault()));
    const failures = Object.keys(faults).flatMap((name, at) =>
      ends[at].status === "rejected" ? `${name}: ${ends[at].reason.stack}` : [],
    );
    expect(failures).toEqual([]);
  });

  test.each([
    ["cluster", ["--cluster-enabled", "yes"]],
    ["sentinel", ["--sentinel"]],
  ])("a Redis in %s mode is refused by name", async (mode, flags) => {
    const folder = folderWith({ "own.conf": "" });
    const [port, bus] = [await freePort(), await freePort()];
    const listen = ["--bind", "127.0.0.1", "--port", String(port)];
    const own = mode === "cluster" ? ["--cluster-port", String(bus)] : [];
    await startProcess(["redis-server", "own.conf", ...flags, ...listen, ...own], {
      cwd: folder,
    }).printed(/Ready to accept|Sentinel ID/i);
    const serve = ["orchestrator", "--data", folder, ...onLoopback];
    for (const url of [`redis://127.0.0.1:${port}`, `redis+${mode}://127.0.0.1:${port}`])
      expectRefusal(
        await farm(folder, [...serve, "--redis", url]),
        2,
        new RegExp(`in ${mode} mode`),
      );
  });
});

test("a fetch from a remote that stays silent is ended", async () => {
  const git = new Git(repository(tempFolder()).root);
  await expect(git.fetch([`git://127.0.0.1:${await silentPort()}/repo`], 500)).rejects.toThrow(
    "the remote was silent for 0.5 s",
  );
});
