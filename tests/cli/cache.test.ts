import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import { describe, expect, test } from "vitest";
import { openEmbedded } from "../../cli/farms/embedded.ts";
import { Store } from "../../orchestrator/store/store.ts";
import { DartImports } from "../../runtime/dart/imports.ts";
import { directivesIn } from "../../runtime/dart/tests/directives.ts";
import { Teardown } from "../../shared/async/teardown.ts";
import { StatCache } from "../../shared/content/stat-cache.ts";
import { loaderIndexPath, readLoaderIndex } from "../../worker/reads/loader-index.ts";
import { environmentOf } from "../../worker/sandboxes/environment.ts";
import { owned } from "../support/cleanup.ts";
import { farm, submit, until } from "../support/cli.ts";
import {
  folderWith,
  projectWith,
  read,
  shellConfig,
  shellProject,
  shellVm,
  shellYaml,
  tempFolder,
  write,
} from "../support/files.ts";
import { repository } from "../support/git.ts";
import { lacks } from "../support/parts.ts";
import { ran } from "../support/team.ts";

const n = ["-n", shellConfig];

/** The rows of `farm explain` with this label. */
async function explained(root, name, label) {
  const { stdout } = await farm(root, ["explain", name, ...n]);
  return [...stdout.matchAll(new RegExp(`^  ${label} +(.*)`, "gm"))].map(([, text]) => text);
}

