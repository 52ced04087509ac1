// The commands on a Dart SDK checkout. Its VM is a script here, which shows exactly what it was given.

import fs from "node:fs";
import { describe, expect, test } from "vitest";
import { expectRefusal, farm, submit } from "../support/cli.ts";
import { folderWith, tempFolder } from "../support/files.ts";

const arch = process.arch;
const name = `vm-linux-release-${arch}`;
const built = `out/Release${arch.toUpperCase()}/dart`;
const echoingVm = (who) => `#!/bin/sh
echo "${who} $DART_CONFIGURATION $*"
for word; do case $word in *.dart) file=$word;; esac; done
eval "$(sed 's|//#.*||; /^ *\\/\\//d' "$file")"
`;
const matrix = {
  configurations: {
    [`vm-linux-(debug|release)-(${arch}|riscv64)`]: { options: { "enable-experiment": ["one"] } },
    "vm-aot-(linux|mac)-release": {},
  },
  builder_configurations: [
    { builders: ["bot"], steps: [{ arguments: [`-n${name}`, "lib", "ffi"] }] },
  ],
};
const checkout = (files) =>
  folderWith({
    "tools/bots/test_matrix.json": JSON.stringify(matrix),
    [built]: echoingVm("built"),
    ...files,
  });

test("the VM is --vm, else the built one, and never the one on PATH", async () => {
  const root = checkout({ "tests/lib/a_test.dart": "exit 1", given: echoingVm("given") });
  const env = { PATH: `${folderWith({ dart: echoingVm("installed") })}:${process.env.PATH}` };
  const who = async (...more) =>
    (await submit(root, ["-n", name, ...more], env)).logs["lib/a_test"];
  expect(await who("--vm", "given")).toContain("\ngiven ");
  expect(await who()).toContain("\nbuilt ");
  fs.rmSync(`${root}/out`, { recursive: true });
  const none = await submit(root, ["-n", name], env);
  expectRefusal(none, 2, new RegExp(`no ${built}, and no tools/build.py .* No other VM stands in`));
  expect((await farm(root, ["submit", "-n", name, "--list"], { PATH: tempFolder() })).stdout).toBe(
    "lib/a_test\n",
  );
});

test("outcomes are read as Dart's runner reads them", async () => {
  const cases = {
    "exit 0": "Pass",
    "exit 1": "Fail",
    "exit 252": "DartkCrash",
    "exit 253": "Crash",
    "exit 254": "CompileTimeError",
    "exit 255": "RuntimeError",
    "kill -ABRT $$": "Crash",
    "printf '\\377'": "NonUtf8Output",
    "yes | head -c 11000000": "TruncatedOutput",
    "echo unittest-suite-wait-for-done": "Fail",
    "echo unittest-suite-wait-for-done unittest-suite-success": "Pass",
  };
  const files = Object.keys(cases).map((text, at) => [`tests/lib/t${at + 10}_test.dart`, text]);
  const run = await submit(checkout(Object.fromEntries(files)), ["-n", name, "--no-deflake"]);
  expect(Object.values(run.outcomes)).toEqual(Object.values(cases));
});

test("markers and the package config reach the command line in upstream's order", async () => {
  const markers =
    "// VMOptions=--vm\n// SharedOptions=-Ds --enable-experiment=two\n// DartOptions=arg\nexit 1";
  const root = checkout({
    "tests/lib/a_test.dart": markers,
    ".dart_tool/package_config.json": "{}",
  });
  expect((await submit(root, ["-n", name])).logs["lib/a_test"]).toContain(
    `built Release${arch.toUpperCase()} --disable-dart-dev --vm -Ds -Dtest_runner.configuration=${name} ` +
      `--enable-experiment=one,two --ignore-unrecognized-flags --packages=${root}/.dart_tool/package_config.json ` +
      "tests/lib/a_test.dart arg\n",
  );
});

test("a multitest sees its neighbours and leaves the tree as it was", async () => {
  const text =
    'cat "$(dirname $file)/../../shared.txt" "$(dirname $file)/near.txt"\nexit 255 //# 01: runtime error';
  const root = checkout({
    "tests/lib/d/m_test.dart": text,
    "tests/lib/d/near.txt": "",
    "tests/shared.txt": "",
  });
  const files = () =>
    fs.readdirSync(root, { recursive: true }).filter((path) => !path.startsWith(".farm"));
  const before = files();
  expect(await submit(root, ["-n", name])).toMatchObject({
    code: 0,
    outcomes: { "lib/d/m_test/none": "Pass", "lib/d/m_test/01": "RuntimeError" },
  });
  expect(files()).toEqual(before);
});

