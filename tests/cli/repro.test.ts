import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { tidy } from "../../orchestrator/services/retention.ts";
import { Store } from "../../orchestrator/store/store.ts";
import { caseOf } from "../../shared/cases/test-case.ts";
import { BlobStore } from "../../shared/content/blob-store.ts";
import { owned } from "../support/cleanup.ts";
import { expectRefusal, farm, ownProcess, startFarm, submit, until } from "../support/cli.ts";
import { dartProject } from "../support/dart.ts";
import { everyKeyProject } from "../support/every-key.ts";
import {
  folderWith,
  read,
  shellConfig,
  shellProject,
  shellVm,
  tempFolder,
  write,
} from "../support/files.ts";
import { repository } from "../support/git.ts";
import { backtrace, libraryVmProject, sourceLine } from "../support/library-vm.ts";
import { dartVm, lacks } from "../support/parts.ts";
import { farmWithInput } from "../support/typed-input.ts";
import { plain, rvv, vectorProject } from "../support/vector-project.ts";

const once = ["-n", shellConfig, "--no-deflake"];
const same = /That is the result of run \d+\.\n/;

function expectSame({ code, all }, exitCode) {
  expect(all).toMatch(same);
  expect(code, all).toBe(exitCode);
}

describe("after the checkout has moved on", () => {
  test("a try run's uncommitted, untracked and ignored files are still its own", async () => {
    const repo = repository(shellProject({ a: "true" }, { ".gitignore": "ignored\n" }));
    write(repo.root, { "t/a.sh": "cat new ignored; exit 1", new: "one\n", ignored: "two\n" });
    await repo.try();
    repo.git("checkout", ".");
    repo.git("clean", "-fx", "new", "ignored");
    write(repo.root, { "bin/vm": "#!/bin/sh\n" });
    const ended = await repo.farm("repro", "last", "t/a");
    expect(ended.stdout).toMatch(/without a sandbox\.\n--- step: .*\n--- stdout\none\ntwo\n/);
    expectSame(ended, 1);
    expect(repo.git("status", "--short")).toBe("M bin/vm");
  });

  test("a VM outside the project is the run's, without git too", async () => {
    const [root, home] = [shellProject({ a: "" }), folderWith({ "bin/vm": "#!/bin/sh\nexit 1" })];
    await submit(root, [...once, "--vm", join(home, "bin/vm")]);
    write(home, { "bin/vm": "#!/bin/sh\n" });
    expectSame(await farm(root, ["repro", "1", "t/a"]), 1);
  });

  test("a recorded run that kept nothing is taken from its commit, cached results too", async () => {
    const repo = repository(shellProject({ a: "echo old" }));
    await repo.record();
    repo.commit();
    expect((await repo.record()).all).toMatch(/1 cached/);
    repo.commit({ "t/a.sh": "false" });
    const ended = await repo.farm("repro", "2", "t/a");
    expect(ended.stdout).toContain("\nold\n");
    expectSame(ended, 0);
  });

  test("so is a try run without edits, but a failure cannot pass for lack of untracked files", async () => {
    const repo = repository(
      shellProject({ a: "test ! -e loose" }, { "t/t.status": "a: Fail, Pass" }),
    );
    await repo.try();
    repo.branch("work");
    repo.commit();
    write(repo.root, { loose: "" });
    expect((await repo.try()).all).toMatch(/is green.*1 failed/);
    repo.git("clean", "-f");
    repo.commit({ "t/a.sh": "false" });
    expectSame(await repo.farm("repro", "1", "t/a"), 0);
    expectRefusal(await repo.farm("repro", "2", "t/a"), 3, /saw them: any untracked files/);
  });

  test("a green try run with edits is refused, unless its files were asked for in time", async () => {
    const repo = repository(shellProject({ a: "" }));
    write(repo.root, { "t/a.sh": "true" });
    await repo.try();
    await repo.try();
    expectSame(await repo.farm("repro", "2", "t/a"), 0);
    write(repo.root, { "t/a.sh": "false" });
    expectRefusal(await repo.farm("repro", "1", "t/a"), 3, /t\/a\.sh changed after the run/);
    expectSame(await repo.farm("repro", "2", "t/a"), 0);
  });

  test("a file that changed during the run cannot make a failure pass", async () => {
    const root = shellProject({ a: "echo true >t/a.sh; false" });
    await submit(root, once);
    expectRefusal(
      await farm(root, ["repro", "1", "t/a"]),
      3,
      /may not be as the run saw them: t\/a/,
    );
  });

  test("neither can a file that the test reads from the checkout by its absolute path", async () => {
    const root = shellProject({}, { code: "1" });
    await submit(write(root, { "t/a.sh": `exit $(cat ${root}/code)` }), once);
    write(root, { code: "0" });
    expectRefusal(await farm(root, ["repro", "1", "t/a"]), 3, /saw them: \/.*\/code\./);
  });
});