describe("the result cache", () => {
  const yaml = `${shellYaml}    inputs: [harness]\n`;
  const all = "a b lister reader sourcer";

  test("runs again exactly the cases that read what changed, or whose commands did", async () => {
    const root = shellProject(
      {
        a: "true",
        b: "true",
        lister: "ls harness; [ -e later ] || true",
        reader: "cat $(echo atad | rev)/undeclared.txt",
        sourcer: '. "$(dirname $1)/b.sh"',
      },
      { "farm.yaml": yaml, "harness/h": "", "t/fixture.txt": "", "data/undeclared.txt": "" },
    );
    expect(ran(await submit(root, n))).toBe(all);
    const steps = [
      [{ README: "unread", "t/fixture.txt": "unread", "harness/h": "only listed" }, [], ""],
      [{ "t/a.sh": "true # edited" }, [], "a"],
      [{ "t/b.sh": "true # edited" }, [], "b sourcer"],
      [{ "t/b.sh": "true" }, [], ""],
      [{ "data/undeclared.txt": "edited" }, [], "reader"],
      [{ "harness/new": "" }, [], "lister"],
      [{ later: "" }, [], "lister"],
      [{ "bin/vm": `${shellVm}# edited\n` }, [], all],
      [{ "farm.yaml": `${yaml}    args: ["{test}", more]\n` }, [], all],
      [{ "farm.yaml": yaml.replace("254", "253") }, [], all],
      [{}, ["--timeout", "77"], all],
      [{}, ["--no-cache"], all],
      [{}, [], ""],
    ];
    for (const [files, flags, expected] of steps) {
      expect(
        ran(await submit(write(root, files), [...n, ...flags])),
        JSON.stringify([files, flags]),
      ).toBe(expected);
    }
  });

  test("never serves what it cannot vouch for, and says why", async () => {
    const outside = tempFolder();
    const cases = {
      crash: ["kill -SEGV $$", "it gave Crash"],
      hang: ["sleep 600", "it gave Timeout"],
      litter: ["echo > t/out", "it writes t/out"],
      machine: ["cat /proc/uptime", "it reads the machine's state in /proc/uptime"],
      port: ["perl -e 'socket(S, 2, 2, 0)'", "it uses the network"],
      writer: [`echo > ${outside}/f`, `it writes ${outside}/f`],
    };
    const scripts = Object.entries(cases).map(([name, [script]]) => [name, script]);
    const repo = repository(
      shellProject(
        { a: "echo > $TMPDIR/f 2>/dev/null", ...Object.fromEntries(scripts) },
        { "t/t.status": "crash: Crash\nhang: Timeout\n", ".gitignore": "out\n" },
      ),
    );
    const run = (...more) => repo.try("--timeout", "3", ...more);
    await run();
    expect(ran(await run("--record"))).toBe(`a ${Object.keys(cases).join(" ")}`);
    expect(await explained(repo.root, "t/a", "cache")).toEqual([
      "not served: a recorded run takes nothing from a try run",
    ]);
    expect(ran(await run("--record"))).toBe(Object.keys(cases).join(" "));
    for (const [name, [, why]] of Object.entries(cases))
      expect(await explained(repo.root, `t/${name}`, "cache")).toContain(`not kept: ${why}`);
  });

  test("explains what a case read, and what changed", async () => {
    const root = shellProject(
      { a: ". ./l; ls lib; [ ! -e no ]" },
      { l: { link: "lib/x" }, "lib/x": "" },
    );
    await submit(root, n);
    await submit(root, n);
    expect(await explained(root, "t/a", "cache")).toEqual([expect.stringMatching(/^served/)]);
    expect(await explained(root, "t/a", "read")).toEqual(
      expect.arrayContaining(["bin/vm", "l -> lib/x", "lib/ (listed)", "lib/x", "no (missing)"]),
    );
    await submit(write(root, { "lib/x": "#" }), n);
    expect(await explained(root, "t/a", "cache")).toEqual(["not served: lib/x has changed"]);
  });

  test("keeps nothing of a case whose file was edited under it", async () => {
    const wait =
      "v=$(cat data); mkdir $TMPDIR/waiting; while [ -e $TMPDIR/waiting ]; do sleep 0.1; done";
    const root = shellProject({ a: `${wait}; [ $v = old ]` }, { data: "old" });
    const temporary = tempFolder();
    const running = submit(root, n, { TMPDIR: temporary });
    const gate = await until(() =>
      fs.readdirSync(temporary, { recursive: true }).find((path) => path.endsWith("waiting")),
    );
    write(root, { data: "new" });
    fs.rmdirSync(join(temporary, gate));
    expect((await running).code).toBe(0);
    expect(await explained(root, "t/a", "cache")).toContain(
      "not kept: it read data, which has changed since",
    );
  });

  test("takes a file outside the project for the worker's environment, and keeps both sides", async () => {
    const system = folderWith({ read: "1", unrelated: "1" });
    const repo = repository(shellProject({ a: "true", b: `cat ${system}/read` }));
    await repo.record();
    for (const [files, expected] of [
      [{ unrelated: "2" }, ""],
      [{ read: "2" }, "b"],
      [{}, ""],
      [{ read: "1" }, ""],
    ]) {
      write(system, files);
      expect(ran(await repo.try()), JSON.stringify(files)).toBe(expected);
    }
  });

  /** File times are no part of a read. */
  const byTime = (file) => `[ $(stat -c %Y ${file}) -lt 2000 ]`;
  const setTime = (root, seconds) => fs.utimesSync(join(root, "clock"), seconds, seconds);

  test("checks a sample of a recorded run's hits, and runs them all again if it was wrong", async () => {
    const tests = Object.fromEntries([..."abcdef"].map((name) => [name, byTime("clock")]));
    const repo = repository(shellProject(tests, { clock: "" }));
    setTime(repo.root, 1000);
    await repo.record();
    repo.commit();
    expect(ran(await repo.record())).toBe("");
    setTime(repo.root, 3000);
    repo.commit();
    const run = await repo.record();
    expect([run.code, ran(run)]).toEqual([1, "a b c d e f"]);
    expect(run.stdout).toMatch(
      /The cache and a fresh run disagree on t\/.*every cached case was evicted/,
    );
    expect(new Set(Object.values((await repo.try()).outcomes))).toEqual(new Set(["RuntimeError"]));
  });

  test("drops a failure once --no-cache has seen it pass", async () => {
    const root = shellProject({ a: byTime("clock") }, { clock: "" });
    setTime(root, 3000);
    const codes = [(await submit(root, n)).code];
    setTime(root, 1000);
    for (const flags of [["--no-cache"], []])
      codes.push((await submit(root, [...n, ...flags])).code);
    expect(codes).toEqual([1, 0, 0]);
  });

  test("runs a case again that the farm names as uncached, and keeps its new result", async () => {
    const root = shellProject({ a: byTime("clock"), b: "true" }, { clock: "" });
    setTime(root, 3000);
    await submit(root, n);
    setTime(root, 1000);
    const first = owned(new Store(join(root, ".farm"), false)).runs.submissionOf(1);
    const { runs } = await openEmbedded(root, owned(new Teardown()), {
      slots: 1,
      sandbox: "process",
    });
    const { id } = await runs.submit({ ...first, uncached: ["t/a"] });
    for await (const _ of runs.watch(id, new AbortController().signal));
    expect(await runs.listRuns(1, id)).toMatchObject([{ state: "green", cached: 1 }]);
    const later = await submit(root, n);
    expect([later.code, ran(later)]).toEqual([0, ""]);
  });

  test("serves nothing where reads cannot be watched, and there a rerun after a write shows no flake", async () => {
    const root = shellProject({ a: "true", b: "[ -e made ] || { touch made; exit 1; }" });
    const env = { FARM_LAUNCHER: "node" };
    const first = await submit(root, n, env);
    expect([first.code, first.stdout]).toEqual([
      1,
      expect.stringContaining("show no flake: t/b (made)"),
    ]);
    expect(ran(await submit(root, n, env))).toBe("a b");
  });

  test("lets a test pass whose signals cut watched calls short", async () => {
    const storm = `#include <signal.h>
#include <sys/time.h>
#include <unistd.h>
void tick(int n) {}
int main() {
  sigaction(SIGALRM, &(struct sigaction){.sa_handler = tick}, 0);
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 50}, {0, 50}}, 0);
  for (int i = 0; i < 50000; i++) if (access("/", F_OK)) return 1;
}`;
    const root = shellProject({ a: "exec ./a.out" }, { "a.c": storm });
    execFileSync("cc", ["a.c"], { cwd: root });
    expect((await submit(root, [...n, "--no-deflake"])).outcomes).toEqual({ "t/a": "Pass" });
  });

  test("stores what many cases read once", async () => {
    const tests = Object.fromEntries(
      Array.from({ length: 50 }, (_, at) => [at, "perl -Mstrict -e 1"]),
    );
    const root = shellProject(tests);
    await submit(root, n);
    const db = owned(new Database(join(root, ".farm/farm.db")));
    const size = (sql) => db.prepare(sql).pluck().get();
    expect(size("SELECT max(length(sets || own)) FROM cache")).toBeLessThan(200);
    expect(size("SELECT count(*) FROM read_sets")).toBeLessThan(20);
  });

  test("tells images and emulators apart", () => {
    const of = (identity, guest) => environmentOf({ identity }, guest);
    expect(of("one")).not.toBe(of("two"));
    if (!lacks("qemu")) expect(of("one", "arm64")).not.toBe(of("one", "riscv64"));
  });

  test("reads the loader's index as ldconfig does, so that another library changes no entry", () => {
    const index = readLoaderIndex(fs.readFileSync(loaderIndexPath));
    const listed = [
      ...String(execFileSync("/sbin/ldconfig", ["-p"])).matchAll(/^\t(\S+) .* => (.*)/gm),
    ];
    expect([...index.keys()].sort()).toEqual([...new Set(listed.map(([, name]) => name))].sort());
    for (const [, name, file] of listed) expect(index.get(name)).toContain(` ${file},`);
  });

  test("sees an edit that keeps a file's size and time", () => {
    const file = join(folderWith({ f: "one" }), "f");
    const cache = new StatCache();
    const stats = fs.statSync(file);
    const first = cache.hash(file, stats);
    fs.writeFileSync(file, "two");
    expect(cache.hash(file, stats)).not.toBe(first);
  });
});

