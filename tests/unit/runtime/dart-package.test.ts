import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { relocatePackages } from "../../../runtime/dart/package/config.ts";
import { requireResolved } from "../../../runtime/dart/package/resolution.ts";
import { excludes, languageVersionOf } from "../../../runtime/dart/package/version-range.ts";
import { DiskTree } from "../../../runtime/files/disk-tree.ts";
import { folderWith, projectWith } from "../../support/files.ts";
import { casesOf, namesOf, runnerOf } from "../../support/select.ts";

const pubspec = (name, more = "") => `name: ${name}\ndev_dependencies:\n  test: any\n${more}`;
const empty = (...paths) => Object.fromEntries(paths.map((path) => [path, ""]));
const marked = [
  "// VMOptions=--a",
  "// VMOptions=--b",
  "// @runtime-error",
  "int a = ''; //# 01: compile-time error",
  "//      ^^",
].join("\n");

describe("a package's rules", () => {
  test("give comments no meaning, and each test a result", async () => {
    const project = projectWith({ "pubspec.yaml": pubspec("p"), "test/a_test.dart": marked });
    expect(Object.values(await casesOf(project))).toMatchObject([
      { name: "test/a_test", expectation: "Pass", methods: "dart-json", problems: [] },
    ]);
  });

  test.each([
    ["has no package:test", { "pubspec.yaml": "name: p" }],
    [
      "lists its suites",
      { "pubspec.yaml": pubspec("p"), "farm.yaml": "suites: { test: { path: test } }" },
    ],
  ])("are the SDK's if it %s", async (_, files) => {
    const project = projectWith({ ...files, "test/a_test.dart": "f(); //# 01: ok" });
    expect((await namesOf(project)).sort()).toEqual(["test/a_test/01", "test/a_test/none"]);
  });

  test("obey @TestOn and turn asserts on where a file runs as a program", async () => {
    const project = projectWith({
      "pubspec.yaml": pubspec("p"),
      "test/any_test.dart": marked,
      "test/vm_test.dart": "@TestOn('vm')\nlibrary;",
    });
    const name = "dart2js-linux-release-x64-node";
    const cases = await casesOf(project, [], name);
    expect(Object.keys(cases)).toEqual(["test/any_test"]);
    const runner = runnerOf(project, name, { path: "bin/dartvm", home: "/sdk" });
    const [compile] = runner.procedureOf(cases["test/any_test"], { file: "f.dart" }).steps;
    expect(compile.argv.join(" ")).toMatch(/--enable[-_]asserts/);
  });
});

describe("dart_test.yaml", () => {
  const files = empty(
    "test/a_test.dart",
    "test/unit/b_test.dart",
    "test/unit/check_c.dart",
    "it/d_test.dart",
  );
  const projectOf = (text, more = {}) =>
    projectWith({ ...files, ...more, "pubspec.yaml": pubspec("p"), "dart_test.yaml": text });

  test.each([
    ["", "test/a_test test/unit/b_test"],
    ["tags: { slow: }\npresets: { other: { paths: [it] } }", "test/a_test test/unit/b_test"],
    ["paths:\nfilename:\nconcurrency:", "test/a_test test/unit/b_test"],
    ["paths: [test/unit/, ./it]", "test/unit/b_test it/d_test"],
    ["paths: [test/unit/check_c.dart]", "test/unit/check_c"],
    ["paths: [.]", "p/it/d_test p/test/a_test p/test/unit/b_test"],
    ["filename: 'check_*.dart'", "test/unit/check_c"],
    ["include: base.yaml", "it/d_test"],
    ["include: base.yaml\npaths: [test/unit]", "test/unit/b_test"],
    ["add_presets: [ci]\npresets: { ci: { paths: [it] } }", "it/d_test"],
    ["on_os: { linux: { paths: [it] }, windows: { paths: [test] } }", "it/d_test"],
  ])("%j selects %s", async (text, names) => {
    expect((await namesOf(projectOf(text, { "base.yaml": "paths: [it]" }))).join(" ")).toBe(names);
  });

  test("keeps files apart if its concurrency is 1", async () => {
    expect((await casesOf(projectOf("concurrency: 1")))["test/a_test"].options.alone).toBe(true);
  });

  test.each([
    ["paths: test", /dart_test.yaml:1.*paths: expected a list/],
    ["paths: [../other]", /must be inside the package/],
    ["paths: [gone]", /gone, which does not exist/],
    ["include: dart_test.yaml", /includes itself/],
    ["include: gone.yaml", /no file gone.yaml/],
    ["include: ../base.yaml", /outside the project/],
    ["paths: [", /not valid YAML/],
  ])("%j is refused", (text, message) => {
    expect(() => projectOf(text)).toThrow(message);
  });
});