test("every kind of case gets the result that its run gave it", async () => {
  const root = everyKeyProject();
  const { results } = await submit(root, once);
  const failing = results.filter(({ actual }) => actual !== "Pass" && actual !== "Skipped");
  expect(failing.length).toBeGreaterThan(3);
  for (const { name } of results.filter((each) => each.actual !== "Timeout")) {
    const { code, all } = await farm(root, ["repro", "1", name]);
    expect(all, name).toMatch(/That is the result of run 1|fails for its markers/);
    const fails = failing.some((each) => each.name === name || caseOf(each.name) === name);
    expect(code, all).toBe(fails ? 1 : 0);
  }
});

test("a VM is fetched as the run had it, until retention takes it, which is then said", async () => {
  const root = shellProject({ a: "false" });
  await submit(root, once);
  write(root, { "bin/vm": "#!/bin/sh\n" });
  await farm(root, ["artifacts", "last"]);
  expect(read(root, "artifacts-1", shellConfig, "vm/bin/vm")).toBe(shellVm);

  const store = owned(new Store(join(root, ".farm"), false));
  const blobs = owned(new BlobStore(join(root, ".farm/blobs")));
  store.artifacts.put(1, { configuration: shellConfig, name: "t/a", omissions: ["Too large."] });
  const after = (days, contentLimit) =>
    tidy({ store, blobs }, { keepDays: 30, contentLimit }, Date.now() + days * 86_400_000);
  await after(29, 1);
  expectSame(await farm(root, ["repro", "1", "t/a"]), 1);
  await after(29, 0);
  const { stdout } = await farm(root, ["artifacts", "1", "--list"]);
  expect(stdout).toMatch(/The VM in .*\n {2}The files are gone.*\nt\/a in .*\n {2}Too large\./);
  expectRefusal(await farm(root, ["repro", "1", "t/a"]), 3, /Files of run 1 are gone/);
  await after(31, 1);
  expect([store.artifacts.of(1), store.setups.of(1)]).toEqual([[], []]);
  expectRefusal(await farm(root, ["artifacts", "1"]), 2, /past their retention period/);
});

test("a method is judged alone, and a file by all of its methods", async () => {
  const root = folderWith({
    "farm.yaml": `suites: { t: { path: t, include: "*.sh", methods: tap } }\ntoolchains: { x: { vm: sh } }`,
    "t/a.sh": "echo 1..2; echo ok 1 - good; echo not ok 2 - bad; exit 1",
  });
  await submit(root, ["-n", "x", "--no-deflake"]);
  expectSame(await farm(root, ["repro", "1", "t/a::good"]), 0);
  expectSame(await farm(root, ["repro", "1", "t/a::bad"]), 1);
  const whole = await farm(root, ["repro", "1", "t/a"]);
  expect(whole.stdout).toContain("The first method that fails is t/a::bad.");
  expectSame(whole, 1);
});

test.skipIf(lacks("dart"))("a part of a Dart multitest runs from its generated file", async () => {
  const source = "main() {\n  throw 1; //# 01: ok\n  int i = ''; //# 02: compile-time error\n}\n";
  const root = dartProject({ "parts_test.dart": source });
  await submit(root, ["-n", "dartk-linux-release-x64", "--vm", dartVm, "--no-deflake"]);
  write(root, { "tests/language/parts_test.dart": "main() {}" });
  expectSame(await farm(root, ["repro", "1", "language/parts_test/01"]), 1);
  expectSame(await farm(root, ["repro", "1", "language/parts_test/02"]), 0);
});