describe("what a Dart test imports", () => {
  const files = {
    "test/a_test.dart":
      "import 'package:p/p.dart';\nimport 'plain.dart' /* ; */ if (dart.library.js) 'web.dart';\npart 'part.txt';",
    "pkg/lib/p.dart": 'export /* all */ "src/deep.dart";',
    ".dart_tool/package_config.json": JSON.stringify({
      packages: [{ name: "p", rootUri: "../pkg", packageUri: "lib/" }],
    }),
  };
  const readsWith = (more) =>
    new DartImports(projectWith({ ...files, ...more })).of("test/a_test.dart");

  test.each(["test/plain.dart", "test/web.dart", "test/part.txt", "pkg/lib/src/deep.dart"])(
    "includes %s",
    (path) => {
      expect(readsWith({}).files).toContain(path);
    },
  );

  test.each([
    ["import 'dart:math';", false, false],
    ["import 'dart:io';", true, true],
    ["import 'dart:ffi';", true, true],
    ["import 'package:unknown/u.dart';", true, true],
    ["catchIt() { try {} on StackOverflowError {} }", false, true],
  ])(
    "with %s deep inside is open: %s, and needs a fresh process: %s",
    (text, open, seesProcess) => {
      expect(readsWith({ "pkg/lib/src/deep.dart": text })).toMatchObject({ open, seesProcess });
    },
  );

  test.each(["import 'dart:' 'io';", "import 'dart:\\x69o';", "import dart/io;"])(
    "is unknown after %s",
    (text) => {
      expect(directivesIn(text).isIncomplete).toBe(true);
    },
  );
});

