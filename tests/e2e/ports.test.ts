// Variants, sysroots and QEMU's options on a served farm with a Docker worker.

import fs from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { expectRefusal, submit } from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { read, shellProject, tempFolder, write } from "../support/files.ts";
import { repository } from "../support/git.ts";
import { lacks, startDocker } from "../support/parts.ts";
import {
  actualsByVariant,
  plain,
  rvv,
  vectorActuals,
  vectorProject,
  writeAnswer,
} from "../support/vector-project.ts";

describe.skipIf(lacks("redis", "docker", "qemu"))("a port on a Docker worker", () => {
  let cluster;
  const run = (root, names) => submit(root, ["-n", names, "--no-deflake"], cluster.env);

  beforeAll(async () => {
    const docker = await startDocker();
    cluster = await startCluster();
    await cluster.addWorker(["--sandbox", "docker", "-j", "1"], docker.env);
  });

  test("has vector instructions only in its variant, and a sysroot that git ignores", async () => {
    const root = write(vectorProject(), { ".gitignore": "sysroot\n" });
    repository(root);
    expect(actualsByVariant(await run(root, `${plain},${rvv}`))).toEqual(vectorActuals);
    expect((await run(root, rvv)).results.map(({ cached }) => cached)).toEqual([true, true]);
    writeAnswer(root, 7);
    expect((await run(root, rvv)).outcomes["t/scalar"]).toBe("WrongOutput");
  });

  test("takes a sysroot from the build", async () => {
    const root = vectorProject('"{out}/sysroot"');
    const yaml = read(root, "farm.yaml").replace(/inputs: .*/, "outputs: [sysroot]");
    expect(await run(write(root, { "farm.yaml": yaml }), rvv)).toMatchObject({ code: 0 });
  });

  test("mounts no folder of the worker as a sysroot", async () => {
    const elsewhere = join(tempFolder(), "sysroot");
    const root = vectorProject(elsewhere);
    fs.cpSync(join(root, "sysroot"), elsewhere, { recursive: true });
    expectRefusal(await run(root, rvv), 3, /The sysroot \S+ of \S+ is not in the image/);
  });

  test.skipIf(process.arch !== "x64")("emulates its own architecture for a -cpu", async () => {
    const yaml = `suites: { t: { path: t, include: "*.sh" } }
toolchains: { sh: { vm: sh } }
variants: { old: { qemu: { cpu: core2duo } } }`;
    const root = shellProject({ a: 'test "$QEMU_CPU" = core2duo' }, { "farm.yaml": yaml });
    expect((await run(root, "sh-old")).results).toMatchObject([{ result: "Pass", emulated: true }]);
    expect((await run(root, "sh-old")).results).toMatchObject([{ cached: true }]);
  });
});