describe("--until-fail", () => {
  async function failingAtAttempt(n) {
    const counter = join(tempFolder(), "count");
    const root = shellProject({ a: `echo >>${counter}; [ $(wc -l <${counter}) != ${n + 1} ]` });
    await submit(root, once);
    return root;
  }

  test("stops at the first failure, and counts", async () => {
    const ended = await farm(await failingAtAttempt(4), ["repro", "1", "t/a", "--until-fail"]);
    expect(ended.stdout).toMatch(
      /not the result of run 1, where it passes.*\nIt failed on attempt 4/,
    );
    expect(ended.code).toBe(1);
  });

  test("stops at its limit", async () => {
    const ended = await farm(await failingAtAttempt(4), ["repro", "1", "t/a", "--until-fail", "3"]);
    expect(ended.stdout).toContain("It did not fail in 3 attempts.");
    expect(ended.code).toBe(0);
  });

  test("stops at Ctrl-C, and leaves no files", async () => {
    const TMPDIR = tempFolder();
    const args = ["repro", "1", "t/a", "--until-fail"];
    const looping = startFarm(await failingAtAttempt(-1), args, { ...ownProcess, TMPDIR });
    await looping.printed(/10 attempts have passed/);
    const { code, stdout } = await looping.stop();
    expect(stdout).toMatch(/Stopped after [\d,]+ attempts without a failure/);
    expect(code).toBe(130);
    await until(() => fs.readdirSync(TMPDIR).length === 0);
  });
});

test("--shell has the test's variables and none of the person's, and its command works", async () => {
  const root = shellProject({ a: 'echo "zone $TZ, token $FARM_TOKEN."; exit 7' });
  await submit(root, once);
  const typed = 'touch litter; eval "$FARM_COMMAND"';
  const args = ["repro", "1", "t/a", "--shell"];
  const { code, stdout } = await farmWithInput(root, args, typed, { FARM_TOKEN: "secret" });
  expect(stdout).toMatch(/^ {2}\/\S+\/bin\/vm t\/a\.sh$/m);
  expect(stdout).toContain("zone UTC, token .");
  expect([code, fs.existsSync(join(root, "litter"))]).toEqual([7, false]);
});

