import { execFileSync } from "node:child_process";
import { describe, expect, test } from "vitest";
import { submit } from "../support/cli.ts";
import { folderWith } from "../support/files.ts";
import { lacks } from "../support/parts.ts";

function project(methods, [vm, ...args], tests) {
  const files = Object.entries(tests).map(([name, text]) => [`t/${name}`, text]);
  const settings = {
    suites: { t: { path: "t", include: "*.*", methods } },
    toolchains: { x: { vm, args: [...args, "{test}"] } },
  };
  return folderWith({ "farm.yaml": JSON.stringify(settings), ...Object.fromEntries(files) });
}

async function run(root, ...flags) {
  const ended = await submit(root, ["-n", "x", "--no-deflake", ...flags]);
  const rows = ended.results.map(({ name, actual }) => [name.slice("t/".length), actual]);
  return { ...ended, actuals: Object.fromEntries(rows) };
}

const prints = (...lines) => `cat <<'END'\n${lines.join("\n")}\nEND\n`;
const shell = (tests, ...flags) => run(project("tap", ["sh"], tests), ...flags);

describe("a file that prints TAP", () => {
  test("is read from stdout alone, whatever headings it imitates", async () => {
    const imitation = ["--- stderr", "[… 9 bytes left out …]", "--- exit code 0"];
    const { actuals } = await shell({
      "a.sh": `echo 'not ok 7 - noise' >&2\n${prints("1..2", "ok 1 - é𝄞", ...imitation, "not ok 2 - n")}`,
      "b.sh": `{ echo '--- stdout'; echo 1..1; echo ok 1; } >&2`,
      "c.sh": `yes ok | head -c 900000 >&2\n${prints("1..1", "ok 1 - m")}`,
    });
    expect(actuals).toEqual({
      ...{ a: "Pass", "a::é𝄞": "Pass", "a::n": "RuntimeError" },
      ...{ b: "Fail", c: "Pass", "c::m": "Pass" },
    });
  });

  test("cannot hide a failure behind a # or a repeated name", async () => {
    const points = ["ok - reads", "ok - reads", "not ok - reads (2)", "not ok - Io#skipAll"];
    expect(await shell({ "a.sh": `${prints("1..4", ...points)}exit 1` })).toMatchObject({
      code: 1,
      actuals: { "a::reads (2)": "RuntimeError", "a::Io#skipAll": "RuntimeError" },
    });
  });

  test("fails if no real failure explains its exit code, or its report is cut", async () => {
    const { actuals, logs } = await shell({
      "todo.sh": `${prints("1..1", "not ok 1 - m # TODO")}exit 1`,
      "died.sh": `${prints("1..1", "not ok 1 - m")}exit 255`,
      "segv.sh": `${prints("1..1", "not ok 1 - m")}exit 139`,
      "skips.sh": `${prints("1..0 # SKIP")}exit 1`,
      "cut.sh": `${prints("1..1", "ok 1 - m")}yes '# chatter' | head -c 11000000`,
      "marked.sh": `# @runtime-error\n${prints("1..1", "ok 1 - m")}`,
    });
    expect(actuals).toMatchObject({
      ...{ todo: "RuntimeError", "todo::m": "Pass", died: "RuntimeError", segv: "Crash" },
      ...{ skips: "RuntimeError", cut: "TruncatedOutput", marked: "MissingRuntimeError" },
    });
    expect(logs["t/todo"]).toMatch(/^Nothing in the tap report explains the exit code 1/);
  });

  test("shows a method that fails in one repeat, though the exit code is the same", async () => {
    const source = "echo 1..1; mkdir ran || printf 'not '; echo ok 1 - m";
    expect((await shell({ "a.sh": source }, "--repeat", "2")).actuals["a::m"]).toBe("RuntimeError");
  });

  test("may have 40,000 points", async () => {
    const { code, results } = await shell({ "a.sh": "echo 1..40000; yes ok - same | head -40000" });
    expect([code, results.length]).toEqual([0, 40_001]);
  });
});

test.skipIf(lacks("prove"))("Test::More's groups, skips and exit codes are read", async () => {
  const perl = (text) => `use Test::More; our $TODO; ${text}`;
  const root = project("tap", ["perl"], {
    "a.t": perl(`
      ok 1, 'Io#skip \\\\ x';
      subtest outer => sub { subtest inner => sub { ok 1, "m"; done_testing }; done_testing };
      subtest disk => sub { plan skip_all => "no disk" };
      { local $TODO = "soon"; subtest next => sub { ok 0, "m"; done_testing }; ok 1, "early" }
      done_testing;`),
    "count.t": perl('ok 0, "m" for 1..139; done_testing;'),
    "skips.t": perl('plan skip_all => "no disk";'),
    "bails.t": perl('BAIL_OUT("no disk");'),
  });
  execFileSync("prove", ["t/a.t", "t/skips.t"], { cwd: root, stdio: "ignore" });
  const { actuals } = await run(root);
  expect(
    Object.entries(actuals)
      .filter(([name]) => !name.startsWith("count::"))
      .sort(),
  ).toEqual([
    ["a", "Pass"],
    ["a::Io#skip \\ x", "Pass"],
    ["a::disk", "Skipped"],
    ["a::early", "Pass"],
    ["a::next m", "Pass"],
    ["a::outer inner m", "Pass"],
    ["bails", "RuntimeError"],
    ["count", "Pass"],
    ["skips", "Skipped"],
  ]);
});

