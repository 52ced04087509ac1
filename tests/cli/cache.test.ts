import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { StatCache } from "../../proto/content/stat-cache.ts";
import { directivesIn } from "../../suites/dart-imports/directives.ts";
import { DartImports } from "../../suites/dart-imports/imports.ts";
import { environmentOf } from "../../worker/environment.ts";
import { submit } from "../support/cli.ts";
import {
  copyOfExample,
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
import { dartVm, lacks } from "../support/parts.ts";

const n = ["-n", shellConfig];
const ran = ({ results }) =>
  results
    .filter(({ cached }) => !cached)
    .map(({ name }) => name.slice(2))
    .join(" ");

describe("the result cache", () => {
  const yaml = `${shellYaml}    inputs: [harness]\n`;
  const all = "a b reader sourcer";

  test("runs again exactly what each part of its key touches", async () => {
    const root = shellProject(
      {
        a: "true",
        b: "true",
        reader: "cat data/undeclared.txt",
        sourcer: '. "$(dirname $1)/b.sh"',
      },
      {
        "farm.yaml": yaml,
        "harness/h": "",
        "t/fixture.txt": "",
        "data/undeclared.txt": "",
        README: "",
      },
    );
    expect(ran(await submit(root, n))).toBe(all);
    const steps = [
      [{ README: "unread" }, [], ""],
      [{ "t/a.sh": "true # edited" }, [], "a"],
      [{ "t/b.sh": "true # edited" }, [], "b sourcer"],
      [{ "data/undeclared.txt": "edited" }, [], "reader"],
      [{ "t/fixture.txt": "edited" }, [], all],
      [{ "harness/new": "" }, [], all],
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

  test("never serves a crash, a timeout, a test that reads outside, or a try run's result to a recorded run", async () => {
    const status = "crash: Crash\nhang: Timeout\n";
    const repo = repository(
      shellProject(
        { a: "", crash: "kill -SEGV $$", hang: "sleep 600", outside: "test ! -e /tmp/absent/x" },
        { "t/t.status": status },
      ),
    );
    const run = (...more) => repo.try("--timeout", "4", ...more);
    await run();
    expect(ran(await run("--record"))).toBe("a crash hang outside");
    const again = await run("--record");
    expect([ran(again), again.stdout]).toEqual([
      "crash hang outside",
      expect.stringContaining("1 cached"),
    ]);
  });

  test("keeps nothing from a run whose files were edited under it", async () => {
    const root = shellProject({ a: "touch bin/vm" });
    await submit(root, n);
    expect(ran(await submit(root, n))).toBe("a");
  });

  test("tells images and emulators apart", () => {
    const of = (identity, guest) => environmentOf({ identity, seesHostSystem: false }, guest);
    expect(of("one")).not.toBe(of("two"));
    if (!lacks("qemu")) expect(of("one", "arm64")).not.toBe(of("one", "riscv64"));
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
      expect(directivesIn(text).unsure).toBe(true);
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

  test.skipIf(lacks("dart"))(
    "give the Dart VM's own outcomes, and its front end never runs a test",
    { timeout: 600_000 },
    async () => {
      const expecting = (errors, more) =>
        Array.from(
          { length: errors + more },
          (_, at) => `int n${at} = ${at < errors ? "''" : 0};\n//       ^\n// [cfe] unspecified\n`,
        ).join("");
      const root = write(copyOfExample("dart"), {
        "test/cut_test.dart": expecting(10, 2),
        "test/uncut_test.dart": expecting(12, 1),
        "test/exact_test.dart":
          "class A {\n  int x = 1;\n  //  ^\n  // [context 1] Previous declaration of 'x'.\n  int x = 2;\n  //  ^\n  // [cfe 1] 'x' is already declared in this scope.\n}\n",
        "test/moved_test.dart": "int n = '';\n\n//      ^\n// [cfe] unspecified\n",
        "test/test.status":
          "moved_test: MissingCompileTimeError\nuncut_test: MissingCompileTimeError",
      });
      const run = await submit(root, [
        "-n",
        "dartk-ia32-release,fasta-ia32",
        "--vm",
        dartVm,
        "-j",
        "1",
        "--timeout",
        "200",
      ]);
      expect(
        run.results.map(
          (r) => `${r.configuration[0]} ${r.test_name} ${r.result} ${r.actual} ${r.warm}`,
        ),
        run.all,
      ).toEqual([
        "d bad_assignment_test CompileTimeError Pass true",
        "d bad_cast_test RuntimeError Pass true",
        "d records_test Pass Pass true",
        "f bad_assignment_test CompileTimeError Pass true",
        "f bad_cast_test Pass Pass true",
        "f cut_test CompileTimeError Pass true",
        "f exact_test CompileTimeError Pass true",
        "f moved_test CompileTimeError MissingCompileTimeError true",
        "f records_test Pass Pass true",
        "f uncut_test CompileTimeError MissingCompileTimeError true",
      ]);
      expect(run.results[5].note).toContain("could not be checked: 2 expectations");
    },
  );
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
