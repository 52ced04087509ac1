import { describe, expect, test } from "vitest";
import { DiskTree } from "../../../runtime/files/disk-tree.ts";
import { Project } from "../../../runtime/project/project.ts";
import { providers } from "../../../runtime/registry.ts";
import { lintSuites } from "../../../runtime/suites/lint/lint.ts";
import { plainDialect } from "../../../runtime/suites/test-files/plain-dialect.ts";
import { taskFor } from "../../../runtime/toolchain/task.ts";
import { place } from "../../../shared/jobs/job.ts";
import { folderWith, host, projectWith } from "../../support/files.ts";
import { casesOf, select } from "../../support/select.ts";

test("a third kind of toolchain needs only a provider to have its cases and commands", async () => {
  const toolchain = {
    dialect: plainDialect,
    planFor: () => ({ variantsOf: () => [{ markers: [] }] }),
    expectationOf: () => "Pass",
    timeoutOf: () => ({ seconds: 7, emulatedFactor: 2 }),
    stepsOf: (_, { file }) => [{ kind: "custom", argv: [place("vm"), "--check", file] }],
  };
  const suite = {
    name: "spec",
    root: "spec",
    byDefault: true,
    isTest: () => true,
    statusFiles: () => [],
  };
  const read = () => ({
    suites: [suite],
    configurations: [],
    declared: [{ name: "third", vm: "third", inputs: [] }],
    toolchainOf: ({ compiler }) => (compiler === "third" ? toolchain : undefined),
  });
  const third = { rulePaths: [], markPaths: [], rootSigns: {}, read };
  const project = new Project(new DiskTree(folderWith({ "spec/a.x": "" })), host, [
    third,
    ...providers,
  ]);
  const [group] = (await select(project, [], "third-linux-debug-arm64")).groups;
  const tasks = (await group.load()).cases.map((each) =>
    taskFor(0, each, { ...group, vm: {}, seed: "" }),
  );
  expect(tasks).toMatchObject([
    { timeoutMs: 7000, steps: [{ argv: [place("vm"), "--check", "spec/a.x"] }] },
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
  const [{ toolchain, load }] = (await select(project, [], configuration)).groups;
  const { cases } = await load();
  expect([...toolchain.warmCases(cases)].map(({ name }) => name.slice(2)).join(" ")).toBe(names);
});
