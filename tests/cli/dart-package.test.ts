// Packages, with the real package:test and against the real `dart test`.

import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { readMethods } from "../../runtime/reports/methods/methods.ts";
import { expectRefusal, farm, startProcess, submit } from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { smallDartVm } from "../support/dart.ts";
import { folderWith, write } from "../support/files.ts";
import { dartVm, lacks, startDocker } from "../support/parts.ts";

/** A folder that has package:test and each of its dependencies in a folder of that name. */
const packages = process.env.DART_PACKAGES;
if (!packages) console.warn("Skipping tests that need package:test; set DART_PACKAGES.");

const flags = ["-n", `dartk-linux-release-${process.arch}`, "--vm", dartVm, "--no-deflake"];
const dart = (cwd, ...args) =>
  startProcess([dartVm, "--suppress-analytics", ...args], { cwd }).ended;
const pubspec = (name, more = "") =>
  `name: ${name}\nenvironment: { sdk: ^3.7.0 }\ndev_dependencies: { test: any }\n${more}\n`;
const file = (body, head = "") =>
  `${head}\nimport 'package:test/test.dart';\nvoid main() {\n${body}\n}\n`;

async function resolved(files) {
  const overrides = fs.readdirSync(packages).map((name) => [name, { path: join(packages, name) }]);
  const root = folderWith({
    ...files,
    "pubspec_overrides.yaml": JSON.stringify({
      dependency_overrides: Object.fromEntries(overrides),
    }),
  });
  expect(await dart(root, "pub", "get", "--offline")).toMatchObject({ code: 0 });
  return root;
}

test.skipIf(lacks("dart"))("a package without its dependencies asks for them", async () => {
  const root = folderWith({ "pubspec.yaml": pubspec("p"), "test/a_test.dart": "main() {}" });
  const run = () => farm(root, ["submit", ...flags]);
  expectRefusal(await run(), 2, /Run `dart pub get` first: there is no .dart_tool/);
  write(root, {
    ".dart_tool/package_config.json": '{ "packages": [{ "name": "p", "rootUri": "../" }] }',
  });
  expectRefusal(await run(), 2, /Run `dart pub get` first: pubspec.yaml depends on test/);
});

