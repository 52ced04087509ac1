import { describe, expect, test } from "vitest";
import { DiskTree } from "../../../runtime/files/disk-tree.ts";
import { findConfiguration } from "../../../runtime/project/find-configuration.ts";
import { readProject } from "../../../runtime/project/project.ts";
import { providers, vocabulary } from "../../../runtime/registry.ts";
import { lintSuites } from "../../../runtime/suites/lint/lint.ts";
import { taskFor } from "../../../runtime/toolchain/task.ts";
import { place } from "../../../shared/jobs/job.ts";
import { folderWith, host, projectWith } from "../../support/files.ts";
import { casesOf, runnerOf, select } from "../../support/select.ts";

test("a third kind of toolchain needs only a provider to have its VM, cases and commands", async () => {
  const toolchain = { definition: { kind: "third" }, settings: { usualVm: { path: "bin/vm" } } };
  const read = () => ({
    suites: [
      { name: "spec", root: "spec", byDefault: true, isTest: () => true, statusFiles: () => [] },
    ],
    toolchains: [{ name: "third", vm: "bin/vm", inputs: [] }],
    toolchainOf: ({ compiler }) => (compiler === "third" ? toolchain : undefined),
  });
  const root = folderWith({ "spec/a.x": "", "bin/vm": "#!/bin/sh\n" });
  const third = { kind: "third", rulePaths: [], read };
  const project = readProject(new DiskTree(root), host, vocabulary, [third, ...providers]);
  const name = "third-linux-debug-arm64";
  const { cases } = await select(project, [], name);
  expect(project.toolchainOf(findConfiguration(project, name)).findVm({ root }).path).toBe(
    "bin/vm",
  );
  expect(cases.map((each) => taskFor(0, each, runnerOf(project, name)))).toMatchObject([
    { timeoutMs: 60_000, steps: [{ argv: [place("vm"), "spec/a.x"] }] },
  ]);
});

describe("Dart's markers in another language", () => {
  const project = (keys) =>
    projectWith({
      "farm.yaml": `suites: { t: { path: t, include: "*.js"${keys} } }\ntoolchains: { js: { vm: node } }`,
      "t/map.js": "//# sourceMappingURL: runtime error\n",
      "t/prose.js":
        "// Environment=A=b\n// @runtime-error is what Dart would write, or @runtime-eror.\n",
    });
  const expectations = async (keys) =>
    Object.values(await casesOf(project(keys), [], "js")).map(({ name, expectation, options }) =>
      [name, expectation, ...Object.keys(options.environment)].join(" "),
    );
  const complaints = (keys) => lintSuites(project(keys), project(keys).suites).problems.length;

  test("count", async () => {
    expect(await expectations("")).toEqual([
      "t/map/none Pass",
      "t/map/sourceMappingURL RuntimeError",
      "t/prose RuntimeError A",
    ]);
    expect(complaints("")).toBe(1);
  });

  test("are plain text where the suite turns them off, and the common markers stay", async () => {
    expect(await expectations(", dart-markers: false")).toEqual(["t/map Pass", "t/prose Pass A"]);
    expect(complaints(", dart-markers: false")).toBe(0);
  });
});

test.each([
  ["sh", ", batch: [--batch]", "a"],
  ["sh-asan", ", batch: [--batch]", ""],
  ["sh", "", ""],
])("in %s with the keys %j, these cases run warm: %s", async (configuration, keys, names) => {
  const project = projectWith({
    "farm.yaml": `suites: { t: { path: t, include: "*" } }\ntoolchains: { sh: { vm: sh${keys} } }`,
    "t/a": "",
    "t/b": "// Environment=A=b\n",
    "t/c": "// RunAlone=memory\n",
  });
  const { cases } = await select(project, [], configuration);
  const warm = await runnerOf(project, configuration).warmCases(cases);
  expect(warm.map(({ name }) => name.slice(2)).join(" ")).toBe(names);
});
