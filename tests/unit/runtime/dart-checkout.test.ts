// What the farm reads from an SDK checkout's own sources: its words, its suites and its build's inputs.

import { describe, expect, test } from "vitest";
import { testsNamedIn } from "../../../runtime/dart/checkout/build-inputs.ts";
import { buildStepsOf } from "../../../runtime/dart/checkout/build-steps.ts";
import { planBuilder } from "../../../runtime/dart/checkout/ci-builder.ts";
import { toMatrix } from "../../../runtime/dart/checkout/matrix.ts";
import { runnerTraitsIn } from "../../../runtime/dart/checkout/runner-traits.ts";
import { parseJson } from "../../../runtime/files/json.ts";
import { findConfiguration } from "../../../runtime/project/find-configuration.ts";
import { readDiagnostics } from "../../../runtime/toolchain/runner.ts";
import { host, projectWith, sdkFiles } from "../../support/files.ts";
import { runnerOf } from "../../support/select.ts";

const runner = "pkg/test_runner/lib/src";
const traitsOf = (files) => runnerTraitsIn(projectWith(sdkFiles(files)).tree);

describe("an architecture that the farm does not know", () => {
  test.each([
    "enum Architecture {\n  x64._('x64'),\n  vax._('vax', isSimulator: true);\n}",
    "enum Architecture(this.name) {\n  x64('x64'),\n  vax('vax');\n}",
    "enum Architecture {\n  x64,\n  vax,\n}",
    "class Architecture extends Named {\n  static const x64 = Architecture._('x64');\n  static const vax =\n    Architecture._('vax');\n}",
  ])("is read from pkg/smith's %j", (smith) => {
    const other = "\nenum Progress {\n  line._('line');\n}";
    const { words } = traitsOf({ "pkg/smith/lib/configuration.dart": smith + other });
    expect(words).toEqual(["x64", "vax"]);
  });

  test.each(["vax", "loong64", "simloong64", "ppc64le", "s390x", "mips64el"])(
    "refuses the configuration and the builder that name %s",
    (word) => {
      const name = `vm-release-${word}`;
      // biome-ignore lint/suspicious/noTemplateCurlyInString: the matrix writes its variables that way.
      const steps = [{ arguments: ["-nvm-release-${arch}"] }];
      const data = {
        configurations: { "vm-release-x64": {}, [name]: { options: { "use-qemu": true } } },
        builder_configurations: [{ builders: [name], steps }],
      };
      const matrix = toMatrix(parseJson(JSON.stringify(data), "m.json"), host, { words: ["vax"] });
      expect(matrix.configurations.map((each) => each.name)).toEqual(["vm-release-x64"]);
      expect(matrix.refusals.get(name)).toContain(`does not know "${word}"`);
      expect(() => planBuilder(matrix, name)).toThrow(`does not know "${word}"`);
    },
  );
});

test.each([
  [undefined, "third_party/pkg/dart_style/test"],
  ["SuiteDirectory('third_party/pkg/dart_style', 'test')", "third_party/pkg/dart_style/test"],
  ["Path('third_party/pkg/dart_style')", "third_party/pkg/dart_style"],
])("a runner that lists %s has dart_style's tests in %s", (entry, root) => {
  const { suites } = projectWith(
    sdkFiles({
      ...(entry && {
        [`${runner}/test_configurations.dart`]: `testSuiteDirectories = [${entry}];`,
      }),
      "third_party/pkg/dart_style.status": "",
      "third_party/pkg/dart_style/test/a_test.dart": "",
      "test/b_test.dart": "",
    }),
  );
  const others = suites.filter(({ name }) => name !== "pkg");
  expect(others.map((suite) => [suite.name, suite.root, suite.statusFiles()])).toEqual([
    ["dart_style", root, ["third_party/pkg/dart_style.status"]],
  ]);
});

test.each([
  ['rebase_path("//tests/web/wasm/$name.c")', ["tests/web/wasm"]],
  ['[ "../../tests/ffi/a.c", "$_dart_root/tests/lib/" ]', ["tests/ffi/a.c", "tests/lib"]],
  ['[ "//runtime/tests/vm/a.cc", "vm/tests/b.cc" ]', []],
  ['if (is_fuchsia) {\n  if (a) {\n  }\n  a = "tests/ffi/"\n}\nb = "tests/b.c"', ["tests/b.c"]],
])("a GN file with %j names %j", (text, paths) => {
  expect(testsNamedIn(text)).toEqual(paths);
});

test.each([
  [
    "dartkp-release-simarm_x64",
    ["-a simarm_x64 runtime runtime_precompiled", "-a simarm runtime_precompiled"],
  ],
  ["vm-modaot-release-arm64", ["-a arm64 --dart-dynamic-modules runtime modular_aot_compiler"]],
])("without a builder, %s is built by %j", (name, steps) => {
  const configuration = findConfiguration(projectWith(sdkFiles({})), name);
  expect(buildStepsOf(configuration).map(({ argv }) => argv.slice(3).join(" "))).toEqual(steps);
});

test.each([
  [String.raw`RegExp(r":\n(Error): (.*)")`, ["wrong"]],
  [String.raw`RegExp(r":\n(Error|Warning): (.*)")`, ["wrong", "odd"]],
])("a runner that reads dart2js by %s counts %j", (source, messages) => {
  const project = projectWith(sdkFiles({ [`${runner}/command_output.dart`]: source }));
  const log = "a.dart:1:2:\nError: wrong\na.dart:3:4:\nWarning: odd\n";
  const { diagnostics } = readDiagnostics(runnerOf(project, "dart2js"), log);
  expect(diagnostics.map(({ message }) => message)).toEqual(messages);
});
