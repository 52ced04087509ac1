import fs from "node:fs";
import { join } from "node:path";
import { Redis } from "ioredis";
import { beforeAll, describe, expect, test } from "vitest";
import { connectFarm } from "../../proto/grpc/client.ts";
import { onLoopback } from "../../scripts/lib/farm.ts";
import { owned } from "../support/cleanup.ts";
import {
  expectRefusal,
  farm,
  freePort,
  isRunning,
  ownProcess,
  pidIn,
  startFarm,
  submit,
  until,
} from "../support/cli.ts";
import { logOf, startCluster } from "../support/cluster.ts";
import {
  folderWith,
  read,
  shellConfig,
  shellProject,
  shellYaml,
  tempFolder,
  write,
} from "../support/files.ts";
import { lacks } from "../support/parts.ts";

const n = ["-n", shellConfig];

describe.skipIf(lacks("redis"))("a farm with one worker", () => {
  let cluster;
  let worker;
  beforeAll(async () => {
    cluster = await startCluster();
    worker = await cluster.addWorker(["--sandbox", "process", "--arch", process.arch]);
  });

  test("moves only the blobs that each side lacks", async () => {
    const root = shellProject({ a: "true # a", b: "true # b" });
    expect((await submit(root, n, cluster.env)).stdout).toMatch(/Uploaded 5 blobs/);
    expect((await submit(root, n, cluster.env)).stdout).toMatch(/Uploaded 0 blobs/);
    write(root, { "t/b.sh": "false" });
    const run = await submit(root, n, cluster.env);
    expect(run.stdout).toMatch(/Uploaded 2 blobs/);
    expect(logOf(worker, "fetched").at(-1)).toMatchObject({ blobs: 1, bytes: 5 });
    expect(run.outcomes).toEqual({ "t/a": "Pass", "t/b": "RuntimeError" });
    expect(run.code).toBe(1);
    expect(logOf(worker, "unpacked").at(-1)).toMatchObject({ written: 1 });
    expect(run.results.map(({ cached }) => cached)).toEqual([true, false]);
  });

  test("plans from what each file holds now, whatever it held in earlier runs", async () => {
    const root = shellProject({
      marked: "exit 254",
      reader: "cat t/later.sh || true",
      twin: "exit 254",
    });
    const seen = async (edits) =>
      (await submit(write(root, edits), n, cluster.env)).results.map(
        ({ test_name, expected, cached }) => `${test_name} ${expected}${cached ? " cached" : ""}`,
      );
    await seen({});
    expect(await seen({ "t/marked.sh": "exit 254 //# 01: compile-time error" })).toEqual([
      "marked/none Pass",
      "marked/01 CompileTimeError",
      "reader Pass cached",
      "twin Pass cached",
    ]);
    expect(await seen({ "t/marked.sh": "exit 254", "t/later.sh": "true" })).toEqual([
      "later Pass",
      "marked Pass cached",
      "reader Pass",
      "twin Pass cached",
    ]);
  });

  test("prints five changes of a mass failure, and counts the rest", async () => {
    const tests = Array.from({ length: 60 }, (_, at) => [
      `f${at % 10}/deep/t${at}`,
      at < 45 ? "echo lost >&2; exit 1" : "echo unparsed >&2; exit 254",
    ]);
    const { stdout } = await submit(
      shellProject(Object.fromEntries(tests)),
      [...n, "--no-deflake"],
      cluster.env,
    );
    expect(stdout.match(/farm repro /g)).toHaveLength(5);
    expect(stdout).toMatch(
      /All 60 changes:\n +45 .* -> RuntimeError in .*\n +15 .* -> CompileTimeError in/,
    );
    expect(stdout).toMatch(/ 45 +\w+ +lost\n +15 +\w+ +unparsed\n/);
    expect(stdout).toMatch(/By folder:\n( +6 +t\/f\d\n){8} +12 +in 2 others/);
  });

  test("keeps executable bits and links, and sends nothing that was not asked for", async () => {
    const root = shellProject(
      {
        modes: "t/tool && test ! -x t/plain",
        links: 'test -L t/alias && test "$(cat t/alias)" = far && test -L t/dangling',
        "näme (1)": "! ls | grep private",
      },
      {
        "t/tool": "#!/bin/sh\n",
        "t/plain": "",
        "data/far.txt": "far",
        "t/alias": { link: "../data/far.txt" },
        "t/dangling": { link: "nowhere" },
        "private.txt": "",
      },
    );
    expect((await submit(root, n, cluster.env)).all).toMatch(/is green: 3 cases/);
  });

  test("carries many large logs", async () => {
    const tests = Array.from({ length: 24 }, (_, i) => [
      `t${i}`,
      `head -c 900000 /dev/zero | tr '\\0' x; exit 1`,
    ]);
    const run = await submit(
      shellProject(Object.fromEntries(tests)),
      [...n, "--no-deflake"],
      cluster.env,
    );
    expect(Object.values(run.logs).map((log) => log.length > 500_000)).toEqual(
      Array(24).fill(true),
    );
  });

  test("refuses at once a run that no worker serves, and names the pool", async () => {
    const root = folderWith({
      "farm.yaml": shellYaml.replace("vm: bin/vm", 'vm: "{out}/vm"\n    build: { run: [make] }'),
      "t/a.sh": "",
    });
    expectRefusal(
      await farm(root, ["submit", "-n", "sh-linux-release-riscv64"], cluster.env),
      3,
      /pool linux-riscv64/,
    );
    expectRefusal(
      await farm(root, ["submit", ...n, "--sandbox", "docker"], cluster.env),
      3,
      /with the docker sandbox/,
    );
  });

  test("gives the planner's refusals exit code 2", async () => {
    expectRefusal(
      await farm(shellProject({ a: "" }), ["submit", "t/zzz", ...n], cluster.env),
      2,
      /No tests are selected/,
    );
    expectRefusal(await farm(tempFolder(), ["watch", "9999"], cluster.env), 2, /no run 9999/);
  });

  test("asks every call for the token", async () => {
    const { runs, workers, content } = owned(connectFarm(cluster.address, "wrong"));
    const signal = new AbortController().signal;
    const first = (stream) => stream[Symbol.asyncIterator]().next();
    const nothing = (async function* () {})();
    const calls = [
      () => runs.submit({}),
      () => first(runs.watch(1, signal)),
      () => runs.cancel(1),
      () => runs.listRuns(1),
      () => first(runs.listResults({ runId: 1 })),
      () => runs.listWorkers(),
      () => first(workers.register({}, signal)),
      () => workers.heartbeat("w", []),
      () => workers.take("w"),
      () => workers.claim("w", "t"),
      () => workers.report(nothing, signal),
      () => content.findMissing(["0".repeat(64)]),
      () => content.upload(nothing),
      () => first(content.download(["0".repeat(64)])),
    ];
    for (const call of calls) await expect(call()).rejects.toThrow(/does not accept this token/);
    expectRefusal(
      await farm(tempFolder(), ["runs"], { FARM_ADDRESS: cluster.address }),
      2,
      /FARM_TOKEN/,
    );
    expect(fs.statSync(join(cluster.data, "admin.token")).mode & 0o777).toBe(0o600);
  });

  test("never takes a path on its own disk for a snapshot", async () => {
    const { runs } = owned(connectFarm(cluster.address, cluster.env.FARM_TOKEN.trim()));
    const submission = {
      targets: [{ configuration: shellConfig }],
      source: shellProject({ a: "" }),
    };
    await expect(runs.submit(submission)).rejects.toThrow(/"source" is not a SHA-256 digest/);
  });

  test("detaches, and cancelling ends the test's processes on the worker", async () => {
    const pidFile = join(tempFolder(), "pid");
    const root = shellProject({ a: `sleep 600 & echo $! > ${pidFile}; wait` });
    const id = (await farm(root, ["submit", ...n, "--detach"], cluster.env)).stdout.trim();
    const pid = await pidIn(pidFile);
    expect((await farm(root, ["cancel", id], cluster.env)).stdout).toBe(
      `Run ${id} is cancelled.\n`,
    );
    await until(() => !isRunning(pid));
    expect((await farm(root, ["watch", id], cluster.env)).code).toBe(130);
  });

  test("has a queue for the pool and one for outcomes, logs with ids, and metrics", async () => {
    await submit(shellProject({ a: "true" }), n, cluster.env);
    const redis = new Redis(cluster.redis.url);
    const queues = (await redis.keys("*:meta")).map((key) => key.split(":")[1]);
    redis.disconnect();
    expect(queues.sort()).toEqual([`linux-${process.arch}`, "outcomes"]);
    const ids = { run: expect.any(Number), shard: expect.any(String), worker: worker.id };
    expect(logOf(worker, "shard started")[0]).toMatchObject(ids);
    expect(logOf(cluster.orchestrator, "job claimed")[0]).toMatchObject(ids);
    expect((await cluster.get("/readyz")).status).toBe(200);
    expect(await (await cluster.get("/metrics")).text()).toMatch(
      /^farm_results_total\{.*actual="Pass"\} \d+/m,
    );
  });

  test("refuses a second server on the same data folder or port", async () => {
    const start = (data, ...more) =>
      farm(data, ["orchestrator", "--redis", cluster.redis.url, "--data", data, ...more]);
    expectRefusal(await start(cluster.data), 2, /Another orchestrator \(pid \d+\)/);
    expectRefusal(
      await start(tempFolder(), "--listen", cluster.address),
      3,
      /Cannot listen on .*EADDRINUSE/,
    );
  });
});

