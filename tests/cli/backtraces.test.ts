import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { Store } from "../../orchestrator/store/store.ts";
import { farm, submit } from "../support/cli.ts";
import {
  artifactsIn,
  compileVm,
  crashingProject,
  crashMessages,
  openCore,
  pathWithoutGdb,
} from "../support/crashing-vm.ts";
import { read, shellConfig, shellProject, tempFolder, write } from "../support/files.ts";
import { repository } from "../support/git.ts";
import { lacks } from "../support/parts.ts";
import { dice } from "../support/team.ts";

const native = `direct-linux-release-${process.arch}`;

function messagesIn(root) {
  const store = new Store(join(root, ".farm"), false);
  const results = store.results.all({ runId: 1 }).map(({ result }) => result);
  store.close();
  const changed = results.filter(({ changed }) => changed);
  return Object.fromEntries(changed.map(({ name, message }) => [name.slice(2), message]));
}

describe.skipIf(lacks("gdb", "qemu"))("a crash", () => {
  test.each([
    ["direct", process.arch, "gcc", "-pie", "/"],
    ["wrapped", process.arch, "gcc", "-static", "/"],
    ["wrapped", "riscv64", "riscv64-linux-gnu-gcc", "-pie", "/usr/riscv64-linux-gnu"],
    ["direct", "arm64", "aarch64-linux-gnu-gcc", "-static", "/"],
  ])(
    "of a %s %s VM (%s %s) has its frames, its message and its core",
    async (toolchain, machine, compiler, flag, sysroot) => {
      const root = crashingProject(Object.keys(crashMessages), { compiler, flags: [flag] });
      const before = fs.readdirSync(root);
      const configuration = `${toolchain}-linux-release-${machine}`;
      const { logs } = await submit(root, ["-n", configuration, "--no-deflake"]);
      expect(messagesIn(root)).toEqual(crashMessages);
      expect(logs["t/jump"]).toMatch(/^#0 .* emit_jump \(code=0x0\) at vm.c:8\n#1 .* vm.c:27$/m);
      const { files } = artifactsIn(join(root, ".farm"), 1, "t/thread");
      const shown = openCore(files.core, join(root, "bin/real"), sysroot);
      expect(shown).toMatch(/#1 .* in compile .*"on the heap"/s);
      expect(fs.readdirSync(root).sort()).toEqual([".farm", ...before].sort());
    },
  );

  test.skipIf(process.arch !== "x64")(
    "of an emulated x64 VM is unwound through its libraries",
    async () => {
      const root = crashingProject(["assert", "library"]);
      fs.appendFileSync(
        join(root, "farm.yaml"),
        "variants: { emulated: { qemu: { cpu: max } } }\n",
      );
      await submit(root, ["-n", `${native}-emulated`, "--no-deflake"]);
      const { assert, library } = crashMessages;
      expect(messagesIn(root)).toEqual({ assert, library });
    },
  );

  test("gets no script of its own run by gdb", async () => {
    const [root, mark] = [crashingProject(["jump"]), join(tempFolder(), "ran")];
    const script = `shell touch ${mark}\n`;
    write(root, { ".gdbinit": script, "bin/real-gdb.gdb": script });
    const { logs } = await submit(root, ["-n", native, "--no-deflake"]);
    expect(logs["t/jump"]).toContain("emit_jump");
    expect(fs.existsSync(mark)).toBe(false);
  });

  test("says what to install without gdb, is still one cluster, and keeps its core", async () => {
    const root = crashingProject(["jump", "jump-too"]);
    const without = pathWithoutGdb();
    const { logs } = await submit(root, ["-n", native], without);
    expect(logs["t/jump"]).toMatch(/No backtrace: .* install gdb\./);
    expect(Object.values(messagesIn(root))).toEqual(Array(2).fill("killed by SIGSEGV"));
    const { files } = artifactsIn(join(root, ".farm"), 1, "t/jump");
    expect(openCore(files.core, join(root, "bin/real"))).toContain("emit_jump");
    expect((await farm(root, ["doctor"], without)).stdout).toMatch(/missing .* install gdb-multi/);
  });

  test("keeps its result when gdb dies, and gdb sees none of the worker's variables", async () => {
    const [root, seen] = [crashingProject(["jump"]), join(tempFolder(), "variables")];
    const gdb = `#!/bin/sh\n[ "$1" = --version ] && exit\nenv > ${seen}; kill -ABRT $$\n`;
    const env = { ...pathWithoutGdb(gdb), A_SECRET: "kept", DEBUGINFOD_URLS: "http://127.0.0.1:1" };
    const { logs, outcomes } = await submit(root, ["-n", native, "--no-deflake"], env);
    expect(outcomes["t/jump"]).toBe("Crash");
    expect(logs["t/jump"]).toContain("No backtrace: gdb ended before its answer: SIGABRT.");
    expect(read(seen)).not.toMatch(/A_SECRET|DEBUGINFOD/);
  });

  test("is caught if it comes now and then, and says so if it never comes again", async () => {
    const [once, often, never] = [dice(), dice(), dice()];
    const crash = "exec bin/real t/jump.txt";
    const tests = {
      once: once.failing("n == 1", crash),
      often: often.failing("n % 4 == 1", crash),
      never: never.failing("0"),
    };
    const root = shellProject(tests, { "t/jump.txt": "jump" });
    fs.copyFileSync(join(crashingProject([]), "bin/real"), join(root, "bin/real"));
    const { logs, outcomes } = await submit(root, ["-n", shellConfig, "--no-deflake"]);
    expect(outcomes).toEqual({ "t/once": "Crash", "t/often": "Crash", "t/never": "Pass" });
    expect(logs["t/once"]).toMatch(/No backtrace: The crash did not happen again in \d+ rerun/);
    expect(logs["t/often"]).toContain("SIGSEGV in emit_jump");
    expect(never.attempts()).toBe(1);
  });

  test("keeps only ten cores with the same top frames", async () => {
    const names = Array.from({ length: 12 }, (_, at) => `jump-${at}`);
    const root = crashingProject(names);
    await submit(root, ["-n", native, "--no-deflake"]);
    const left = names.map((name) => artifactsIn(join(root, ".farm"), 1, `t/${name}`));
    expect(left.filter(({ files }) => files.core)).toHaveLength(10);
    expect(left.flatMap(({ omissions }) => omissions)).toEqual(
      Array(2).fill(expect.stringContaining("10 others of this run have the same top frames")),
    );
  });
});

describe.skipIf(lacks("gdb"))("an unapproved crash on main", () => {
  /** Records the crash in `emit_jump`, with these variables for the farm. */
  async function recordedCrash(env) {
    const repo = repository(crashingProject(["jump"]));
    const run = async (variables, ...flags) => {
      const { code, results } = await submit(repo.root, ["-n", native, ...flags], variables);
      const { changed, ground } = results.find(({ name }) => name === "t/jump");
      return [code, ground?.kind ?? (changed ? "changed" : "unchanged")];
    };
    expect(await run(env, "--record")).toEqual([1, "changed"]);
    return { repo, run };
  }

  test.each([
    ["with gdb", "without", () => [{}, pathWithoutGdb()]],
    ["without gdb", "with", () => [pathWithoutGdb(), {}]],
  ])("that was recorded %s is the same crash %s it", async (_, __, variables) => {
    const [first, later] = variables();
    const { repo, run } = await recordedCrash(first);
    repo.commit();
    expect(await run(later, "--record")).toEqual([1, "unchanged"]);
    repo.branch("work");
    repo.commit();
    expect(await run(later)).toEqual([0, "inherited"]);
    expect(await repo.json("changes", "--unapproved")).toHaveLength(1);
  });

  test.each([
    ["with gdb", () => ({})],
    ["without gdb", pathWithoutGdb],
  ])("that was recorded %s does not excuse one in another function", async (_, variables) => {
    const { repo, run } = await recordedCrash(variables());
    repo.branch("work");
    compileVm(repo.root, { jump: "emit_call" });
    repo.commit();
    expect(await run({})).toEqual([1, "changed"]);
  });

  test("does not excuse one that prints something else, where neither has frames", async () => {
    const { repo, run } = await recordedCrash(pathWithoutGdb());
    repo.branch("work");
    repo.commit({ "t/jump.txt": "call\n" });
    expect(await run(pathWithoutGdb())).toEqual([1, "changed"]);
  });

  test("is approved by a review's approval that was given without gdb", async () => {
    const repo = repository(crashingProject(["later"]));
    expect((await submit(repo.root, ["-n", native, "--record"])).code).toBe(0);
    repo.branch("work");
    repo.commit({ "t/later.txt": "jump\n" });
    expect((await submit(repo.root, ["-n", native], pathWithoutGdb())).code).toBe(1);
    expect((await repo.farm("approve", "last", "-m", "meant")).code).toBe(0);
    expect((await submit(repo.root, ["-n", native])).code).toBe(0);
    repo.merge("work");
    expect((await submit(repo.root, ["-n", native, "--record"])).code).toBe(0);
  });
});
