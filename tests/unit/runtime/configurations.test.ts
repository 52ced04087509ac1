// biome-ignore-all lint/suspicious/noTemplateCurlyInString: the matrix writes its variables that way.

import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { expandTemplate } from "../../../runtime/configurations/template.ts";
import { planBuilder } from "../../../runtime/dart/checkout/ci-builder.ts";
import { toMatrix } from "../../../runtime/dart/checkout/matrix.ts";
import { parseJson } from "../../../runtime/files/json.ts";
import { findConfiguration } from "../../../runtime/project/find-configuration.ts";
import {
  hasSharedData,
  host,
  projectWith,
  read,
  sdkFiles,
  sharedData,
} from "../../support/files.ts";

const matrixOf = (data) => toMatrix(parseJson(JSON.stringify(data, undefined, 2), "m.json"), host);

describe("templates", () => {
  test("expand to exactly the cross product", () => {
    const word = fc.stringMatching(/^[a-z0-9_]{1,4}$/);
    const groups = fc.array(fc.uniqueArray(word, { minLength: 1, maxLength: 4 }), {
      minLength: 1,
      maxLength: 5,
    });
    fc.assert(
      fc.property(groups, (choices) => {
        const names = expandTemplate(
          choices.map((c) => (c.length > 1 ? `(${c.join("|")})` : c[0])).join("-"),
        );
        expect(new Set(names).size).toBe(
          choices.reduce((product, { length }) => product * length, 1),
        );
        expect(
          names.every((name) => name.split("-").every((part, at) => choices[at].includes(part))),
        ).toBe(true);
      }),
    );
  });

  test.each(["a-(b|(c|d))", "a-(b", "a|b", "a)"])("refuse %s", (template) => {
    expect(() => expandTemplate(template)).toThrow(/balanced and not nested/);
  });

  test("refuse an explosion before making it", () => {
    expect(() => expandTemplate("(a|b)".repeat(60))).toThrow(/more than 100000 names/);
  });
});

test.each([
  [
    "dartk-linux-release-x64",
    { compiler: "dartk", runtime: "vm", mode: "release", nnbd: "strong" },
  ],
  ["vm", { compiler: "dartk", mode: "debug", system: "linux", architecture: "x64" }],
  [
    "vm-aot-asan-mac-product-arm64",
    { compiler: "dartkp", runtime: "dart_precompiled", sanitizer: "asan" },
  ],
  ["chrome", { compiler: "dart2js", mode: "release" }],
  ["vm-asserts-riscv64-qemu", { switches: ["enable-asserts", "use-qemu"] }],
])("the words of %s give %j", (name, expected) => {
  expect(findConfiguration(projectWith(sdkFiles({})), name)).toMatchObject(expected);
});

test.each([
  [{ "vm-(a|a)": {} }, /m.json:3:5: .*vm-a is defined twice/],
  [{ "vm-a": {}, "vm-b": {} }, /m.json:4:5: .*vm-b has the same options as vm-a/],
  [{ "vm-debug": { options: { mode: "debug" } } }, /mode is in both its name and its options/],
  [{ "vm-x64-arm64": {} }, /architecture as both x64 and arm64/],
  [{ linux: {} }, /no compiler and no runtime/],
  [{ vm: { options: { "use-sdkk": true } } }, /m.json:5:9: .*unknown key; did you mean "use-sdk"/],
  [{ vm: { options: { checked: "yes" } } }, /checked: expected true or false/],
])("a matrix with %j refuses that configuration alone", (configurations, message) => {
  const matrix = matrixOf({ configurations: { ...configurations, "vm-mac-product": {} } });
  expect([...matrix.refusals.values()]).toEqual([expect.stringMatching(message)]);
  expect(matrix.configurations.map(({ name }) => name)).toContain("vm-mac-product");
});

test.each([
  ['{\n  "a": 1,\n  "b" 2\n}', /m.json:3:7: not valid JSON: colon expected/],
  ['{"a": 1, "a": 2}', /m.json:1:10: the key "a" is given twice/],
  ["[".repeat(100_000), /m.json:1:65: nested more than 64/],
  ["", /m.json:1:1: not valid JSON/],
])("bad matrix syntax %# has a position", (text, message) => {
  expect(() => toMatrix(parseJson(text, "m.json"), host)).toThrow(message);
});

test("a builder runs its test steps alone, and says what it leaves out", () => {
  const steps = [
    { name: "build", script: "tools/build.py", arguments: ["runtime"] },
    { name: "tests", arguments: ["-nvm-${system}-${mode}-${arch}", "--timeout", "60", "lib"] },
    { name: "custom", script: "x.dart", testRunner: true },
  ];
  const matrix = matrixOf({ builder_configurations: [{ builders: ["vm-debug"], steps }] });
  const { targets, warnings } = planBuilder(matrix, "vm-debug");
  expect(targets).toEqual([{ configuration: "vm-linux-debug-x64", selectors: ["lib"] }]);
  expect(warnings).toEqual([
    expect.stringContaining("without --timeout 60"),
    expect.stringContaining("x.dart"),
  ]);
  expect(() => planBuilder(matrix, "vm-debu")).toThrow('did you mean "vm-debug"');
});

describe.skipIf(!hasSharedData)("Dart's real matrix", () => {
  const real = () =>
    toMatrix(
      parseJson(read(sharedData, "dart-sdk/test_matrix.json"), "tools/bots/test_matrix.json"),
      host,
    );

  test("has 881 names, with the options it gives them", () => {
    const byName = Object.fromEntries(real().configurations.map((each) => [each.name, each]));
    expect(Object.keys(byName)).toHaveLength(881);
    expect(byName["dartk-linux-release-x64"]).toMatchObject({
      nnbd: "legacy",
      lists: { "vm-options": ["--no-sound-null-safety"] },
    });
    expect(byName["dart2js-mac-safari"]).toMatchObject({
      architecture: "arm64",
      mode: "release",
      switches: ["use-sdk"],
    });
    expect(byName["unittest-win"]).toMatchObject({ system: "win", timeoutSeconds: 240 });
    expect(byName["flutter-frontend"]).toMatchObject({ compiler: "dartk", runtime: "flutter" });
  });

  test("has builders whose every step names one of them", () => {
    const matrix = real();
    const names = matrix.configurations.map(({ name }) => name);
    for (const builder of matrix.builders.keys()) {
      for (const { configuration } of planBuilder(matrix, builder).targets)
        expect(names).toContain(configuration);
    }
    expect(planBuilder(matrix, "vm-linux-debug-x64c").targets).toEqual([
      { configuration: "vm-linux-debug-x64c", selectors: [] },
      { configuration: "vm-linux-debug-x64c", selectors: ["co19"] },
    ]);
    expect(planBuilder(matrix, "dart2js-win-firefox").warnings).toEqual([
      expect.stringContaining("js_platform"),
    ]);
  });
});
