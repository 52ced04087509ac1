import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { findConfiguration } from "../../../runtime/project/find-configuration.ts";
import { lintSuites } from "../../../runtime/suites/lint/lint.ts";
import { readDiagnostics } from "../../../runtime/toolchain/runner.ts";
import { eligible } from "../../../shared/jobs/eligibility.ts";
import { fillPlaces } from "../../../shared/jobs/job.ts";
import { projectWith } from "../../support/files.ts";
import { casesOf, runnerOf, select } from "../../support/select.ts";

const project = (suite, files = {}, toolchain = "vm: sh") =>
  projectWith({
    "farm.yaml": `suites:\n  t: { path: t, include: "*.x", ${suite} }\ntoolchains:\n  own: { ${toolchain} }\n`,
    "t/a.x": "",
    ...files,
  });
const caseWith = async (suite, text, files = {}, toolchain = undefined) =>
  Object.values(
    await casesOf(project(suite, { "t/a.x": text, ...files }, toolchain), [], "own"),
  )[0];
const commandsOf = ({ options }) =>
  options.procedure.steps.map(({ argv }) => fillPlaces(argv.join(" "), {}));
const toolchainOf = (own) => own.toolchainOf(findConfiguration(own, "own"));

describe("keys that cannot work are refused by name", () => {
  test.each([
    ["rules: [{ match: '(', skip: true }]", /rules\[0\]\.match: not a regular expression/],
    ["rules: [{ match: 'a' }]", /rules\[0\]: it does nothing/],
    ["rules: [{ match: '(a)', stdout: $2 }]", /\$2 is used, and its pattern has no such group/],
    ["rules: [{ match: a, stdot: b }]", /stdot: unknown key; did you mean "stdout"/],
    ["expect: { stdout: {} }", /expect\.stdout: give a list of lines/],
    ["expect: { exit: 300 }", /an exit code is 0 to 255/],
    ["expect: { stdout: { file: '../{name}' } }", /expect: .* inside the project/],
    ["preset: test26", /did you mean "test262"/],
    ["preset: test262", /preset.*there is no harness/],
    ["variants: { a: [] }, only: b", /only: there is no variant "b"/],
    ["args: ['{test}'], steps: [[a, '{test}']]", /short form of steps/],
    ["steps: [[a], [b]]", /steps: no argument has "\{test\}"/],
    ["args: ['{case}']", /\{case\} needs a list/],
    ["list: { run: [a] }", /no argument has "\{case\}"/],
    ["args: ['{test}', '-{args}']", /must be one by itself/],
    ["cwd: nowhere", /cwd: there is no folder nowhere/],
    ["writable: /tmp", /writable: .* inside the project/],
    ["methods: { junit: r.xml }", /methods: a report must be in \{scratch\}/],
    ["merge-stderr: true, expect: { stderr: [] }", /stderr is then empty/],
    ["toolchains: onw", /there is no toolchain "onw"/],
    ["inputs: 'lib/*.y'", /there is no lib\/\*\.y/],
  ])("%s", async (keys, message) => {
    const use = async () => {
      const own = project(keys);
      const { missing } = toolchainOf(own).inputsOf();
      if (missing) throw missing;
      await select(own, [], "own");
    };
    await expect(use()).rejects.toThrow(message);
  });

  test("and so are those that Dart's toolchain would pass over", async () => {
    await expect(select(project("expect: { stdout: [] }"))).rejects.toThrow(
      /expect: dartk would pass over this key/,
    );
  });
});

describe("rules", () => {
  test("put arguments before the file, in their own order", async () => {
    const rules = "rules: [{ match: 'b=(.)', args: $1 }, { match: 'a=(.)', args: [-$1, $$$line] }]";
    expect(
      commandsOf(await caseWith(`${rules}, args: [run, '{test}', last]`, "a=1\r\nb=2\r a=3\n")),
    ).toEqual(["{vm} run 2 -1 $1 -3 $2 t/a.x last"]);
  });

  test("see only the lines of a multitest's key", async () => {
    const own = project("rules: [{ match: 'say (\\w+)', has: $1 }]", {
      "t/a.x": "say all\nsay one //# 01: ok\n",
    });
    const cases = Object.values(await casesOf(own, [], "own"));
    expect(cases.map(({ name, options }) => [name, options.procedure.check.has]).sort()).toEqual([
      ["t/a/01", ["all", "one"]],
      ["t/a/none", ["all"]],
    ]);
  });

  test.each([
    [
      "rules: [{ match: 'exit (\\d+)', exit: $1 }]",
      "exit 1\nexit 2",
      /exit code 2, and line 1 expects 1/,
    ],
    ["rules: [{ match: 'has(.*)', has: $1 }]", "has", /no text here to look for/],
    ["variants: { a: [] }, rules: [{ match: 'only (.)', only: $1 }]", "only b", /no variant "b"/],
    [
      "rules: [{ match: 'use (.*)', prepend: $1 }]",
      "use ../secret",
      /no \.\.\/secret in the project/,
    ],
    [
      "preset: golden, rules: [{ match: '(x)', stdout: $1 }]",
      "x",
      /both its comments and t\/a\.out/,
    ],
  ])("%s makes a bad marker of what cannot hold", async (keys, text, message) => {
    expect((await caseWith(keys, text, { "t/a.out": "" })).problems[0].message).toMatch(message);
  });
});

