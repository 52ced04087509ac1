import { execFileSync } from "node:child_process";
import { join } from "node:path";
import Database from "better-sqlite3";
import { describe, expect, test } from "vitest";
import { packageRoot } from "../../shared/host/package-root.ts";
import { cleanUp } from "../support/cleanup.ts";
import {
  expectRefusal,
  farmMain,
  shortWaits,
  startProcess,
  submit,
  until,
} from "../support/cli.ts";
import { logOf, startCluster } from "../support/cluster.ts";
import {
  folderWith,
  read,
  shellConfig,
  shellProject,
  tempFolder,
  write,
} from "../support/files.ts";
import { lacks, startDocker, startRedis } from "../support/parts.ts";

const n = ["-n", shellConfig];
const oneSlot = ["--sandbox", "process", "-j", "1"];

/** Twenty tests that note each start, and then wait until they are let go. */
function held() {
  const state = folderWith({ starts: "" });
  const tests = Array.from({ length: 20 }, (_, at) => [
    `t${at}`,
    `echo ${at} >> ${state}/starts; until test ${at} = 0 -o -e ${state}/go; do sleep 0.1; done`,
  ]);
  const starts = () => read(state, "starts").split("\n").filter(Boolean);
  return {
    root: shellProject(Object.fromEntries(tests)),
    starts,
    go: () => write(state, { go: "" }),
  };
}

function corruptPrecious(cluster) {
  const db = new Database(join(cluster.data, "blobs/blobs.db"));
  db.exec("UPDATE small SET data = CAST('exit 1' AS BLOB) WHERE instr(data, 'precious')");
  db.close();
}

function expectWhole(run) {
  expect([run.code, run.results.length, new Set(Object.values(run.outcomes))], run.all).toEqual([
    0,
    20,
    new Set(["Pass"]),
  ]);
}

describe.skipIf(lacks("redis"))("in the middle of a run", () => {
  test.each(["SIGKILL", "SIGSTOP"])(
    "a worker gets %s, and only its unfinished cases run again",
    async (signal) => {
      const [cluster, { root, starts, go }] = [await startCluster([], shortWaits), held()];
      const victim = await cluster.addWorker(oneSlot);
      const running = submit(root, n, cluster.env);
      await until(async () => starts().length === 2 && (await cluster.api("/runs/1")).done === 1);
      victim.child.kill(signal);
      await until(() => logOf(cluster.orchestrator, "worker left").length > 0);
      go();
      victim.child.kill("SIGCONT");
      await cluster.addWorker(oneSlot);
      expectWhole(await running);
      expect(starts().filter((at) => at === "0")).toHaveLength(1);
    },
  );

  test("a worker gets SIGTERM, and finishes the test in hand", async () => {
    const [cluster, { root, starts, go }] = [await startCluster(), held()];
    const leaving = await cluster.addWorker(oneSlot);
    const running = submit(root, n, cluster.env);
    await until(() => starts().length === 2);
    leaving.child.kill("SIGTERM");
    await cluster.addWorker(oneSlot);
    go();
    expectWhole(await running);
    expect([(await leaving.ended).code, starts().length]).toEqual([0, 20]);
  });

  test("the orchestrator is killed and Redis comes back empty, and everyone reconnects", async () => {
    const [cluster, { root, starts, go }] = [await startCluster(), held()];
    await cluster.addWorker(oneSlot);
    const running = submit(root, n, cluster.env);
    await until(() => starts().length === 2);
    await cluster.orchestrator.stop("SIGKILL");
    await cluster.startOrchestrator();
    await until(() => starts().length > 2);
    await cluster.redis.stop("SIGKILL");
    await until(async () => (await cluster.get("/readyz")).status === 503);
    await startRedis(cluster.redis.port);
    go();
    expectWhole(await running);
  });

  test("a worker fails everything, is set aside, and leaves no flake", async () => {
    const cluster = await startCluster();
    const home = tempFolder();
    const broken = await cluster.addWorker(oneSlot, {}, home);
    await cluster.addWorker(oneSlot);
    const tests = Array.from({ length: 40 }, (_, at) => [
      `t${at}`,
      `sleep 0.2; case $PWD in ${home}/*) exit 1;; esac`,
    ]);
    const run = await submit(shellProject(Object.fromEntries(tests)), n, cluster.env);
    expect(
      [run.code, run.results.filter(({ result, flaky }) => result === "Pass" && !flaky).length],
      run.all,
    ).toEqual([0, 40]);
    expect(run.stdout).toContain(`Worker ${broken.id} failed tests that pass elsewhere`);
    expect((await cluster.api("/flakes")).flakes).toEqual([]);
  });

  test("a blob is corrupt on the farm, which says so, and the next submission mends it", async () => {
    const cluster = await startCluster();
    await cluster.addWorker();
    const root = shellProject({ a: "true # precious" });
    await submit(root, n, cluster.env);
    corruptPrecious(cluster);
    // Until then the orchestrator remembers what the file held, and has no cause to read it.
    await cluster.orchestrator.stop();
    await cluster.startOrchestrator();
    await until(async () => (await cluster.api("/workers")).workers.length > 0);
    expectRefusal(await submit(root, n, cluster.env), 3, /damaged on disk/);
    expect((await submit(root, n, cluster.env)).outcomes).toEqual({ "t/a": "Pass" });
  });

  test("a blob that only a new worker reads is corrupt, and no test is blamed", async () => {
    const cluster = await startCluster();
    const first = await cluster.addWorker();
    const root = shellProject({ a: "true # precious" });
    await submit(root, n, cluster.env);
    await first.stop();
    corruptPrecious(cluster);
    await cluster.addWorker();
    const again = () => submit(root, [...n, "--no-cache"], cluster.env);
    expectRefusal(await again(), 3, /damaged.*submit again/);
    expect((await again()).outcomes).toEqual({ "t/a": "Pass" });
  });

  test("random faults leave the invariants standing", async () => {
    const { code, all } = await startProcess(
      [
        process.execPath,
        join(packageRoot, "dist/tests/chaos/main.js"),
        "--seed",
        "3",
        "--faults",
        "8",
      ],
      { env: shortWaits },
    ).ended;
    expect([code, all]).toEqual([
      0,
      expect.stringMatching(/[1-9]\d* runs were complete and right/),
    ]);
  });
});

