// The front end and the analyzer of a released SDK.

import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { packageRoot } from "../../shared/host/package-root.ts";
import { currentScope } from "../support/cleanup.ts";
import { farm, submit } from "../support/cli.ts";
import { byTest, dartProject } from "../support/dart.ts";
import { read } from "../support/files.ts";
import { dartSdk, dartVm, lacks } from "../support/parts.ts";

const on = (name) => ["-n", name, "--vm", dartVm, "-j", "1", "--no-deflake"];

/** `errors` lines with an error, and `more` without one. Every line expects one. */
const expecting = (errors, more) =>
  Array.from(
    { length: errors + more },
    (_, at) => `int n${at} = ${at < errors ? "''" : 0};\n//       ^\n// [cfe] unspecified\n`,
  ).join("");

/** The inotify watches of a process and all its descendants. */
function watchesOf(pid) {
  const readAll = (folder, file = "") =>
    fs
      .readdirSync(`/proc/${pid}/${folder}`)
      .map((name) => read(`/proc/${pid}`, folder, name, file));
  const children = readAll("task", "children").join("").match(/\d+/g) ?? [];
  const own =
    readAll("fdinfo")
      .join("")
      .match(/^inotify .*/gm) ?? [];
  return [...own, ...children.flatMap(watchesOf)];
}

describe.skipIf(lacks("dart"))("a released SDK", () => {
  test.each(["--warm", "--no-warm"])(
    "has a front end that checks every expectation, with %s",
    async (flag) => {
      const root = dartProject({
        "ten_test.dart": expecting(10, 0),
        "ten_unmet_test.dart": expecting(10, 1),
        "context_test.dart":
          "class A {\n  int x = 1;\n  //  ^\n  // [context 1] Previous declaration of 'x'.\n  int x = 2;\n  //  ^\n  // [cfe 1] 'x' is already declared in this scope.\n}\n",
        "moved_test.dart": "int n = '';\n\n//      ^\n// [cfe] unspecified\n",
        "not_run_test.dart": "main() { throw 1; }",
        "language.status":
          "moved_test: MissingCompileTimeError\nten_unmet_test: MissingCompileTimeError",
      });
      const run = await submit(root, [...on("fasta"), flag]);
      expect(byTest(run, "actual"), run.all).toEqual({
        ten: "Pass",
        ten_unmet: "MissingCompileTimeError",
        context: "Pass",
        moved: "MissingCompileTimeError",
        not_run: "Pass",
      });
      expect(new Set(Object.values(byTest(run, "warm")))).toEqual(new Set([flag === "--warm"]));
    },
  );

  test("has an analyzer that sees parts, imports and experiments, and obeys the project's options", async () => {
    const experiment = "// SharedOptions=--enable-experiment=variance\n";
    const root = dartProject(
      {
        "part_test.dart": "part 'bad_part.dart'; main() {}",
        "bad_part.dart": "part of 'part_test.dart'; int n = '';",
        "import_test.dart": "import 'exports.dart'; main() {}",
        "exports.dart": "export 'bad.dart';",
        "bad.dart": "int n = '';",
        "unused_test.dart":
          "/// @docImport 'bad.dart';\nlibrary;\nimport 'dart:io' if (dart.library.html) 'bad.dart';",
        "deep/experiment_test.dart": `${experiment}import '../variant.dart'; class B<out T> extends A<T> {}`,
        "variant.dart": "class A<out T> {}",
        "no_experiment_test.dart": "class A<out T> {}",
        "options_test.dart": `${experiment}int f(dynamic n) => n;`,
        "multi_test.dart": "import 'bad.dart'; //# 01: compile-time error\nmain() {}",
        "language.status": ["part", "import", "no_experiment", "options"]
          .map((name) => `${name}_test: CompileTimeError`)
          .join("\n"),
      },
      { "analysis_options.yaml": "analyzer:\n  language:\n    strict-casts: true\n" },
    );
    const run = await submit(root, on("dart2analyzer"));
    expect(byTest(run, "result"), run.all).toEqual({
      part: "CompileTimeError",
      import: "CompileTimeError",
      unused: "Pass",
      "deep/experiment": "Pass",
      no_experiment: "CompileTimeError",
      options: "CompileTimeError",
      "multi/none": "Pass",
      "multi/01": "CompileTimeError",
    });
    expect(Object.values(byTest(run, "warm"))).not.toContain(false);
    const again = await submit(root, on("dart2analyzer"));
    const why = await farm(root, [
      "explain",
      "language/import_test",
      "-n",
      "dart2analyzer",
      "--vm",
      dartVm,
    ]);
    expect(
      Object.values(byTest(again, "cached")),
      again.all + why.stdout.match(/^ {2}cache .*/gm),
    ).not.toContain(false);
  });

  test("has an analyzer that watches no file while it waits for the next test", async () => {
    const root = dartProject({ "plain_test.dart": "main() {}" });
    const client = [join(packageRoot, "runtime/dart/programs/analyze.dart"), dartSdk, "--batch"];
    const analyzer = spawn(`${dartVm}vm`, client, { cwd: root });
    const closed = once(analyzer, "close");
    // At the end of its input the client stops its server.
    currentScope.defer(() => {
      analyzer.stdin.end();
      return closed;
    });
    analyzer.stdin.write('["tests/language/plain_test.dart"]\n');
    expect(String(await once(analyzer.stderr, "data"))).toContain(">>> EOF STDERR");
    await expect.poll(() => watchesOf(analyzer.pid), { timeout: 30_000 }).toEqual([]);
  });
});
