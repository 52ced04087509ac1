import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { dirname, join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { inspectBinary } from "../../runtime/vm/binary.ts";
import { expectRefusal, farm, startFarm, submit, until } from "../support/cli.ts";
import { logOf, startCluster } from "../support/cluster.ts";
import { preload, smallDartVm } from "../support/dart.ts";
import { actualsOf, crossProject, everyKeyActuals, everyKeyProject } from "../support/every-key.ts";
import {
  copyOfExample,
  folderWith,
  read,
  shellConfig,
  shellProject,
  tempFolder,
  write,
} from "../support/files.ts";
import { lacks, startDocker } from "../support/parts.ts";

/** Duktape as one of the workers has built it. */
function builtFor(machine, workers) {
  const files = workers.flatMap(({ folder }) =>
    fs.readdirSync(folder, { recursive: true }).map((path) => join(folder, path)),
  );
  return files.find((file) => file.endsWith("/duk") && inspectBinary(file).machine === machine);
}

describe.skipIf(lacks("redis", "docker", "qemu", "dart"))("a farm with two Docker workers", () => {
  const flags = [
    "--sandbox",
    "docker",
    "-j",
    "1",
    "--memory",
    "1024",
    "--pids",
    "64",
    "--allow-image",
    "bare,absent",
  ];
  let docker;
  let cluster;
  let workers;

  beforeAll(async () => {
    docker = await startDocker();
    await docker.importImage("bare", { "empty.txt": "" });
    cluster = await startCluster();
    workers = [
      await cluster.addWorker(flags, docker.env),
      await cluster.addWorker(flags, docker.env),
    ];
  });

  test("builds again once an image has other content under its name", async () => {
    const root = folderWith({
      "farm.yaml": `suites: { t: { path: t, include: "*.txt" } }
toolchains: { c: { vm: tool, build: { run: [./tool], inputs: [tool] } } }`,
      "tool.c": '#include <stdio.h>\nint main(void) { return puts("tool ran") < 0; }',
      "t/a.txt": "",
    });
    execFileSync("cc", ["-static", "tool.c", "-o", "tool"], { cwd: root });
    const builds = async () => {
      const { code, all } = await submit(root, ["-n", "c", "--image", "bare"], cluster.env);
      expect(code, all).toBe(0);
      return all.includes("tool ran");
    };
    expect([await builds(), await builds()]).toEqual([true, false]);
    await docker.importImage("bare", { "empty.txt": "upgraded" });
    expect(await builds()).toBe(true);
  });

  test("builds Duktape for three architectures and agrees with the embedded farm", {
    timeout: 400_000,
  }, async () => {
    const root = copyOfExample("duktape");
    // Six optimised builds would take most of this test's time.
    write(root, { "farm.yaml": read(root, "farm.yaml").replace("-O1", "-O0") });
    const architectures = ["x64", "arm64", "riscv64"];
    const guests = architectures.filter((arch) => arch !== process.arch);
    const args = ["-n", architectures.map((arch) => `duk-linux-release-${arch}`).join()];
    // Only the test that spins has a short limit.
    const names = JSON.parse((await farm(root, ["submit", ...args, "--list", "--json"])).stdout);
    const listed = names.map((name) =>
      JSON.stringify({ name, repeat: 1, timeout: name === "faults/endless_loop" ? 1 : 100 }),
    );
    const all = [
      ...args,
      "--test-list",
      join(folderWith({ "all.json": listed.join("\n") }), "all.json"),
    ];
    const builds = () => workers.flatMap((worker) => logOf(worker, "build started"));
    const earlierBuilds = builds().length;
    const remote = await submit(root, all, cluster.env);
    // The embedded farm compiles the host's VM too, and its build copies the others.
    const built = tempFolder();
    for (const arch of guests)
      fs.copyFileSync(
        builtFor(arch, workers),
        join(built, `${arch.replace("arm64", "aarch64").replace("x64", "x86_64")}-linux-gnu-gcc`),
      );
    const copying = read(root, "Makefile").replace("\t", `\tcp ${built}/$(CC) $@ || `);
    const files = { Makefile: copying, "farm.yaml": read(root, "farm.yaml") };
    const embedded = await submit(write(copyOfExample("duktape"), files), all);
    const table = ({ results }) =>
      results.map((r) => [r.configuration, r.name, r.result, r.actual, r.emulated]);

    expect(remote.all).toMatch(/is green: 39 cases/);
    expect([remote.code, embedded.code]).toEqual([0, 0]);
    expect(table(remote)).toEqual(table(embedded));
    for (const configuration of args[1].split(",")) {
      const own = remote.results.filter((result) => result.configuration === configuration);
      expect(Object.fromEntries(own.map(({ name, result }) => [name, result]))).toMatchObject({
        "language/größe der Zeichen": "Pass",
        "language/array_includes": "RuntimeError",
        "language/arrow_functions": "CompileTimeError",
        "output/numbers": "Pass",
        "faults/crash": "Crash",
        "faults/endless_loop": "Timeout",
      });
      const emulator = configuration.endsWith(process.arch) ? /^undefined$/ : /^qemu-\w+ \d+\.\d+/;
      for (const result of own) expect(String(result.emulator)).toMatch(emulator);
    }
    expect(new Set(remote.results.map((result) => result.bot_name))).toEqual(
      new Set(workers.map(({ id }) => id)),
    );

    expect(builds()).toHaveLength(earlierBuilds + 3);
    const again = await submit(root, ["language/closures", ...args], cluster.env);
    expect(again.stdout).toMatch(/Uploaded 1 blob /);
    expect(builds()).toHaveLength(earlierBuilds + 3);

    // An image with no shell, C library or QEMU in it.
    const vm = join(tempFolder(), "duk");
    fs.copyFileSync(builtFor("riscv64", workers), vm);
    const bare = await submit(
      root,
      ["language/strict", "-n", "duk-linux-release-riscv64", "--vm", vm, "--image", "bare"],
      cluster.env,
    );
    expect(bare.all).toMatch(/is green: 4 cases.*4 emulated/);
  });

  test("emulates a VM that needs its C library, in an image that lacks it", async () => {
    const main = '#include <stdlib.h>\nint main(void) { return !getenv("QEMU_LD_PREFIX"); }\n';
    const root = shellProject({ a: "" }, { "vm.c": main });
    execFileSync("riscv64-linux-gnu-gcc", ["vm.c", "-o", "bin/vm"], { cwd: root });
    const run = await submit(root, ["-n", "sh-riscv64", "--image", "bare"], cluster.env);
    expect(run.all).toMatch(/is green: 1 case.*1 emulated/);
  });

  test("gives each key of farm.yaml the outcomes that plain processes do", async () => {
    const run = await submit(everyKeyProject(), ["-n", "sh", "--no-deflake"], cluster.env);
    expect(actualsOf(run)).toEqual(everyKeyActuals);
    const cross = await submit(crossProject(), ["-n", "cc-riscv64,wrapper-riscv64"], cluster.env);
    expect(cross.all).toMatch(/is green: 2 cases.*2 emulated/);
  });

  test("runs the real Dart VM, with a package from outside the project", {
    timeout: 400_000,
  }, async () => {
    const cache = write(tempFolder(), { "lib/outside.dart": "const answer = 42;" });
    const packages = [{ name: "outside", rootUri: `file://${cache}`, packageUri: "lib/" }];
    const root = write(copyOfExample("dart"), {
      ".dart_tool/package_config.json": JSON.stringify({ configVersion: 2, packages }),
      "tests/language/half.dart": "part of 'multi_test.dart';\nconst half = 21;",
      "tests/language/multi_test.dart": [
        "import 'package:outside/outside.dart';",
        "part 'half.dart';",
        "main() {",
        "  if (answer != half * 2) throw 'wrong';",
        "  int bad = ''; //# 01: compile-time error",
        "}",
      ].join("\n"),
    });
    const vm = smallDartVm();
    // Its smaller files still travel.
    for (const worker of workers) await preload(dirname(vm), cluster, worker, 10 * 2 ** 20);
    const args = ["-n", "dartk-linux-release-x64", "--vm", vm, "--timeout", "300"];
    const run = await submit(root, args, cluster.env);
    expect(run.outcomes, run.all).toMatchObject({
      "language/records_test": "Pass",
      "language/decimal_sum_test": "RuntimeError",
      "language/multi_test/none": "Pass",
      "language/multi_test/01": "CompileTimeError",
    });
    expect(run.results[0].emulator).toBeUndefined();
    expect(run.code).toBe(0);
    expect(
      (await farm(root, ["log", "last", "language/multi_test/01"], cluster.env)).stdout,
    ).toMatch(/multi_test.dart:5:13: Error/);
  });

  test("confines a test: no network, no root, no writing to inputs, and a scratch folder of its own", async () => {
    const scratch =
      'test -z "$(ls -A "$TMPDIR")" && test ! -e /tmp/left && touch "$TMPDIR/mine" /tmp/left';
    const root = shellProject({
      network: 'test "$(ls /sys/class/net)" = lo',
      user: 'test "$(id -u)" != 0 && grep -q "CapEff:.0*$" /proc/self/status',
      inputs: "! touch t/new && ! touch /farm/root/farm.yaml && ! touch /usr/new",
      secrets:
        "! env | grep -q FARM_ && ! cat /proc/1/environ && test ! -e /root -a ! -e /etc/shadow",
      scratch1: scratch,
      scratch2: scratch,
      scratch3: scratch,
    });
    const run = await submit(root, ["-n", shellConfig], cluster.env);
    expect(run.all).toMatch(/is green: 7 cases/);
    const [container] = await docker.containers();
    const { HostConfig } = await docker.client.getContainer(container.Id).inspect();
    expect(HostConfig).toMatchObject({ Memory: 2 ** 30, PidsLimit: 64, NetworkMode: "none" });
  });

  test("reports an image that cannot start the VM as the farm's trouble, not as results", async () => {
    const root = shellProject({ a: "true" });
    const run = await submit(
      root,
      ["-n", shellConfig, "--vm", "/bin/sh", "--image", "bare"],
      cluster.env,
    );
    expectRefusal(
      run,
      3,
      /The VM sh cannot start in the image bare: its loader .* is missing.\nNo result for 1 case: t\/a/,
    );
    expect(run.results).toEqual([]);
    expectRefusal(
      await submit(root, ["-n", shellConfig, "--image", "absent"], cluster.env),
      3,
      /no image absent/,
    );
    expectRefusal(
      await submit(root, ["-n", shellConfig, "--image", "unlisted"], cluster.env),
      3,
      /No worker serves .* with the image unlisted/,
    );
  });

  test("runs the embedded farm in Docker, and leaves no container", async () => {
    const run = await submit(
      shellProject({ a: 'test "$PWD" = /farm/root' }),
      ["-n", shellConfig, "--sandbox", "docker"],
      docker.env,
    );
    expect(run.outcomes).toEqual({ "t/a": "Pass" });
    const owners = (await docker.containers()).map(({ Labels }) => Labels["farm.worker"]);
    expect(owners).not.toContain(run.results[0].bot_name);
  });

  test("removes containers when a worker stops, and leftovers when it starts", async () => {
    const running = startFarm(
      shellProject({ a: "sleep 600" }),
      ["submit", "-n", shellConfig],
      cluster.env,
    );
    const [, id] = await running.printed(/Run (\d+):/);
    await until(async () =>
      (await docker.containers()).some(({ Labels }) => Labels["farm.run"] === id),
    );
    for (const worker of workers) expect((await worker.stop()).code).toBe(0);
    expect(await docker.containers()).toEqual([]);
    expect((await running.stop()).code).toBe(130);

    for (const owner of [workers[0].id, "someone-else"]) {
      await docker.client.createContainer({
        Image: "bare",
        Cmd: ["x"],
        Labels: { "farm.worker": owner },
      });
    }
    await cluster.addWorker(flags, docker.env, workers[0].folder);
    expect((await docker.containers()).map(({ Labels }) => Labels["farm.worker"])).toEqual([
      "someone-else",
    ]);
  });
});