describe("a workspace", () => {
  const members = {
    "pkgs/a/pubspec.yaml": pubspec("alpha", "workspace: [example]"),
    "pkgs/a/example/pubspec.yaml": "name: demo",
    "pkgs/b/pubspec.yaml": "name: beta",
    "pkgs/b/dart_test.yaml": "paths: [test, it]",
    ...empty("test/r_test.dart", "pkgs/a/test/a_test.dart", "pkgs/a/example/test/e_test.dart"),
    ...empty("pkgs/b/test/b_test.dart", "pkgs/b/it/i_test.dart", "pkgs/notes/test/n_test.dart"),
  };
  const projectOf = (list) =>
    projectWith({ ...members, "pubspec.yaml": `name: _\nworkspace: ${list}` });

  test.each(["[pkgs/a, pkgs/b/]", "['pkgs/*']"])("%s has a suite for each member", async (list) => {
    expect((await namesOf(projectOf(list))).join(" ")).toBe(
      "test/r_test alpha/a_test demo/e_test beta/b_test beta_it/i_test",
    );
  });

  test.each(["[pkgs/notes]", "[..]", "[.]"])("%s is refused", (list) => {
    expect(() => projectOf(list)).toThrow(/pubspec.yaml:2.*no package is at/);
  });

  test("gives a member that is run by itself its package config and its siblings", () => {
    const packages = [
      { name: "top", rootUri: "../", packageUri: "lib/" },
      ...["a", "b"].map((name) => ({ name, rootUri: `../${name}`, packageUri: "lib/" })),
    ];
    const top = folderWith({
      ".dart_tool/package_config.json": JSON.stringify({ packages }),
      "a/.dart_tool/pub/workspace_ref.json": '{ "workspaceRoot": "../../.." }',
      ...empty("a/lib/a.dart", "b/lib/b.dart"),
    });
    const { implied, grafts } = relocatePackages(new DiskTree(join(top, "a")), join(top, "a"));
    expect(implied).toEqual(["lib"]);
    expect(grafts.get(".dart_tool/farm_packages/b/lib")).toBe(join(top, "b/lib/"));
    const sent = JSON.parse(String(grafts.get(".dart_tool/package_config.json")));
    expect(sent.packages.slice(1).map(({ rootUri }) => rootUri)).toEqual([
      "../",
      "../.dart_tool/farm_packages/b",
    ]);
  });
});

describe("`dart pub get`", () => {
  const own = (dependencies, sdk = "^3.7.0") =>
    `name: p\nenvironment: { sdk: "${sdk}" }\ndependencies: { ${dependencies} }`;
  const lock = (version) => `packages: { args: { source: hosted, version: "${version}" } }`;
  const config = (args = "../cache/args-2.4.0", p = "../") =>
    JSON.stringify({
      packages: [
        { name: "p", rootUri: p, languageVersion: "3.7" },
        { name: "args", rootUri: args },
        { name: "near", rootUri: "../near" },
      ],
    });
  const check = (edits) => () =>
    requireResolved(
      folderWith({
        "pubspec.yaml": own("args: ^2.0.0, near: { path: near }"),
        "pubspec.lock": lock("2.4.0"),
        ".dart_tool/package_config.json": config(),
        ...empty("cache/args-2.4.0/lib/a.dart", "near/lib/a.dart", "far/lib/a.dart"),
        ...edits,
      }),
    );

  test.each([
    {},
    { "pubspec.yaml": own("args: ") },
    { "pubspec.yaml": `${own("args: ^3.0.0")}\ndependency_overrides: { args: 2.4.0 }` },
    {
      "pubspec.yaml": own("args: ^3.0.0"),
      "pubspec_overrides.yaml": "dependency_overrides: { args: any }",
    },
  ])("is not owed after the edits %j", (edits) => {
    expect(check(edits)).not.toThrow();
  });

  test.each([
    ["depends on path, which", { "pubspec.yaml": own("path: any") }],
    ["asks for args ^2.5.0, and pubspec.lock has 2.4.0", { "pubspec.yaml": own("args: ^2.5.0") }],
    ["has near at far", { "pubspec.yaml": own("near: { path: far }") }],
    ["asks for Dart 3.8", { "pubspec.yaml": own("", ">=3.8.0 <4.0.0") }],
    ["pubspec.lock has args 2.6.0", { "pubspec.lock": lock("2.6.0") }],
    ["args is no longer at", { ".dart_tool/package_config.json": config("../gone") }],
    ["another copy", { ".dart_tool/package_config.json": config(undefined, "../far") }],
    [
      "lacks the package m",
      { "pubspec.yaml": `${own("")}\nworkspace: [m]`, "m/pubspec.yaml": "name: m" },
    ],
  ])("is owed: %s", (reason, edits) => {
    expect(check(edits)).toThrow(reason);
    expect(check(edits)).toThrow("Run `dart pub get` first");
  });
});

test.each([
  ["any", "1.0.0", false],
  ["^1.2.0", "1.9.0", false],
  ["^1.2.0", "2.0.0", true],
  ["^1.2.0", "1.1.9", true],
  ["^0.2.1", "0.3.0", true],
  ["^0.0.1", "0.0.5", false],
  [">=1.0.0 <3.0.0", "3.0.0", true],
  [">1.0.0 <=3.0.0", "3.0.0", false],
  [">1.0.0", "1.0.0+1", false],
  ["1.0.0", "1.0.0-dev", true],
  ["1.0.0-dev", "1.0.0-dev", false],
])("the range %s excludes %s: %s", (range, version, expected) => {
  expect(excludes(range, version)).toBe(expected);
});

test.each([
  ["^3.7.2", "3.7"],
  ["<4.0.0 >=2.12.0-0", "2.12"],
  ["any", undefined],
])("the SDK range %s gives the language version %s", (range, version) => {
  expect(languageVersionOf(range)).toBe(version);
});