describe("warm processes", () => {
  /** Its batch mode runs tests in its own shell, so one can end it or leave a variable behind. */
  const batchVm = `#!/bin/sh
test "$1" = --batch || { . "./$1"; exit; }
while read file; do
  if . "./$file"; then echo ">>> TEST PASS"; else echo ">>> TEST FAIL"; fi
  echo ">>> EOF STDERR" >&2
done
`;

  test("serve a batch toolchain, survive a crash, and leave no change unconfirmed", async () => {
    const tests = { a: "LEFT=1", b: 'test -z "$LEFT"', c: "kill -SEGV $$", d: "true" };
    const root = shellProject(tests, {
      "bin/vm": batchVm,
      "farm.yaml": `${shellYaml}    batch: [--batch]\n`,
      "t/t.status": "c: Crash",
    });
    const run = await submit(root, [...n, "-j", "1", "--no-cache"]);
    expect(run.results.map(({ result, warm }) => `${result} ${warm}`)).toEqual([
      "Pass true",
      "Pass false",
      "Crash false",
      "Pass true",
    ]);
  });

  test("give each case all that its process has read, since it may have kept any of it", async () => {
    const loadOnce = 'test -n "$LOADED" || . ./lib; test "$LOADED" = good';
    const root = shellProject(
      { a: loadOnce, b: loadOnce },
      { "bin/vm": batchVm, "farm.yaml": `${shellYaml}    batch: [--batch]\n`, lib: "LOADED=good" },
    );
    const run = () => submit(root, [...n, "-j", "1"]);
    await run();
    expect(ran(await run())).toBe("");
    write(root, { lib: "LOADED=bad" });
    expect((await run()).outcomes).toEqual({ "t/a": "RuntimeError", "t/b": "RuntimeError" });
  });

  test("in a recorded run are checked against a cold sample", async () => {
    const repo = repository(
      shellProject(
        { a: 'test -n "$file"' },
        { "bin/vm": batchVm, "farm.yaml": `${shellYaml}    batch: [--batch]\n` },
      ),
    );
    const run = await repo.record("--warm");
    expect([run.outcomes, run.stdout]).toEqual([
      { "t/a": "RuntimeError" },
      expect.stringContaining("Warm and cold disagree on t/a"),
    ]);
  });
});

test("edited and failing tests start first, and one that asks for it runs alone", async () => {
  const order = join(tempFolder(), "order");
  const note = (name) => `echo ${name} >> ${order}`;
  const root = shellProject({
    a: note("a"),
    b: note("b"),
    c: note("c"),
    y: `${note("y")}; exit 1`,
    z: note("z"),
  });
  await submit(root, [...n, "--no-deflake"]);
  fs.rmSync(order);
  await submit(write(root, { "t/z.sh": `${note("z")} # edited` }), [
    ...n,
    "--no-deflake",
    "-j",
    "1",
  ]);
  expect(read(order).slice(0, 4)).toBe("y\nz\n");

  const busy = tempFolder();
  const crowd = Object.fromEntries(
    ["a", "b", "d", "e"].map((name) => [name, `touch ${busy}/$$; sleep 0.5; rm ${busy}/$$`]),
  );
  const alone = `// RunAlone=it measures time\ntest -z "$(ls ${busy}; sleep 0.3; ls ${busy})"`;
  expect(
    (await submit(shellProject({ ...crowd, c: alone }), [...n, "-j", "3", "--no-deflake"])).code,
  ).toBe(0);
});
