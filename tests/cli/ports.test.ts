// Values, variants and QEMU's options for each configuration, on real cross compilers and QEMU.

import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { expectRefusal, farm, submit } from "../support/cli.ts";
import { folderWith, read, tempFolder, write } from "../support/files.ts";
import { lacks } from "../support/parts.ts";
import {
  actualsByVariant,
  plain,
  rvv,
  vectorActuals,
  vectorProject,
  writeAnswer,
} from "../support/vector-project.ts";

const edit = (root, from, to) =>
  write(root, { "farm.yaml": read(root, "farm.yaml").replace(from, to) });
const run = (root, ...names) => submit(root, ["-n", names.join(), "--no-deflake"]);
const cachedIn = ({ results }) => results.filter(({ cached }) => cached).map(({ name }) => name);

describe.skipIf(lacks("qemu"))("a port to riscv64", () => {
  test("vector instructions pass in the rvv variant and are illegal without it", async () => {
    const root = vectorProject();
    const first = await run(root, plain, rvv);
    expect(actualsByVariant(first)).toEqual(vectorActuals);
    expect(first.stdout).toContain("SIGILL");
    expect(cachedIn(await run(root, rvv)).sort()).toEqual(["t/scalar", "t/vector"]);

    write(root, { "t/status": "[ $variant != rvv ]\nvector: Skip\n" });
    const { "t/vector plain": _, ...unskipped } = vectorActuals;
    expect(actualsByVariant(await run(root, plain, rvv))).toEqual(unskipped);
    expect(await farm(root, ["lint"])).toMatchObject({ code: 0 });

    const shorter = await run(edit(root, "vlen=256", "vlen=128"), rvv);
    expect(shorter.outcomes).toEqual({ "t/scalar": "Pass", "t/vector": "WrongOutput" });
    expect(shorter.stdout).toMatch(/emulated by qemu-riscv64 \S+ -cpu rv64,v=true,vlen=128/);
    expect(cachedIn(shorter)).toEqual([]);
  });

  test("a sysroot on the worker is used, and a change in it misses the cache", async () => {
    const elsewhere = tempFolder();
    const root = vectorProject(join(elsewhere, "sysroot"));
    expectRefusal(await run(root, rvv), 3, /The sysroot \S+ of \S+-rvv is not on this machine/);
    fs.cpSync(join(root, "sysroot"), join(elsewhere, "sysroot"), { recursive: true });
    expect(await run(root, rvv)).toMatchObject({ code: 0 });
    writeAnswer(elsewhere, 7);
    expect((await run(root, rvv)).outcomes["t/scalar"]).toBe("WrongOutput");
    fs.rmSync(join(elsewhere, "sysroot/lib/libanswer.so"));
    expectRefusal(await run(root, rvv), 3, /libanswer.so.*correct `qemu.sysroot`/);
  });

  test.each([
    ["cpu: rv65", /-cpu rv65: it says ".*unable to find CPU model/],
    ["args: -version", /starts no program with -version/],
    ["args: /bin/true", /starts no program with \/bin\/true/],
  ])("QEMU's %s gives no result at all", async (keys, message) => {
    const ended = await run(edit(vectorProject(), /cpu: ".*"/, keys), rvv);
    expectRefusal(ended, 3, message);
    expect(ended.results).toEqual([]);
  });

  test("configs and explain show what a configuration has", async () => {
    const root = vectorProject();
    const configs = (...flags) => farm(root, ["configs", "-a", "all", ...flags]);
    expect((await configs()).stdout).toBe(`${plain}\n${rvv}\n`);
    expect((await configs("--variant", "none")).stdout).toBe(`${plain}\n`);
    const shown = (await configs("--variant", "rvv", "--values")).stdout;
    expect(shown).toContain('value  exe: "vm-rvv"');
    expect(shown).toMatch(/qemu +-cpu rv64,v=true\S+ -L \{root\}\/sysroot \(on every worker\)/);
    expect(JSON.parse((await configs("--json")).stdout)[1]).toMatchObject({
      variant: "rvv",
      values: { cross: "riscv64-linux-gnu-" },
      qemu: { isRequired: true },
    });
    const { stdout } = await farm(root, ["explain", "t/vector", "-n", "v-riscv64-rvv"]);
    expect(stdout).toContain(`t/vector is run in ${rvv}`);
    expect(stdout).toMatch(/value +word: "rvv"/);
  });
});

describe.skipIf(process.arch !== "x64" || lacks("qemu"))("a -cpu on its own architecture", () => {
  const project = (keys) =>
    folderWith({
      "farm.yaml": `
suites: { t: { path: t, include: "*.sh" } }
toolchains:
  c:
    build: { run: [sh, -c, 'cc $FLAGS vm.c -o {out}/vm'], env: { FLAGS: "{flags}" }, inputs: vm.c }
    ${keys}
values: { flags: [-O1, -static] }
variants:
  old: { qemu: { cpu: core2duo } }
  new: { qemu: { cpu: max } }`,
      "vm.c": 'int main(void) { __asm__ volatile("crc32 %eax, %eax"); }',
      "t/script.sh": '$FARM_EMULATOR "$1"',
    });

  test.each([
    'vm: "{out}/vm"',
    'steps: [[sh, "{test}", "{out}/vm"]]',
    `steps: [[sh, -c, '"$0"', "{vm}", "{test}"]]\n    vm: "{out}/vm"`,
  ])("is emulated all the same, with %s", async (keys) => {
    const { results } = await run(project(keys), "c", "c-old", "c-new");
    const seen = results.map((each) => [each.configuration, each.result, each.emulated]);
    expect(seen.sort()).toEqual([
      ["c", "Pass", false],
      ["c-new", "Pass", true],
      ["c-old", "Crash", true],
    ]);
  });

  test("refuses a script that goes round QEMU", async () => {
    const root = write(project('steps: [[sh, "{test}", "{out}/vm"]]'), { "t/script.sh": '"$1"' });
    expectRefusal(await run(root, "c-old"), 2, /did not start QEMU, whose options c-old sets/);
  });
});