test.skipIf(lacks("bats")).each([
  ["tap", "tap", ""],
  ["tap13", "tap", ""],
  ["junit", "junit", "a.bats "],
])("bats's %s is read", async (formatter, format, suite) => {
  const source = '@test "a # b" {\ntrue\n}\n@test "s" {\nskip\n}\n@test "f" {\nfalse\n}\n';
  const root = project(format, ["bats", "--formatter", formatter], { "a.bats": source });
  expect((await run(root)).actuals).toEqual({
    a: "Pass",
    [`a::${suite}a # b`]: "Pass",
    [`a::${suite}s`]: "Skipped",
    [`a::${suite}f`]: "RuntimeError",
  });
});

describe.each(["tap", "junit"])("Node's %s", (format) => {
  const node = (text) => {
    const source = `import { after, describe, it } from "node:test";\n${text}`;
    return run(project(format, ["node", `--test-reporter=${format}`], { "a.mjs": source }));
  };

  test("is green with todos and skipped groups", async () => {
    const { code, actuals } = await node(`
      it("Io#todo", () => console.log("ok, <testsuite> & more"));
      it.todo("bare");
      it("fails", { todo: true }, () => { throw new Error("...\\nnot ok 9"); });
      it("passes", { todo: "soon" }, () => {});
      describe("outer", () => { describe.skip("inner", () => { it("m", () => {}); }); });`);
    expect([code, actuals]).toEqual([
      0,
      {
        ...{ a: "Pass", "a::Io#todo": "Pass", "a::bare": "Skipped", "a::fails": "Pass" },
        ...{ "a::passes": "Pass", "a::outer inner": "Skipped" },
      },
    ]);
  });

  test("is red when a group's hook fails and its members do not", async () => {
    const { actuals } = await node(`describe("g", () => {
      after(() => { throw new Error("hook"); });
      it("m", { todo: true }, () => { throw new Error("known"); });
    });`);
    // Node's JUnit says nothing of the hook, so only the exit code shows it.
    expect(actuals[format === "tap" ? "a::g" : "a"]).toBe("RuntimeError");
  });
});

test.skipIf(lacks("pytest"))("pytest's JUnit is read", async () => {
  const pytest = ["/usr/bin/python3", "-B", "-m", "pytest", "-q", "--junitxml=/dev/stdout"];
  const xfail = "import pytest\n@pytest.mark.xfail\ndef test_x(): assert 0\n";
  const root = project("junit", [...pytest, "-p", "no:cacheprovider"], {
    "a.py": `${xfail}@pytest.mark.xfail(run=False)\ndef test_n(): pass
def test_f(): assert 0, "<testsuites> ]]>"\n`,
    "stops.py": "def test_f(): assert 0\ndef test_k(): raise KeyboardInterrupt\n",
    "dies.py": `${xfail}import atexit, os\natexit.register(os._exit, 1)\n`,
    "broken.py": "import nothing_of_the_kind\n",
    "skips.py": 'import pytest\npytest.skip("no disk", allow_module_level=True)\n',
  });
  expect((await run(root)).actuals).toMatchObject({
    ...{ a: "Pass", "a::pytest t.a test_x": "Pass", "a::pytest t.a test_n": "Skipped" },
    ...{ "a::pytest t.a test_f": "RuntimeError", stops: "RuntimeError", dies: "RuntimeError" },
    ...{ broken: "RuntimeError", skips: "Skipped" },
  });
});

test.skipIf(lacks("googletest"))("GoogleTest's JUnit is read", async () => {
  const root = project("junit", ["sh"], {
    "a.sh": "./units --gtest_output=xml:/dev/stdout --gtest_filter='Gc.*'",
    "b.sh": "./units --gtest_output=xml:/dev/stdout --gtest_filter='Heap.*'",
  });
  const input = `#include <gtest/gtest.h>
    TEST(Gc, Runs) {}
    TEST(Gc, Fails) { EXPECT_EQ(1, 2); FAIL() << "]]></testsuites>"; }
    TEST(Gc, DISABLED_Moves) {}
    TEST(Gc, Skips) { GTEST_SKIP(); }
    struct Heap : testing::Test { static void TearDownTestSuite() { FAIL(); } };
    TEST_F(Heap, Grows) {}`;
  execFileSync("g++", ["-xc++", "-", "-lgtest", "-lgtest_main", "-o", "units"], {
    cwd: root,
    input,
  });
  const { code, actuals } = await run(root);
  expect([code, actuals]).toMatchObject([
    1,
    {
      ...{ a: "Pass", "a::Gc Runs": "Pass", "a::Gc Fails": "RuntimeError" },
      ...{ "a::Gc DISABLED_Moves": "Skipped", "a::Gc Skips": "Skipped" },
      ...{ b: "RuntimeError", "b::Heap Grows": "Pass" },
    },
  ]);
});
