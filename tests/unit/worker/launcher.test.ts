import fs from "node:fs";
import { describe, expect, test } from "vitest";
import { startLocalLauncher } from "../../../worker/launcher/local.ts";
import { NodeLauncher } from "../../../worker/launcher/node-launcher.ts";
import { owned } from "../../support/cleanup.ts";
import { isRunning, pidIn, until } from "../../support/cli.ts";
import { folderWith, tempFolder } from "../../support/files.ts";

const limits = { timeoutMs: 60_000, headBytes: 1000, tailBytes: 1000 };
const shell = (script, cwd = "/") => ({
  argv: ["sh", "-c", script],
  cwd,
  environment: { PATH: "/usr/bin:/bin" },
});

describe.each([
  ["C", startLocalLauncher],
  ["Node", async () => new NodeLauncher()],
])("the %s launcher", (_, start) => {
  const run = async (command, more = {}) =>
    owned(await start()).run(command, { ...limits, ...more });

  test("reports exit code and both streams, with stdin closed", async () => {
    const exit = await run(shell("cat; pwd; echo err >&2; exit 7", "/usr"));
    expect([exit.code, exit.signal, `${exit.stdout.kept}`, `${exit.stderr.kept}`]).toEqual([
      7,
      undefined,
      "/usr\n",
      "err\n",
    ]);
  });

  test("tells a signal from a timeout", async () => {
    expect(await run(shell("kill -KILL $$"))).toMatchObject({ signal: "SIGKILL", timedOut: false });
    expect(await run(shell("kill -ABRT $$"))).toMatchObject({ signal: "SIGABRT" });
  });

  test("kills the whole group at the timeout", async () => {
    const exit = await run(shell("trap '' TERM; sleep 600 & echo $!; wait"), { timeoutMs: 2000 });
    expect(exit.timedOut).toBe(true);
    await until(() => !isRunning(Number(exit.stdout.kept)));
  });

  test("does not wait for a background child that holds the output", async () => {
    const exit = await run(shell("sleep 600 & echo $!; exit 3"));
    expect(exit).toMatchObject({ code: 3, timedOut: false });
    await until(() => !isRunning(Number(exit.stdout.kept)));
  });

  test("keeps head and tail", async () => {
    const { stdout } = await run(shell("seq 200000"), { headBytes: 4, tailBytes: 14 });
    expect([`${stdout.kept}`, stdout.totalBytes]).toEqual(["1\n2\n199999\n200000\n", 1_288_895]);
  });

  test("tells a program that never started from one that failed", async () => {
    expect(await run({ ...shell(""), argv: ["/absent"] })).toMatchObject({ spawnError: "ENOENT" });
  });

  test("holds a child with an open stdin while others come and go", async () => {
    const launcher = owned(await start());
    let heard = 0;
    const child = launcher.hold(shell("exec cat"), (_stream, data) => {
      heard += data.length;
    });
    await launcher.run(shell("true"), limits);
    child.write("x".repeat(1_000_000));
    await until(() => heard === 1_000_000);
    child.kill();
    expect(await child.exit).toMatchObject({ signal: "SIGKILL" });
  });

  test("empties a scratch folder without following its links", async () => {
    const launcher = owned(await start());
    const [scratch, precious] = [tempFolder(), folderWith({ keep: "" })];
    await launcher.run(
      { ...shell(`mkdir -p 1/a/b; ln -s ${precious} 1/a/link`, scratch), scratch: `${scratch}/1` },
      limits,
    );
    launcher.clean(scratch);
    await launcher.run(shell("true"), limits);
    expect([fs.readdirSync(scratch), fs.readdirSync(precious)]).toEqual([[], ["keep"]]);
  });

  test("kills what is running when it is closed", async () => {
    const [launcher, folder] = [await start(), tempFolder()];
    const lost = launcher
      .run(shell("echo $$ > pid; exec sleep 600", folder), limits)
      .catch((error) => error.message);
    const pid = await pidIn(`${folder}/pid`);
    await launcher.close();
    expect([await lost, isRunning(pid)]).toEqual([
      expect.stringContaining("launcher was lost"),
      false,
    ]);
  });
});

test("the C launcher runs a pipeline in turn, each in an empty folder, and cancels what a slow one holds up", async () => {
  const [launcher, folder] = [owned(await startLocalLauncher()), tempFolder()];
  const pipelined = (script) =>
    launcher.run({ ...shell(script, folder), scratch: `${folder}/0`, pipelined: true }, limits);
  const litter = "find . | xargs; stat -c %a 0; mkdir 0/in beside";
  for (const more of ["", "; chmod 777 0", "; rm -r 0; ln -s / 0"]) {
    const exits = await Promise.all([pipelined(litter + more), pipelined(litter)]);
    for (const { stdout } of exits.filter(({ spawnError }) => spawnError !== "ECANCELED"))
      expect(`${stdout.kept}`).toBe(". ./0\n700\n");
  }
  const [slow, behind] = await Promise.all([pipelined("sleep 1; exit 3"), pipelined("true")]);
  expect([slow.code, behind.spawnError]).toEqual([3, "ECANCELED"]);
});

test("the C launcher ends a daemon that left its group, and measures memory", async () => {
  const launcher = owned(await startLocalLauncher());
  const daemon = await launcher.run(
    shell("setsid sh -c 'echo $$; exec sleep 600' | head -1 & sleep 1"),
    limits,
  );
  expect(Number(daemon.stdout.kept)).toBeGreaterThan(0);
  expect(isRunning(Number(daemon.stdout.kept))).toBe(false);
  const hungry = await launcher.run(
    shell("exec dd if=/dev/zero of=/dev/null bs=64M count=1"),
    limits,
  );
  expect(hungry.peakMemoryKb).toBeGreaterThan(60_000);
});
