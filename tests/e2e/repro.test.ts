import fs from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { connectFarm } from "../../proto/grpc/client.ts";
import { inspectBinary } from "../../runtime/vm/binary.ts";
import { digestOf } from "../../shared/content/digest.ts";
import { owned } from "../support/cleanup.ts";
import { expectRefusal, farm, submit } from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { folderWith, read, shellConfig, shellProject, tempFolder } from "../support/files.ts";
import { backtrace, libraryVmProject, sourceLine } from "../support/library-vm.ts";
import { lacks, startDocker } from "../support/parts.ts";
import { farmWithInput } from "../support/typed-input.ts";

const [riscv, wrapped] = ["c-linux-release-riscv64", "wrapped-linux-release-riscv64"];
const page = "<script>alert(1)</script>";

describe.skipIf(lacks("redis", "docker", "qemu", "gdb"))("a crash on a Docker worker", () => {
  /** A reader has no checkout, and a token that can do nothing else. */
  let [cluster, reader, elsewhere] = [];

  beforeAll(async () => {
    const docker = await startDocker();
    cluster = await startCluster();
    await cluster.addWorker(["--sandbox", "docker", "-j", "1"], docker.env);
    const root = libraryVmProject();
    const run = await submit(root, ["-n", `c,${riscv},${wrapped}`, "--no-deflake"], cluster.env);
    expect(run.code, run.all).toBe(1);
    fs.rmSync(root, { recursive: true });
    const writing = shellProject({ a: `cd $TMPDIR; echo '${page}' >'a "b".html'; false` });
    await submit(writing, ["-n", shellConfig, "--no-deflake"], cluster.env);
    const FARM_TOKEN = await cluster.token("reader", "read");
    reader = { ...cluster.env, FARM_TOKEN, XDG_CACHE_HOME: tempFolder() };
    elsewhere = tempFolder();
  });

  test.each([riscv, wrapped, "c"])(
    "in %s leads to gdb's backtrace on the client, with the source line",
    async (configuration) => {
      const args = ["repro", "1", "t/crash", "-n", configuration, "--gdb"];
      const { code, all } = await farmWithInput(elsewhere, args, "print code\n", reader);
      expect(all).toContain("hello\ncrash\n");
      expect(all).toMatch(/SIGSEGV\), .*emit_jump/);
      expect(all).toMatch(sourceLine);
      expect(all).toMatch(backtrace);
      expect(all).toContain("$1 = (int *) 0x0");
      expect([code, fs.readdirSync(elsewhere)]).toEqual([1, []]);
    },
  );

  test("gives the run's results under QEMU, though the VM was built for /farm/out", async () => {
    for (const [name, code] of Object.entries({ "t/crash": 1, "t/fine": 0 })) {
      const ended = await farm(elsewhere, ["repro", "1", name, "-n", riscv], reader);
      expect(ended.stdout).toMatch(
        /qemu-riscv64[\s\S]*hello\n[\s\S]*That is the result of run 1\.\n/,
      );
      expect(ended.code).toBe(code);
    }
  });

  test("leaves a core file, which is fetched with its VM", async () => {
    const cwd = tempFolder();
    const { stdout } = await farm(cwd, ["artifacts", "1", "t/crash", "-n", riscv], reader);
    expect(stdout).toContain(`artifacts-1/${riscv}/tests/t+crash/core`);
    for (const path of ["vm/vm", "vm/lib/libjit.so", "tests/t+crash/core"])
      expect(inspectBinary(join(cwd, "artifacts-1", riscv, path)).machine).toBe("riscv64");
    expect(fs.readdirSync(join(cwd, "artifacts-1")).sort()).toEqual([".gitignore", riscv]);
  });

  test("artifacts are never written through a link in the target folder", async () => {
    const [target, outside] = [tempFolder(), folderWith({ kept: "mine" })];
    fs.symlinkSync(outside, join(target, shellConfig));
    for (const _ of ["first", "again"])
      expect((await farm(elsewhere, ["artifacts", "2", "-o", target], reader)).code).toBe(0);
    expect(read(target, shellConfig, 'tests/t+a/tmp/a "b".html')).toBe(`${page}\n`);
    expect(fs.readdirSync(outside)).toEqual(["kept"]);
  });

  test("over HTTP a file is an attachment, and only for a reader", async () => {
    const download = (path, token = reader.FARM_TOKEN) => {
      const query = new URLSearchParams({ configuration: shellConfig, name: "t/a", path });
      const headers = { authorization: `Bearer ${token}` };
      return fetch(`http://${cluster.http}/api/runs/2/artifact?${query}`, { headers });
    };
    const response = await download('tmp/a "b".html');
    expect(await response.text()).toBe(`${page}\n`);
    expect(Object.fromEntries(response.headers)).toMatchObject({
      "content-type": "application/octet-stream",
      "content-disposition": 'attachment; filename="a__b_.html"',
      "content-security-policy": "sandbox; default-src 'none'",
      "x-content-type-options": "nosniff",
    });
    expect((await download("../farm.db")).status).toBe(400);
    expect((await download('tmp/a "b".html', "wrong")).status).toBe(401);
  });

  test("the role read opens only the named run's files, and no other role opens those", async () => {
    const { repro, content } = owned(connectFarm(cluster.address, reader.FARM_TOKEN));
    const first = (stream) => stream[Symbol.asyncIterator]().next();
    const [{ snapshot }] = await repro.listArtifacts({ runId: 1 });
    const ofSecondRun = digestOf(`${page}\n`);
    expect((await first(repro.download(1, snapshot, [snapshot]))).done).toBe(false);
    await expect(first(repro.download(2, snapshot, [snapshot]))).rejects.toThrow("has no snapshot");
    await expect(first(repro.download(1, snapshot, [ofSecondRun]))).rejects.toThrow("no part of");
    await expect(first(content.download([snapshot]))).rejects.toThrow("worker");

    const token = await cluster.token("machine", "worker");
    const ofWorker = owned(connectFarm(cluster.address, token)).repro;
    await expect(ofWorker.getSetup(1, riscv, "t/crash")).rejects.toThrow("read");
    await expect(first(ofWorker.download(1, snapshot, [snapshot]))).rejects.toThrow("read");
    expectRefusal(
      await farm(elsewhere, ["artifacts", "1"], { ...reader, FARM_TOKEN: token }),
      2,
      /read/,
    );
  });
});
