// A small VM with RISC-V vector instructions, and a project that runs it with and without them.

import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { folderWith } from "./files.ts";

export const [plain, rvv] = ["", "-rvv"].map((variant) => `v-linux-release-riscv64${variant}`);

const source = String.raw`
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
int answer(void);
int main(int count, char **words) {
  long bytes = 0;
  if (strstr(words[1], "vector"))
    __asm__ volatile(".option arch, +v\nvsetvli %0, zero, e8, m1, ta, ma" : "=r"(bytes));
  printf("%s %s %d %ld\n", BUILT, getenv("RUN"), answer(), bytes * 8);
}`;

const yaml = (sysroot) => `
suites:
  t: { path: t, include: "*.txt", status: t/status, expect: { stdout: { file: "{dir}/{name}.{word}" } } }
toolchains:
  v:
    build:
      run: ["{cross}gcc", "{flags}", vm.c, -Lsysroot/lib, -lanswer, -o, "{out}/{exe}"]
      inputs: [vm.c, sysroot/lib/libanswer.so]
    vm: "{out}/{exe}"
    env: { RUN: "run-{word}" }
values: { word: plain, exe: "vm-{word}", flags: [-O1, '-DBUILT="{word}"'] }
architectures:
  riscv64:
    values: { cross: riscv64-linux-gnu- }
    qemu: { sysroot: ${sysroot} }
variants:
  rvv:
    values: { word: rvv, flags: ["{flags}", -march=rv64gcv] }
    qemu: { cpu: "rv64,v=true,vlen=256,vext_spec=v1.0" }
configurations: [${plain}, ${rvv}]
`;

/** Makes the one library that only the project's sysroot has. */
export function writeAnswer(root, answer) {
  const flags = ["-shared", "-fPIC", "-xc", "-", "-o", "sysroot/lib/libanswer.so"];
  const input = `int answer(void) { return ${answer}; }`;
  execFileSync("riscv64-linux-gnu-gcc", flags, { cwd: root, input });
}

export function vectorProject(sysroot = "sysroot") {
  const root = folderWith({
    "farm.yaml": yaml(sysroot),
    "vm.c": source,
    "sysroot/lib/.keep": "",
    "t/status": "",
    "t/scalar.txt": "",
    "t/scalar.plain": "plain run-plain 42 0\n",
    "t/scalar.rvv": "rvv run-rvv 42 0\n",
    "t/vector.txt": "",
    "t/vector.plain": "",
    "t/vector.rvv": "rvv run-rvv 42 256\n",
  });
  for (const name of ["libc.so.6", "ld-linux-riscv64-lp64d.so.1"])
    fs.copyFileSync(`/usr/riscv64-linux-gnu/lib/${name}`, join(root, "sysroot/lib", name));
  writeAnswer(root, 42);
  return root;
}

export const actualsByVariant = ({ results }) =>
  Object.fromEntries(
    results.map(({ name, configuration, result }) => [
      `${name} ${configuration === rvv ? "rvv" : "plain"}`,
      result,
    ]),
  );

export const vectorActuals = {
  "t/scalar plain": "Pass",
  "t/vector plain": "Crash",
  "t/scalar rvv": "Pass",
  "t/vector rvv": "Pass",
};