test("a suite's keys win over its preset's, and those over the toolchain's", () => {
  const keysOf = (suite, toolchain) =>
    toolchainOf(project(suite, {}, `vm: sh, ${toolchain}`)).formatOf({ name: "t" }).keys;
  expect(
    keysOf(
      "env: { A: s }, steps: [[x, '{test}']], expect: { exit: 1 }",
      "env: { A: t, B: t }, args: ['{test}'], expect: { has: h }",
    ),
  ).toEqual({
    env: { A: "s", B: "t" },
    steps: [["x", "{test}"]],
    expect: { exit: ["1"], has: ["h"] },
  });
  expect(keysOf("preset: libtest", "args: ['{test}']").args).toEqual(["--exact", "{case}"]);
  expect(keysOf("preset: test262", "variants: { module: [-m] }").variants).toMatchObject({
    sloppy: {},
    module: { args: ["-m"] },
  });
});

test("Rust's list gives its tests, and not its benchmarks or its summary", () => {
  const { list } = toolchainOf(project("preset: libtest")).formatOf({ name: "t" });
  expect(list.read("a::b: test\r\nfast: benchmark\n\n1 test, 1 benchmark\n")).toEqual(["a::b"]);
});

test("numbers in lines and arguments keep their spelling", async () => {
  const { options } = await caseWith(
    "args: ['{test}', 1.10], expect: { stdout: [1.0, 007, True], stderr: '' }",
    "",
    {},
    "vm: sh, timeout: 1e1",
  );
  const { procedure } = options;
  const { stdout, stderr } = procedure.check;
  expect([
    procedure.steps[0].argv.at(-1),
    String(stdout.forms[0]),
    String(stderr.forms[0]),
  ]).toEqual(["1.10", "1.0\n007\nTrue\n", ""]);
});

test("a multitest's keys never all run the one file", async () => {
  const text = "a //# 01: ok\n";
  expect((await caseWith("args: ['{name}.x']", text)).problems[0].message).toMatch(
    /no command has \{test\}/,
  );
  const [{ stdin }] = (await caseWith("args: [], stdin: '{test}'", text)).options.procedure.steps;
  expect(fillPlaces(stdin, {})).toBe("{generated}/t/a.x");
});

test("inputs take globs", () => {
  const own = project("inputs: ['lib/*.y', 'deep/**/z']", {
    "lib/a.y": "",
    "lib/b.n": "",
    "lib/c/d.y": "",
    "deep/a/z/file": "",
  });
  expect(toolchainOf(own).inputsOf().declared).toEqual(["lib/a.y", "deep/a/z"]);
});

test("markers count behind any comment, and lint knows their misspellings there", async () => {
  const own = project("", {
    "t/a.x": "-- Environment=A=1\n;; Environment=B=2\n# RunAlone=\n# RunAlon=\n",
  });
  expect((await casesOf(own, [], "own"))["t/a"].options).toMatchObject({
    environment: { A: "1", B: "2" },
    alone: true,
  });
  expect(lintSuites(own, own.suites).problems).toMatchObject([
    { line: 4, message: expect.stringContaining('"# RunAlone="') },
  ]);
});

test("a test may be a binary of any size, whose strings are no markers", async () => {
  const own = project("preset: expect-comments", {
    "t/a.x": "\x7fELF\0\n// @runtime-error\n// expect: 1\n",
    "t/b.x": "",
  });
  fs.truncateSync(join(own.tree.root, "t/b.x"), 2 ** 32);
  const cases = Object.values(await casesOf(own, [], "own"));
  expect(
    cases.map(({ expectation, problems, options }) => [
      expectation,
      problems,
      options.procedure.check.stdout.forms[0].length,
    ]),
  ).toEqual([
    ["Pass", [], 0],
    ["Pass", [], 0],
  ]);
});

test("a worker that is too old for the keys gets none of their cases", () => {
  const workers = [1, 7].map((revision) => ({
    revision,
    sandbox: "process",
    pools: [{ name: "linux-x64" }],
  }));
  const served = (keys) =>
    eligible(workers, {
      pool: "linux-x64",
      leastRevision: toolchainOf(project(keys)).settings.leastRevision,
    });
  expect([served("").length, served("preset: golden")]).toEqual([2, [workers[1]]]);
});

describe("a pattern that backtracks is refused by name", () => {
  const [slow, text] = ["(a+)+$", `${"a".repeat(60)}!`];
  test.each([
    ["rule", () => caseWith(`rules: [{ match: '${slow}', skip: true }]`, text)],
    ["selector", () => select(project("", { [`t/${text}.x`]: "" }), [`t/${slow}`], "own")],
    [
      "list",
      async () =>
        toolchainOf(project(`args: ['{case}'], list: { run: [x], case: '${slow}' }`))
          .formatOf({ name: "t" })
          .list.read(text),
    ],
    [
      "diagnostic",
      async () => {
        const keys = `vm: sh, diagnostics: { source: s, pattern: '(?<file>)(?<line>)(?<message>)${slow}' }`;
        readDiagnostics(runnerOf(project("", {}, keys), "own"), text);
      },
    ],
  ])("in a %s", (_, use) => expect(use()).rejects.toThrow(/\(a\+\)\+\$.* takes too long/));
});