describe.skipIf(lacks("redis", "namespaces"))("with root", () => {
  test("a worker that is cut off loses its cases, and comes back by itself", async () => {
    const [inner, outer] = ["in", "out"].map((side) => `farm-${side}-${process.pid}`);
    const ip = (line) =>
      execFileSync("ip", line.split(" "), { env: { PATH: `${process.env.PATH}:/usr/sbin` } });
    for (const name of [inner, outer]) {
      ip(`netns add ${name}`);
      cleanUp(() => ip(`netns delete ${name}`));
    }
    ip(`-n ${inner} link add wire type veth peer name wire netns ${outer}`);
    for (const [at, name] of [inner, outer].entries()) {
      for (const step of [
        `address add 10.74.11.${at + 1}/30 dev wire`,
        "link set wire up",
        "link set lo up",
      ])
        ip(`-n ${name} ${step}`);
    }
    const [data, { root, starts, go }] = [tempFolder(), held()];
    const env = {
      ...shortWaits,
      FARM_PLAINTEXT: "1",
      FARM_ADDRESS: "10.74.11.1:7411",
      FARM_REDIS: "redis://10.74.11.1:6379",
    };
    const within = (name, argv, cwd = data) =>
      startProcess(["ip", "netns", "exec", name, ...argv], { cwd, env });
    const farmIn = (name, args, cwd) => within(name, [process.execPath, farmMain, ...args], cwd);
    await within(inner, [
      "redis-server",
      "--bind",
      "10.74.11.1",
      "--protected-mode",
      "no",
      "--save",
      "",
    ]).printed(/Ready to accept/i);
    const orchestrator = farmIn(inner, [
      "orchestrator",
      "--data",
      data,
      "--listen",
      env.FARM_ADDRESS,
      "--plaintext",
    ]);
    await orchestrator.printed(/is at/);
    env.FARM_TOKEN = read(data, "admin.token");
    const far = farmIn(outer, ["worker", "--data", tempFolder(), ...oneSlot]);
    await far.printed(/serves/);
    const running = farmIn(inner, ["submit", ...n], root);
    await until(() => starts().length === 2);
    ip(`-n ${outer} link set wire down`);
    await until(() => logOf(orchestrator, "worker left").length > 0);
    await farmIn(inner, ["worker", "--data", tempFolder(), ...oneSlot]).printed(/serves/);
    ip(`-n ${outer} link set wire up`);
    await until(() => logOf(far, "registered").length === 2);
    go();
    expect((await running.ended).stdout).toMatch(/is green: 20 cases/);
  });
});

describe.skipIf(lacks("redis", "docker"))("in Docker", () => {
  test("a test that abuses its sandbox is blamed and its neighbours are not, and the engine may restart", async () => {
    const [docker, cluster] = [await startDocker(), await startCluster()];
    await cluster.addWorker(
      ["--sandbox", "docker", "-j", "1", "--memory", "128", "--pids", "48"],
      docker.env,
    );
    const villains = {
      a_forks: "f() { f & f & }; f; sleep 1; exit 1",
      b_eats: "exec dd if=/dev/zero of=/dev/null bs=1G count=1",
      c_floods: "yes | head -c 200000000; exit 1",
      d_lingers: "setsid sleep 600 & setsid sh -c 'while :; do touch /tmp/litter; done' &",
      e_kills: "kill -9 $PPID; kill -9 -1; exit 1",
    };
    const innocent = 'test "$(ls /proc | grep -c ^[0-9])" -lt 7 -a ! -e /tmp/litter';
    const tests = Object.entries(villains).flatMap(([name, text]) => [
      [name, text],
      [`${name}_next`, innocent],
    ]);
    const run = await submit(
      shellProject(Object.fromEntries(tests)),
      [...n, "--no-deflake", "--timeout", "100"],
      cluster.env,
    );
    expect(
      Object.keys(run.outcomes).filter((name) => run.outcomes[name] !== "Pass"),
      run.all,
    ).toEqual(["t/a_forks", "t/b_eats", "t/c_floods", "t/e_kills"]);

    const slow = submit(shellProject({ a: "sleep 3" }), n, cluster.env);
    await until(async () =>
      (await docker.containers()).some(
        ({ Labels, State }) => Labels["farm.run"] === "2" && State === "running",
      ),
    );
    await docker.stop("SIGTERM");
    await startDocker(docker.folder);
    expect((await slow).outcomes).toEqual({ "t/a": "Pass" });
  });
});