describe.skipIf(!packages || lacks("dart"))("with package:test", () => {
  test("each test has the result that `dart test` gives it", async () => {
    const root = await resolved({
      "pubspec.yaml": pubspec("p"),
      "dart_test.yaml": "exclude_tags: manual\ntags: { manual: , brief: { timeout: 50ms } }",
      "lib/p.dart": "int half(int n) { assert(n.isEven); return n ~/ 2; }",
      "test/broken.dart": "int broken = '';",
      "test/rules_test.dart": file(
        `var tries = 0;
        Future<void> wait() => Future.delayed(Duration(seconds: 1));
        test('asserts', () => half(3)); //# 01: ok
        //    ^^^^^^^
        // [cfe] unspecified
        test('retries', () => expect(++tries, 2), retry: 1);
        test('times out', wait, timeout: Timeout(Duration(milliseconds: 50)));
        test('times out by tag', wait, tags: 'brief');
        test('is excluded', () => fail('ran'), tags: 'manual');
        test('is skipped', () => fail('ran'), skip: true);
        test('is skipped here', () => fail('ran'), onPlatform: {'vm': Skip()});
        test('is for browsers', () => fail('ran'), testOn: 'browser');
        test('starts dart', () => expect(Process.runSync('dart', ['--version']).exitCode, 0));
        test('talks to a hybrid', () async => expect(await spawnHybridUri('hybrid.dart').stream.first, 7));`,
        "import 'dart:io';\nimport 'package:p/p.dart';",
      ),
      "test/hybrid.dart": "void hybridMain(channel) => channel.sink.add(7);",
      "test/browser_test.dart": file(
        "test('page', () {});",
        "@TestOn('browser')\nimport 'dart:html';",
      ),
      "test/manual_test.dart": file(
        "test('by hand', () => fail('ran'));",
        "@Tags(['manual'])\nlibrary;",
      ),
      "test/platform_test.dart": file(
        "test('off', () => fail('ran'));",
        "@OnPlatform({'vm': Skip()})\nlibrary;",
      ),
      "test/script_test.dart": "void main() {}",
      "test/throws_test.dart": "void main() { assert(false); }",
      "test/set_up_test.dart": file("setUpAll(() => throw 1);\ntest('unreached', () {});"),
      "test/uncompiled_test.dart": file("test('one', () {});", "import 'broken.dart';"),
      "test/uncompiled_too_test.dart": file("test('two', () {});", "import 'broken.dart';"),
    });
    const env = { PATH: `${join(dartVm, "..")}:${process.env.PATH}` };
    const theirs = await startProcess([dartVm, "--suppress-analytics", "test", "-r", "json"], {
      cwd: root,
      env,
    }).ended;
    const words = { passed: "Pass", failed: "RuntimeError" };
    const expected = readMethods("dart-json", theirs.stdout)
      .methods.filter(({ state }) => state !== "skipped")
      .map(({ name, state }) => [`test/rules_test::${name}`, words[state]]);
    expect(expected.filter(([, word]) => word !== "Pass")).toHaveLength(3);
    // This file would end `dart test` before it had reported the others.
    write(root, {
      "test/exits_test.dart": file("test('leaves', () => exit(0));", "import 'dart:io';"),
    });
    const run = await submit(root, flags);
    expect(Object.fromEntries(run.results.map(({ name, actual }) => [name, actual]))).toEqual({
      ...Object.fromEntries(expected),
      "test/exits_test": "Fail",
      "test/exits_test::leaves": "RuntimeError",
      "test/browser_test": "Skipped",
      "test/manual_test": "Skipped",
      "test/platform_test": "Skipped",
      "test/platform_test::(suite)": "Skipped",
      "test/rules_test": "Pass",
      "test/rules_test::is skipped": "Skipped",
      "test/rules_test::is skipped here": "Skipped",
      "test/script_test": "Pass",
      "test/set_up_test": "RuntimeError",
      "test/throws_test": "RuntimeError",
      "test/uncompiled_test": "CompileTimeError",
      "test/uncompiled_too_test": "CompileTimeError",
    });
    expect(run.code).toBe(1);
    const none = await submit(root, [...flags, "test/browser_test", "test/script_test"]);
    expect([none.code, none.all]).toEqual([3, expect.stringContaining("No test ran")]);
  });

  test.for(["embedded", "docker"])(
    "a workspace's members see each other's edits, %s",
    async (place, { skip }) => {
      if (place === "docker" && lacks("redis", "docker")) skip();
      let env = {};
      if (place === "docker") {
        const cluster = await startCluster();
        await cluster.addWorker(["--sandbox", place, "-j", "1"], (await startDocker()).env);
        env = cluster.env;
      }
      const root = await resolved({
        "pubspec.yaml": "name: _\nenvironment: { sdk: ^3.7.0 }\nworkspace: [pkgs/a, pkgs/b]",
        "pkgs/a/pubspec.yaml": pubspec("a", "resolution: workspace\ndependencies: { b: any }"),
        "pkgs/a/test/data.txt": "1",
        "pkgs/a/test/a_test.dart": file(
          "test('reads', () => expect(File('test/data.txt').readAsStringSync(), '$one'));",
          "import 'dart:io';\nimport 'package:b/b.dart';",
        ),
        "pkgs/b/pubspec.yaml": pubspec("b", "resolution: workspace"),
        "pkgs/b/lib/b.dart": "const one = 1;",
      });
      const vm = smallDartVm();
      const places = { a: root, test: join(root, "pkgs/a") };
      const expectAll = async (outcome, isCached = false) => {
        for (const [suite, folder] of Object.entries(places)) {
          const { outcomes, all } = await submit(folder, [...flags, "--vm", vm], env);
          expect(outcomes[`${suite}/a_test::reads`], all).toBe(outcome);
          expect(/1 cached/.test(all), all).toBe(isCached);
        }
      };
      await expectAll("Pass");
      await expectAll("Pass", true);
      write(root, { "pkgs/b/lib/b.dart": "const one = 2;" });
      await expectAll("RuntimeError");
    },
  );
});
