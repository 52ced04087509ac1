import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { submit } from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { artifactsIn, crashingProject, openCore } from "../support/crashing-vm.ts";
import { shellConfig, shellProject } from "../support/files.ts";
import { lacks, startDocker } from "../support/parts.ts";

describe.skipIf(lacks("redis", "docker", "qemu", "gdb"))("on a Docker worker", () => {
  let cluster;

  beforeAll(async () => {
    const docker = await startDocker();
    await docker.importImage("bare", { "empty.txt": "" });
    cluster = await startCluster();
    const flags = ["--sandbox", "docker", "-j", "1", "--allow-image", "bare"];
    await cluster.addWorker(flags, docker.env);
  });

  async function run(root, ...flags) {
    const ended = await submit(root, [...flags, "--no-deflake"], cluster.env);
    return { ...ended, runId: Number(/Run (\d+)/.exec(ended.all)[1]) };
  }

  test.each([
    ["wrapped", process.arch, "gcc", [], []],
    ["direct", "riscv64", "riscv64-linux-gnu-gcc", [], []],
    // This image has no gdb, no shell and no C library.
    ["direct", process.arch, "gcc", ["-static"], ["--image", "bare"]],
    ["direct", "riscv64", "riscv64-linux-gnu-gcc", [], ["--image", "bare"]],
  ])(
    "a crash of a %s %s VM (%s %s %s) has its frames and its core",
    async (toolchain, machine, compiler, flags, image) => {
      const root = crashingProject(["jump", "assert"], { compiler, flags });
      const configuration = `${toolchain}-linux-release-${machine}`;
      const { logs, runId } = await run(root, "-n", configuration, ...image);
      expect(logs["t/jump"]).toMatch(/^#0 .* emit_jump \(code=0x0\) at vm.c:8$/m);
      expect(logs["t/assert"]).toContain("SIGABRT in verify, called from main");
      const { files } = artifactsIn(cluster.data, runId, "t/jump");
      expect(openCore(files.core, join(root, "bin/real"))).toMatch(/in emit_jump .*"on the heap"/s);
    },
  );

  test("a failing test keeps what it wrote in the container", async () => {
    const a = 'echo 1 > "$TMPDIR/own"; echo 2 > /tmp/beside; ln -s /etc "$TMPDIR/link"; exit 1';
    const root = shellProject({ a });
    const { files, omissions } = artifactsIn(
      cluster.data,
      (await run(root, "-n", shellConfig)).runId,
      "t/a",
    );
    expect(Object.keys(files)).toEqual(["tmp/beside", "tmp/own"]);
    expect(omissions).toEqual([expect.stringContaining("tmp/link was not kept: it is a link")]);
  });
});