describe.skipIf(lacks("redis"))("farm up", () => {
  const up = (data, ...more) =>
    startFarm(data, ["up", "--data", data, ...onLoopback, ...more], ownProcess);
  /** A process may end while it is being read. */
  const childrenOf = (pid) => {
    try {
      return read(`/proc/${pid}/task/${pid}/children`).match(/\d+/g) ?? [];
    } catch {
      return [];
    }
  };
  const family = (pid) => childrenOf(pid).flatMap((child) => [child, ...family(child)]);

  test.each(["SIGINT", "SIGKILL"])(
    "is a whole farm, and %s leaves nothing of it",
    async (signal) => {
      const data = tempFolder();
      const server = up(data, "--workers", "2");
      const [, address, http] = await server.printed(
        /up at (\S+) and (\S+), with 2 process workers/,
      );
      expect((await fetch(`${http}/readyz`)).status).toBe(200);
      const run = await submit(shellProject({ a: "true" }), [...n, "--farm", address], {
        FARM_TOKEN: read(data, "admin.token"),
      });
      expect(run.outcomes).toEqual({ "t/a": "Pass" });
      const processes = family(server.child.pid);
      expect(processes.length).toBeGreaterThanOrEqual(4);
      await server.stop(signal);
      await until(() => !processes.some(isRunning));
    },
  );

  test("ends with its worker's error when that cannot start", async () => {
    expectRefusal(
      await up(tempFolder(), "--sandbox", "docker").ended,
      3,
      /Cannot reach the Docker engine/,
    );
  });
});

describe("what cannot be reached", () => {
  test("a farm", async () => {
    const address = `127.0.0.1:${await freePort()}`;
    const run = await farm(shellProject({ a: "" }), ["submit", ...n, "--farm", address]);
    expectRefusal(run, 3, `Cannot reach the farm at ${address} (ECONNREFUSED)`);
  });

  test("Redis, whose password is not repeated", async () => {
    const data = tempFolder();
    const flags = ["--data", data, "--redis", `redis://:secret@127.0.0.1:${await freePort()}`];
    expectRefusal(
      await farm(data, ["orchestrator", ...flags]),
      3,
      /^farm: Cannot reach Redis at redis:\/\/127.0.0.1:\d+: .*ECONNREFUSED.*\n$/,
    );
  });

  test("a Docker engine", async () => {
    const run = await farm(shellProject({ a: "" }), ["submit", ...n, "--sandbox", "docker"]);
    expectRefusal(run, 3, /Cannot reach the Docker engine at unix:\/\/\/nonexistent/);
  });
});
