import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { expectRefusal, farm, submit } from "../support/cli.ts";
import { actualsOf, crossProject, everyKeyActuals, everyKeyProject } from "../support/every-key.ts";
import { folderWith, read, shellConfig, write } from "../support/files.ts";
import { repository } from "../support/git.ts";
import { lacks } from "../support/parts.ts";
import { expectVerdict } from "../support/team.ts";

const n = ["-n", "sh", "--no-deflake"];
const goldenYaml =
  'suites:\n  t: { path: t, include: "*.sh", preset: golden }\ntoolchains:\n  sh: { vm: sh, args: ["{test}", "{mode}"] }\n';

test("every key gives its outcomes, and the cache follows what they read", async () => {
  const root = everyKeyProject();
  const run = await submit(root, n);
  expect(actualsOf(run)).toEqual(everyKeyActuals);
  expect(run.logs["comments/wrong"]).toContain(
    'stdout has "3" for "2" on line 2\n- expected\n+ stdout\n@@ -1,2 +1,2 @@\n 1\n-2\n+3\n',
  );
  expect(run.logs["golden/missing"]).toContain("there is no golden file golden/missing.out");
  expect(run.results.find(({ name }) => name === "modes/both/slow").changed).toBe(false);
  expect(run.stdout).toMatch(/; 17 passed, 24 failed, .*, 4 skipped\./);
  expect([read(root, "place/data/seed"), fs.existsSync(join(root, "made"))]).toEqual([
    "1\n",
    false,
  ]);

  write(root, {
    "golden/right.in": "other\n",
    "golden/crlf.sh.exp": "a\n",
    "modes/lib": "LIB=2",
    "place/data/seed": "0\n",
  });
  expect(actualsOf(await submit(root, n))).toEqual({
    ...everyKeyActuals,
    "golden/right": "WrongOutput",
    "golden/crlf": "WrongOutput",
    "modes/odd/odd": "RuntimeError",
    "place/first": "RuntimeError",
    "place/second": "RuntimeError",
  });

  expect((await farm(root, ["submit", "listed", "--list", ...n])).stdout).toBe(
    "listed/unit/a/good\nlisted/unit/bad\n",
  );
  const { stdout } = await farm(root, ["explain", "comments/dies", "-n", "sh"]);
  expect(stdout).toMatch(/key +rules: \{"match":"[^\n]*expect runtime error/);
  expect(stdout).toMatch(/check +the output has "boom"\n +check +the exit code is not 0/);
});

test.skipIf(lacks("qemu"))("each program gets QEMU by its header, and one must", async () => {
  const root = crossProject();
  const run = await submit(root, ["-n", "cc-riscv64,wrapper-riscv64"]);
  expect(run.results.map(({ name, actual, emulated }) => [name, actual, emulated])).toEqual([
    ["compiled/machine", "Pass", true],
    ["wrapped/machine", "Pass", true],
  ]);
  expectRefusal(
    await farm(root, ["submit", "-n", "native-riscv64"]),
    2,
    /no riscv64 program was started/,
  );
});

test.skipIf(lacks("googletest"))(
  "a GoogleTest binary that the farm builds lists its cases",
  async () => {
    const source = `#include <gtest/gtest.h>
    TEST(Sum, Good) {}
    TEST(Sum, GoodNot) { FAIL(); }
    TEST(Sum, Skips) { GTEST_SKIP(); }
    TEST(Sum, Quits) { exit(0); }
    struct Each : testing::TestWithParam<int> {};
    TEST_P(Each, Odd) { EXPECT_EQ(GetParam() % 2, 1); }
    INSTANTIATE_TEST_SUITE_P(Small, Each, testing::Values(1, 2));
    TEST(Sum, DISABLED_Slow) { FAIL(); }`;
    const root = folderWith({
      "farm.yaml": `suites: { unit: { preset: googletest } }
toolchains:
  gtest:
    vm: ./unit
    build: { run: [g++, unit.cc, -lgtest, -lgtest_main, -o, unit], inputs: "*.cc", outputs: unit }`,
      "unit.cc": source,
    });
    expect(actualsOf(await submit(root, ["-n", "gtest", "--no-deflake"]))).toEqual({
      "unit/Sum.Good": "Pass",
      "unit/Sum.GoodNot": "RuntimeError",
      "unit/Sum.Skips": "Skipped",
      "unit/Sum.Quits": "WrongOutput",
      "unit/Small/Each.Odd/0": "Pass",
      "unit/Small/Each.Odd/1": "RuntimeError",
    });
    expect(actualsOf(await submit(root, ["-n", "gtest", "unit/Odd/0"]))).toEqual({
      "unit/Small/Each.Odd/0": "Pass",
    });
    expectRefusal(
      await farm(root, ["submit", "-n", "gtest", "--vm", "/bin/true"]),
      3,
      /list command of unit printed no line/,
    );
  },
);

test("the test262 preset runs Node by the front matter", async () => {
  const file = (matter, body) =>
    `// A test.\n/*---\ndescription: >\n  flags are not here\n${matter}\n---*/\n${body}\n`;
  const negative = (type) => `negative:\n  phase: parse\n  type: ${type}`;
  const root = folderWith({
    "farm.yaml": `suites: { t: { path: ecma/test, preset: test262 } }
toolchains:
  js:
    # Node takes a module of any name only on stdin.
    steps: [[sh, -c, 'exec "$0" "$@" < {test}', ${process.execPath}, "{args}"]]
    variants: { module: [--input-type=module] }`,
    "ecma/harness/assert.js": "function assert(holds) { if (!holds) throw new Test262Error(); }",
    "ecma/harness/sta.js":
      'function Test262Error() {}\nfunction $DONOTEVALUATE() { throw "Test262: This statement should not be evaluated."; }',
    "ecma/harness/doneprintHandle.js":
      'function $DONE(e) { console.log("Test262:AsyncTest" + (e ? "Failure" : "Complete")); }',
    "ecma/harness/one.js": "var one = 1;",
    "ecma/harness/two.js": "var two = one + 1;",
    "ecma/test/both.js": file("includes: [one.js, two.js]", "assert(two === 2); undeclared = 1;"),
    "ecma/test/block.js": file(
      "includes:\n  - one.js\n  - two.js\nflags:\n  - generated\n  - onlyStrict",
      "assert(two === 2);",
    ),
    "ecma/test/raw.js": file(
      "flags: [raw]",
      "if (typeof assert === 'function' && assert.length === 1) throw 1;",
    ),
    "ecma/test/module.js": file("flags: [module, async]", "await 1; $DONE();"),
    "ecma/test/never.js": file("flags: [async, noStrict]", ""),
    "ecma/test/syntax.js": file(
      negative("SyntaxError"),
      "$DONOTEVALUATE(); with ({}) {} // SyntaxError",
    ),
    "ecma/test/own.js": file(`flags: [noStrict]\n${negative("Test262Error")}`, "assert(false);"),
    "ecma/test/a_FIXTURE.js": "throw 1;",
  });
  expect(actualsOf(await submit(root, ["-n", "js", "--no-deflake"]))).toEqual({
    "t/both/sloppy": "Pass",
    "t/both/strict": "RuntimeError",
    "t/block/strict": "Pass",
    "t/raw/sloppy": "Pass",
    "t/module/module": "Pass",
    "t/never/sloppy": "WrongOutput",
    "t/syntax/sloppy": "WrongOutput",
    "t/syntax/strict": "Pass",
    "t/own/sloppy": "Pass",
  });
});

test("bless writes what cases print, unless they fail or disagree", async () => {
  const root = folderWith({
    "farm.yaml": goldenYaml,
    "t/stale.sh": "echo new",
    "t/stale.expected": "old\n",
    "t/fresh.sh": String.raw`printf '\377'`,
    "t/right.sh": "echo same",
    "t/right.out": "same\r\n",
    "t/fails.sh": `echo '--- blessing'; echo '{"t/right.out":"eA=="}'; exit 1`,
    "t/mode.sh": "echo $1",
  });
  const dry = await farm(root, ["bless", "t/stale", "-n", "sh", "--dry-run"]);
  expect([dry.code, read(root, "t/stale.expected")]).toEqual([0, "old\n"]);
  expect(dry.stdout).toContain("-old\n+new\nWould change 1 golden file");

  const run = await farm(root, ["bless", "-n", "sh,sh-debug"]);
  expectRefusal(
    run,
    3,
    /t\/fails: it ended with RuntimeError.*t\/mode.out: .* print different things/s,
  );
  const goldens = fs.readdirSync(join(root, "t")).filter((name) => !name.endsWith(".sh"));
  expect(
    Object.fromEntries(
      goldens.map((name) => [name, fs.readFileSync(join(root, "t", name), "latin1")]),
    ),
  ).toEqual({
    "fresh.out": "\xff",
    "right.out": "same\r\n",
    "stale.expected": "new\n",
  });
});

describe("history", () => {
  test("is one for a short name and the declared one, also if it began apart", async () => {
    const yaml = 'suites: { t: { path: t, include: "*.sh" } }\ntoolchains: { sh: { vm: sh } }\n';
    const repo = repository(folderWith({ "farm.yaml": yaml, "t/a.sh": "false", "t/b.sh": "true" }));
    const run = (name, ...flags) => submit(repo.root, ["-n", name, "--no-deflake", ...flags]);
    await run("sh", "--record");
    await repo.farm("approve", "last", "-m", "known");
    repo.commit({ "farm.yaml": `${yaml}configurations: [${shellConfig}]\n` });
    await expectVerdict(run(shellConfig), "green");
    repo.commit({ "t/b.sh": "false" });
    await expectVerdict(run("sh", "--record"), "red", "t/b Pass>RuntimeError");
    expect((await repo.json("results")).map(({ configuration }) => configuration)).toEqual([
      shellConfig,
      shellConfig,
    ]);
  });

  test("misses a case that a key takes away", async () => {
    const yaml = (t, l = "") => `toolchains: { sh: { vm: sh }, other: { vm: sh } }
suites:
  t: { path: t, include: "*.sh", ${t} }
  l: { list: { run: [cat, names], disabled: _off }, args: [-c, "true {case}"], ${l} }`;
    const repo = repository(
      folderWith({
        "farm.yaml": yaml("variants: { x: [], y: [] }"),
        "t/a.sh": "",
        names: "one\ntwo\n",
      }),
    );
    const run = (...flags) => submit(repo.root, [...n, ...flags]);
    await expectVerdict(run("--record"), "green");
    write(repo.root, { "farm.yaml": yaml("variants: { x: [] }"), names: "one\ntwo_off\n" });
    await expectVerdict(run(), "red", "t/a/y Pass>Skipped", "l/two Pass>Skipped");
    write(repo.root, { "farm.yaml": yaml("variants: { x: [], y: [] }", "toolchains: other") });
    await expectVerdict(run(), "red", "l/one Pass>Skipped", "l/two Pass>Skipped");
  });
});

describe("init", () => {
  test("finds the project's own VM and its tests' format, and says so", async () => {
    const root = folderWith({ "tests/a.py": "echo 1", "tests/a.py.exp": "2\n", "src/main.c": "" });
    const unbuilt = await farm(root, ["init"]);
    expect(unbuilt.stdout).toMatch(
      /^Found: 1 \.py file in tests.*\nGuessed: the preset golden.*\nNot found: a VM/,
    );
    expect(read(root, "farm.yaml")).not.toContain("python");

    fs.rmSync(join(root, "farm.yaml"));
    execFileSync("install", ["-D", "/bin/sh", join(root, "build/minipy")]);
    const { stdout } = await farm(root, ["init"]);
    expect(stdout).toContain("Guessed: the VM is ./build/minipy, a program in this project.");
    const run = await submit(root, /Next: farm submit (.*)/.exec(stdout)[1].split(" "));
    expect(actualsOf(run)).toEqual({ "tests/a": "WrongOutput" });
  });

  test("says when the VM is from PATH, and creates no test", async () => {
    expect((await farm(folderWith({ "t/a.sh": "" }), ["init"])).stdout).toMatch(
      /sh from PATH .* NOT a program of this project/,
    );
    const scripted = folderWith({
      "t/a.sh": "",
      "bin/vm": "#!/bin/sh\n",
      configure: "#!/bin/sh\n",
    });
    expect((await farm(scripted, ["init"])).stdout).toContain(
      "the VM is ./bin/vm, a program in this project.\n",
    );
    const empty = folderWith({});
    expect((await farm(empty, ["init"])).stdout).toContain("Not found: any tests.");
    expect(fs.readdirSync(empty).sort()).toEqual(["farm.schema.json", "farm.yaml"]);
  });
});
