// The JIT VM of a released SDK, whose tests run from kernel files wherever they cannot tell.

import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { submit } from "../support/cli.ts";
import { byTest, dartProject } from "../support/dart.ts";
import { copyOfExample, tempFolder, write } from "../support/files.ts";
import { dartVm, lacks } from "../support/parts.ts";

const jit = ["-n", "dartk-linux-release-x64", "--vm", dartVm, "-j", "1", "--no-deflake"];
const checks = (condition, before = "") => `${before}\nmain(a) { if (!(${condition})) throw 1; }`;
const io = "import 'dart:io';";

describe.skipIf(lacks("dart"))("the JIT VM", () => {
  test("is green on the example, which has a test of each kind", async () => {
    const run = await submit(copyOfExample("dart"), jit);
    expect(run.all).toMatch(/is green: 6 cases.*5 passed, 1 failed, 0 changed, 1 skipped/);
  });

  /** Each has its source, its outcome, and whether it runs from a kernel file. */
  const cases = {
    exits: [`${io} main() { exit(3); }`, "Fail", true],
    exit_code: [`${io} main() { exitCode = 255; }`, "RuntimeError", true],
    throws_later: ["main() { Future(() => throw 1); }", "RuntimeError", true],
    unfinished: ["main() { print('unittest-suite-wait-for-done'); }", "Fail", true],
    bad_import: ["import 'broken.dart'; main() {}", "CompileTimeError", true],
    bad_import_again: ["import 'broken.dart'; main() {}", "CompileTimeError", true],
    no_import: ["import 'absent.dart'; main() {}", "CompileTimeError", true],
    no_package: ["import 'package:absent/a.dart'; main() {}", "CompileTimeError", true],
    no_asserts: ["main() { assert(false); }", "Pass", true],
    asserts: ["// VMOptions=--enable_asserts\nmain() { assert(false); }", "RuntimeError", true],
    define: [
      checks(
        "const int.fromEnvironment('n') == int.fromEnvironment('m')",
        "// SharedOptions=-Dn=4 -Dm=4",
      ),
      "Pass",
      true,
    ],
    library: [checks("const bool.fromEnvironment('dart.library.io')"), "Pass", true],
    arguments: [checks("a.single == 'one'", "// DartOptions=one"), "Pass", true],
    environment: [
      checks("Platform.environment['A'] == 'b'", `// Environment=A=b\n${io}`),
      "Pass",
      true,
    ],
    experiment: [
      "// SharedOptions=--enable-experiment=variance\nclass A<out T> {} main() {}",
      "Pass",
      true,
    ],
    no_experiment: ["class A<out T> {} main() {}", "CompileTimeError", true],
    ...Object.fromEntries(
      ["unknown_experiment", "unknown_experiment_again"].map((name) => [
        name,
        ["// SharedOptions=--enable-experiment=unheard-of\nmain() {}", "CompileTimeError", false],
      ]),
    ),
    "a space": ["main() {}", "Pass", true],
    script: [
      checks("script().endsWith('script_test.dart')", "import 'script.dart';"),
      "Pass",
      false,
    ],
    is_vm: [checks("const bool.fromEnvironment('dart.isVM')"), "Pass", false],
    "inner/package": [checks("one == 1", "import 'package:own/own.dart';"), "Pass", false],
  };

  test("gives the same outcomes from kernel files as from source", async () => {
    const entries = Object.entries(cases);
    const column = (at) => Object.fromEntries(entries.map(([name, row]) => [name, row[at]]));
    const root = dartProject({
      ...Object.fromEntries(entries.map(([name, [source]]) => [`${name}_test.dart`, source])),
      "broken.dart": "int n = '';",
      "script.dart": `${io} String script() => Platform.script.path;`,
      "inner/own.dart": "const one = 1;",
      "inner/.dart_tool/package_config.json": JSON.stringify({
        configVersion: 2,
        packages: [{ name: "own", rootUri: "../" }],
      }),
      // A change would be run again from source.
      "language.status": entries
        .map(([name, row]) => `${name.replace(" ", "*")}_test: ${row[1]}`)
        .join("\n"),
    });
    const warm = await submit(root, jit);
    expect(byTest(warm, "result"), warm.all).toEqual(column(1));
    expect(byTest(warm, "warm")).toEqual(column(2));
    const cold = await submit(root, [...jit, "--no-warm"]);
    expect(byTest(cold, "result")).toEqual(column(1));
    expect(Object.values(byTest(cold, "warm"))).not.toContain(true);
  });

  test("confirms a new failure from source, and takes one that does not come again for a flake", async () => {
    const marker = join(tempFolder(), "runs");
    const root = dartProject({
      "steady_test.dart": "main() { throw 1; }",
      // It fails only the first time, which is from the kernel file.
      "flaky_test.dart": `${io} main() {
        final file = File('${marker}')..writeAsStringSync('x', mode: FileMode.append);
        if (file.lengthSync() == 1) throw 1;
      }`,
    });
    const run = await submit(root, jit.slice(0, -1));
    expect(byTest(run, "warm"), run.all).toEqual({ steady: false, flaky: true });
    expect(byTest(run, "flaky")).toEqual({ steady: false, flaky: true });
  });

  test("compiles each case of a multitest anew, also once they share a VM", async () => {
    const lines = Array.from({ length: 24 }, (_, at) =>
      [
        `count++; //# n${at}: ok`,
        `throw 1; //# n${at}: runtime error`,
        `int n = ''; //# n${at}: compile-time error`,
      ].at(at % 3),
    );
    const source = `var count = 0;\nmain() {\n${lines.join("\n")}\nif (count > 1) throw 2;\n}`;
    const run = await submit(dartProject({ "multi_test.dart": source }), jit);
    expect(run.all).toMatch(/is green: 25 cases.*25 passed/);
    expect(Object.values(byTest(run, "warm"))).not.toContain(false);
  });

  test("keeps in the cache what each test read, and nothing of the tests before it", async () => {
    const imports = (name) => `${io} import '${name}.dart'; main() {}`;
    const root = dartProject({
      "a_test.dart": imports("shared"),
      "b_test.dart": imports("shared"),
      "c_test.dart": imports("own"),
      "d_test.dart": imports("later"),
      "sub/e_test.dart": "main() {}",
      "shared.dart": "",
      "own.dart": "",
      "language.status": "d_test: CompileTimeError, Pass",
    });
    const ranAfter = async (files) => {
      const run = await submit(write(root, files), jit);
      return run.results.flatMap((each) => (each.cached ? [] : each.test_name.at(-6))).join("");
    };
    expect(await ranAfter({})).toBe("abcde");
    expect(await ranAfter({ "tests/language/a_test.dart": `${imports("shared")} // edited` })).toBe(
      "a",
    );
    expect(await ranAfter({ "tests/language/shared.dart": "// edited" })).toBe("ab");
    expect(await ranAfter({ "tests/language/later.dart": "" })).toBe("d");
    const config = "tests/language/sub/.dart_tool/package_config.json";
    expect(await ranAfter({ [config]: '{"configVersion": 2, "packages": []}' })).toBe("e");
  });

  test("counts a library that the test before it read under another name", async () => {
    const root = dartProject({
      "a_test.dart": "import 'real.dart'; main() {}",
      "b_test.dart": "import 'link.dart'; main() {}",
      "real.dart": "",
    });
    fs.symlinkSync("real.dart", join(root, "tests/language/link.dart"));
    await submit(root, jit);
    const run = await submit(write(root, { "tests/language/real.dart": "int n = '';" }), jit);
    expect(byTest(run, "result")).toEqual({ a: "CompileTimeError", b: "CompileTimeError" });
  });
});
