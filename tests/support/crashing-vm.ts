// A VM in C that crashes in the way that each test names, and a reader for what failing tests left.

import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { Store } from "../../orchestrator/store/store.ts";
import { BlobStore } from "../../shared/content/blob-store.ts";
import { readManifest } from "../../shared/content/manifest-blobs.ts";
import { findOnPath } from "../../shared/host/this-host.ts";
import { folderWith, tempFolder } from "./files.ts";

const source = `#include <assert.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
char *note;
void emit_jump(int *code) { *code = 1; }
void emit_call(int *code) { *code = 2; }
void verify(int depth) { assert(depth == 0); }
void give_up(void) { abort(); }
int parse_term(int depth);
int parse_sum(int depth) { return parse_term(depth + 1) + 1; }
int parse_term(int depth) { return parse_sum(depth + 1) + 1; }
void *compile(void *code) { emit_jump(code); return code; }
void dump(int signal) { fputs("===== CRASH =====\\nsi_signo=11\\n", stderr); abort(); }
void survive(int signal) {}
int measure(char *text) { return strlen(text) + 1; }
int main(int count, char **words) {
  char line[99] = "";
  pthread_t thread;
  fgets(line, sizeof line, fopen(words[count - 1], "r"));
  fputs(line, stdout), fflush(stdout);
  note = strdup("on the heap");
  if (strstr(line, "survive")) signal(SIGSEGV, survive), raise(SIGSEGV), signal(SIGSEGV, SIG_DFL);
  if (strstr(line, "dump")) signal(SIGSEGV, dump);
  if (strstr(line, "jump")) MISCOMPILED(0);
  if (strstr(line, "call")) emit_call(0);
  if (strstr(line, "assert")) verify(1);
  if (strstr(line, "abort")) give_up();
  if (strstr(line, "recurse")) parse_sum(0);
  if (strstr(line, "library")) measure(0);
  if (strstr(line, "thread")) pthread_create(&thread, 0, compile, 0), pthread_join(thread, 0);
}
`;

/** Each way to crash, as a test's text, and the message that it must get everywhere. */
export const crashMessages = {
  jump: "SIGSEGV in emit_jump, called from main",
  "survive-call": "SIGSEGV in emit_call, called from main",
  "dump-jump": "SIGSEGV in emit_jump, called from main",
  assert: "SIGABRT in verify, called from main: Assertion `depth == N' failed",
  abort: "SIGABRT in give_up, called from main",
  recurse: "SIGSEGV from a stack overflow in parse_sum, parse_term",
  library: "SIGSEGV in measure, called from main",
  thread: "SIGSEGV in emit_jump, called from compile",
};

/** `jump` is the function that a test with the word "jump" crashes in. */
export function compileVm(root, { compiler = "gcc", flags = [], jump = "emit_jump" } = {}) {
  const argv = ["-g", "-w", `-DMISCOMPILED=${jump}`, ...flags, "vm.c", "-o", "bin/real"];
  fs.mkdirSync(join(root, "bin"), { recursive: true });
  execFileSync(compiler, argv, { cwd: root });
  return root;
}

/** Each test is named after its text. The toolchain `direct` starts the VM, and `wrapped` a script. */
export function crashingProject(tests, options = {}) {
  const root = folderWith({
    "vm.c": source,
    "bin/wrapper":
      '#!/bin/sh\n$FARM_EMULATOR bin/real t/passes.txt\n$FARM_EMULATOR bin/real "$@"\nexit $?\n',
    "farm.yaml": `suites: { t: { path: t, include: "*.txt" } }
toolchains:
  direct: { vm: bin/real }
  wrapped: { vm: bin/wrapper, inputs: [bin] }
`,
    ...Object.fromEntries(["passes", ...tests].map((text) => [`t/${text}.txt`, `${text}\n`])),
  });
  return compileVm(root, options);
}

/** Returns what a case left in a run, from the data folder of a farm: `.farm` for the embedded one. */
export function artifactsIn(data, runId, name) {
  const [store, blobs] = [new Store(data, false), new BlobStore(join(data, "blobs"))];
  try {
    const [row] = store.artifacts.of(runId, name);
    const entries = row?.snapshot ? [...readManifest(row.snapshot, blobs).entries] : [];
    const files = entries.flatMap(([path, { kind, digest }]) =>
      kind === "file" ? [[path, Buffer.from(blobs.read(digest))]] : [],
    );
    return row && { files: Object.fromEntries(files), omissions: row.omissions };
  } finally {
    store.close();
    blobs.close();
  }
}

/** What gdb shows of a kept core: its frames, and a string on its heap. */
export function openCore(core, program, sysroot = "/") {
  const file = join(tempFolder(), "core");
  fs.writeFileSync(file, core);
  const commands = ["-iex", `set sysroot ${sysroot}`, "-ex", "backtrace", "-ex", "print note"];
  return execFileSync("gdb-multiarch", ["-nx", "-batch", ...commands, program, file], {
    encoding: "utf8",
    stdio: "pipe",
  });
}

/** A PATH with only what the farm needs. `gdb` is a script to stand in for the real one. */
export function pathWithoutGdb(gdb = undefined) {
  const folder = folderWith(gdb ? { gdb } : {});
  for (const name of ["git", "sh", "qemu-riscv64-static"])
    if (findOnPath(name)) fs.symlinkSync(findOnPath(name), join(folder, name));
  return { PATH: folder };
}