describe.skipIf(lacks("gdb"))("a VM that the farm built", () => {
  test("stops in gdb at the run's own source line, also behind a script", async () => {
    const root = libraryVmProject();
    await submit(root, ["-n", "c,wrapped", "--no-deflake"]);
    write(root, { "src/jit.c": "void emit_jump(int *code) {\n  /* fixed */\n}\n" });
    const gdb = (name, input, ...flags) =>
      farmWithInput(root, ["repro", "1", name, "--gdb", ...flags], input);
    for (const configuration of ["c", "wrapped"]) {
      const ended = await gdb("t/crash", "print count\n", "-n", configuration, "--ex", "up");
      expect(ended.all).toMatch(sourceLine);
      expect(ended.all).toMatch(backtrace);
      expect(ended.all).toContain("$1 = 2");
      expect(ended.code).toBe(1);
    }
    const passing = await gdb("t/fine", "", "-n", "c", "--break", "main");
    expect(passing.all).toMatch(/Breakpoint 2, main /);
    expectSame(passing, 0);
    const looped = await gdb("t/fine", "", "-n", "c", "--until-fail", "2");
    expect(looped.all).toMatch(/Attempt 2\.\n/);
    expectSame(looped, 0);
  });

  describe("behind a script with many children", () => {
    const busy = `for k in 1 2 3; do (for i in 1 2 3 4 5; do /bin/true; done) & done
seq 100000 | cat | wc -l; ./missing; "$1" t/fine.txt`;
    async function debug(last, ...flags) {
      const root = write(libraryVmProject(), { "wrap.sh": `${busy}\n${last}` });
      await submit(root, ["-n", "wrapped", "t/crash", "--no-deflake"]);
      return farmWithInput(root, ["repro", "1", "t/crash", "--gdb", ...flags], "");
    }

    test.each(['"$1" "$2"; exit', '"$1" "$2" | cat; exit 1', 'exec "$1" "$2"'])(
      "stops at the crash of %s",
      async (last) => {
        const ended = await debug(last);
        expect(ended.all).toMatch(backtrace);
        expect(ended.code).toBe(1);
      },
    );

    test("stops at a breakpoint in the VM's second start", async () => {
      const { all } = await debug('"$1" "$2"; exit', "--break", "emit_jump");
      expect(all).toMatch(/Breakpoint 2, emit_jump/);
    });

    test("stops in the thread that aborts", async () => {
      const source = `#include <pthread.h>
#include <stdlib.h>
void *give_up(void *p) { abort(); }
int main() { pthread_t t; pthread_create(&t, 0, give_up, 0); for (;;); }`;
      const { all } = await debug(
        `echo '${source}' | cc -g -xc - -pthread -o "$2.x" && "$2.x"; exit`,
      );
      expect(all).toMatch(/signal SIGABRT[\s\S]*#\d .* in give_up /);
    });
  });

  test("is built again for the name (build), from the run's inputs", async () => {
    const repo = repository(libraryVmProject());
    write(repo.root, { "src/jit.c": "#error no jumps here\n" });
    await repo.submit("-n", "c");
    repo.git("checkout", ".");
    const ended = await repo.farm("repro", "1", "(build)");
    expect(ended.stdout).toContain("jit.c:1:2: error: #error no jumps here");
    expectSame(ended, 1);
    const args = ["repro", "1", "(build)", "--shell"];
    const byHand = await farmWithInput(repo.root, args, 'echo >src/jit.c; eval "$FARM_COMMAND"');
    expect(byHand.all).toMatch(/undefined reference to .emit_jump/);
  });
});

test.skipIf(lacks("qemu", "gdb"))("a variant gets its own processor and sysroot", async () => {
  const root = vectorProject();
  await submit(root, ["-n", `${plain},${rvv}`, "--no-deflake"]);
  fs.rmSync(join(root, "sysroot"), { recursive: true });
  expectSame(await farm(root, ["repro", "1", "t/vector", "-n", rvv]), 0);
  const { all, code } = await farmWithInput(root, ["repro", "1", "t/vector", "--gdb"], "");
  expect(all).toMatch(new RegExp(`^t/vector in ${plain},[\\s\\S]*signal SIGILL\\), .* main `));
  expect(code).toBe(1);
});

test("a probe's listed case runs with the files of the probe's commit", async () => {
  const repo = repository(
    folderWith({
      "farm.yaml": `suites: { t: { list: { run: [echo, one], case: '(.+)' }, args: [check.sh, "{case}"] } }
toolchains: { x: { vm: bin/vm, inputs: [check.sh] } }`,
      "bin/vm": '#!/bin/sh\nexec sh "$@"',
      "check.sh": 'echo "base $1"',
    }),
  );
  await repo.submit("-n", "x", "--record");
  repo.commit({ "check.sh": 'echo "next $1"' });
  repo.branch("work");
  repo.commit({ "check.sh": "false" });
  await repo.submit("-n", "x");
  expectSame(await repo.farm("repro", "2", "t/one"), 1);
  const ofProbe = await repo.farm("repro", "3", "t/one");
  expect(ofProbe.stdout).toContain("next one");
  expectSame(ofProbe, 0);
});

test.each([
  [["9", "t/a"], /There is no run 9/],
  [["1", "t/b"], /no result for t\/b; did you mean "t\/a"\?/],
  [["1", "t/a", "-n", "other"], /did not run t\/a in other, only in sh-/],
  [["1", "t/a", "--ex", "bt"], /pass --gdb too/],
  [["1", "t/a", "--shell", "--gdb"], /cannot be used with/],
  [["1", "t/a", "--until-fail", "0"], /whole number from 1/],
  [["1", "(build)"], /built nothing in sh-/],
])("repro %j is wrong usage", async (args, message) => {
  const root = shellProject({ a: "false" });
  await submit(root, once);
  expectRefusal(await farm(root, ["repro", ...args]), 2, message);
});