test("a listed failure is green, and a bad marker is red without stopping the others", async () => {
  const root = checkout({
    "tests/lib/known_test.dart": "exit 255",
    "tests/lib/marked_test.dart": "\n// Requirements=teleportation",
    "tests/lib/skipped_test.dart": "exit 255",
    "tests/lib/lib.status":
      "known_test: RuntimeError\nmarked_test: Fail\nskipped_test: Skip\n[ $gone ]",
  });
  const run = await submit(root, ["-n", name]);
  expect(run.results.map((r) => [r.name, r.status, r.changed])).toEqual([
    ["lib/known_test", "RuntimeError", false],
    ["lib/marked_test", "Pass", true],
  ]);
  expect(run.stdout).toContain("tests/lib/marked_test.dart:2: bad Requirements marker");
  expect(run.stderr).toMatch(/^warning: tests\/lib\/lib.status:4:3: \$gone is retired or unknown/);
  expect(run.code).toBe(1);
  expect((await submit(root, ["-n", name, "lib/known"])).code).toBe(0);
});

test("a builder runs those of its suites that the checkout has", async () => {
  const run = await submit(
    checkout({ "tests/lib/a_test.dart": "", "tests/language/b_test.dart": "" }),
    ["--builder", "bot"],
  );
  expect(run.results).toMatchObject([{ name: "lib/a_test", configuration: name }]);
  expect(run.stderr).toContain("ffi is left out");
});

test("a selector may be a path from the current folder", async () => {
  const root = checkout({ "tests/lib/d/a_test.dart": "", "tests/lib/a_test.dart": "" });
  expect(
    (await farm(`${root}/tests/lib`, ["submit", "-n", name, "--list", "a_test.dart"])).stdout,
  ).toBe("lib/a_test\n");
});

test("configs defaults to release on this machine, and all lifts a filter", async () => {
  const root = checkout({});
  const configs = async (...flags) =>
    (await farm(root, ["configs", ...flags])).stdout.trim().split("\n");
  expect(await configs()).toEqual(["vm-aot-linux-release", name]);
  expect(await configs("-r", "vm", "-m", "debug", "-a", "riscv64")).toEqual([
    "vm-linux-debug-riscv64",
  ]);
  expect(await configs("-m", "all", "-a", "all", "-s", "all")).toHaveLength(6);
  expectRefusal(await farm(root, ["configs", "-m", "relase"]), 2, 'did you mean "release"');
});

describe("explain", () => {
  const root = () =>
    checkout({
      "tests/lib/a_test.dart":
        "// VMOptions=--x\nbad //# 01: compile-time error\nx //# 02: continued",
      "tests/lib/weak_test.dart": "\n// Requirements=nnbd-weak",
      "tests/lib/helper.dart": "",
      "tests/lib/lib.status": "a_test: Pass, Slow\n[ $runtime == vm ]\na_test/none: SkipSlow",
    });
  const explain = (test) => farm(root(), ["explain", test, "-n", name]);

  test("gives a running case's markers, entries, timeout and command", async () => {
    const { stdout } = await explain("lib/a_test/01");
    expect(stdout).toMatch(/^lib\/a_test\/01 is run in/);
    for (const part of [
      "a_test.dart:1: VMOptions=--x",
      "a_test.dart:2: //# 01: compile-time error",
      "lib.status:1: a_test: Pass, Slow",
      "expectation  CompileTimeError",
      "120 s = 30 s × 4 (Slow)",
      `${built} --disable-dart-dev --x `,
    ]) {
      expect(stdout).toContain(part);
    }
  });

  test.each([
    ["lib/a_test/none", /is skipped in .*: tests\/lib\/lib.status:3 says SkipSlow/],
    [
      "tests/lib/weak_test.dart",
      /is absent in .*: tests\/lib\/weak_test.dart:2 requires nnbd-weak/,
    ],
    ["lib/a_test/02", /a_test.dart:3: multitest key "02" has no outcome/],
    ["tests/lib/helper.dart", /is no test/],
    ["lib/weak_tset", /did you mean "lib\/weak_test"/],
  ])("says why %s does not run", async (test, reason) => {
    expect((await explain(test)).all).toMatch(reason);
  });
});

test("lint finds what has no effect, and nothing else", async () => {
  const root = checkout({
    "tests/lib/a_test.dart":
      "// VMoptions=--x\n// Environment = A=1\n// @compile_error\nx //# 01: continued\n// packages = [];",
    "tests/lib/lib.status": [
      "a_test/none: Slow",
      "a_test/02: Fail",
      "[ $mode == debug && $mode == release ]",
      "[ $simulator && $arch == x64 || $browser && $compiler == dartk ]",
      "[ $system == mac ]",
      "[ $system == macos && $checked && !$csp && $builder_tag == new && $arch != x64 ]",
      "a_*: Skip",
    ].join("\n"),
  });
  const { code, stdout } = await farm(root, ["lint", "--json"]);
  expect(JSON.parse(stdout).problems.map(({ line, message }) => `${line} ${message}`)).toEqual(
    [
      /^1 .*did you mean "\/\/ VMOptions="/,
      /^2 .*did you mean "\/\/ Environment="/,
      /^3 .*did you mean "@compile-error"/,
      /^4 .*has no outcome/,
      /^1 "Slow" alone does not allow Pass/,
      /^2 .*matches no test/,
      /^3 no configuration/,
      /^4 no configuration/,
      /^5 no configuration/,
    ].map((pattern) => expect.stringMatching(pattern)),
  );
  expect(code).toBe(1);
  expect((await farm(checkout({ "tests/lib/a_test.dart": "" }), ["lint"])).code).toBe(0);
});
