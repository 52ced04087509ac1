import { expect, test } from "vitest";
import { FileMemory } from "../../../orchestrator/sources/file-memory.ts";
import { DartImports } from "../../../runtime/dart/imports.ts";
import { projectWith, sdkFiles } from "../../support/files.ts";
import { runnerOf, select, vmConfig } from "../../support/select.ts";

test("a file is remembered only for the same purpose, path and bytes", () => {
  const memory = new FileMemory();
  let works = 0;
  const recall = (purpose, path, digest) => memory.recall(purpose, path, digest, () => ++works);
  expect([
    recall("p", "a", "1"),
    recall("p", "a", "1"),
    recall("q", "a", "1"),
    recall("p", "b", "1"),
    recall("p", "a", "2"),
  ]).toEqual([1, 1, 2, 3, 4]);
  for (const purpose of "rstu") recall(purpose, "a", "2");
  expect(recall("p", "a", "2")).toBe(9);
});

test("an import is followed to where the package config now leads", () => {
  const memory = new FileMemory();
  const filesWith = (rootUri) => {
    const project = projectWith({
      "pubspec.yaml": "name: p",
      "test/a_test.dart": "import 'package:p/p.dart';",
      "old/p.dart": "",
      "new/p.dart": "",
      ".dart_tool/package_config.json": JSON.stringify({
        configVersion: 2,
        packages: [{ name: "p", rootUri }],
      }),
    });
    project.tree.remember = (purpose, path, work) => memory.recall(purpose, path, "same", work);
    return new DartImports(project).of("test/a_test.dart").files;
  };
  expect(filesWith("../old/")).toContain("old/p.dart");
  expect(filesWith("../new/")).toContain("new/p.dart");
});

test.each([
  [1, "a b c d e f"],
  [2, "a b c d"],
  [3, ""],
])("with %i slots, a Dart VM is kept alive for: %s", async (slots, names) => {
  const experiment = "// SharedOptions=--enable-experiment=macros\n";
  const tests = {
    a: "",
    b: "",
    c: "",
    d: "",
    e: experiment,
    f: experiment,
    g: "import 'dart:io';",
    h: "// RunAlone=memory\n",
  };
  const files = Object.entries(tests).map(([name, text]) => [
    `tests/language/${name}_test.dart`,
    text,
  ]);
  const project = projectWith(sdkFiles(Object.fromEntries(files)));
  const { cases } = await select(project, ["language"]);
  const importsOf = async (paths) => new Map(paths.map((path) => [path, project.importsOf(path)]));
  const conditions = { slots, mayShareVm: true, earlier: new Map(), importsOf };
  const warm = await runnerOf(project, vmConfig, { path: "dart" }).warmCases(cases, conditions);
  expect([...warm].map(({ name }) => name.slice(9, 10)).join(" ")).toBe(names);
});
