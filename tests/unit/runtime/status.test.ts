import fs from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { dartConfiguration } from "../../../runtime/dart/configurations/from-name.ts";
import { vocabulary } from "../../../runtime/registry.ts";
import { holds, parseCondition } from "../../../runtime/suites/status/condition.ts";
import { parseStatusFile } from "../../../runtime/suites/status/status-file.ts";
import { StatusTable } from "../../../runtime/suites/status/status-table.ts";
import { UsageError } from "../../../shared/errors/errors.ts";
import { hasSharedData, host, read, sharedData } from "../../support/files.ts";

const parse = (text, file) =>
  parseStatusFile(text, file, (each) => vocabulary.faultIn(each, { toolchains: [], variants: [] }));

function statusOf(text, key, name = "vm-linux-release-x64", options = {}) {
  return new StatusTable([parse(text, "s")], dartConfiguration(name, options, host), vocabulary).of(
    key,
  );
}

describe("conditions", () => {
  const variable = fc.constantFrom("a", "b", "c");
  const { expression } = fc.letrec((tie) => ({
    expression: fc.oneof(
      { maxDepth: 5 },
      fc
        .tuple(variable, fc.constantFrom("$%", "!$%", "$% == true", "$%!=true"))
        .map(([name, form]) => form.replace("%", name)),
      fc
        .tuple(tie("expression"), fc.constantFrom(" && ", "||", "\t&&\t"), tie("expression"))
        .map((parts) => parts.join("")),
      tie("expression").map((inner) => `( ${inner})`),
    ),
  }));

  test("mean what the same text means in JavaScript", () => {
    fc.assert(
      fc.property(
        expression,
        fc.record({ a: fc.boolean(), b: fc.boolean(), c: fc.boolean() }),
        (text, values) => {
          const oracle = new Function("$a", "$b", "$c", `return ${text}`)(
            values.a,
            values.b,
            values.c,
          );
          expect(holds(parseCondition(text, { file: "s" }), (name) => String(values[name]))).toBe(
            oracle,
          );
        },
      ),
    );
  });

  test("either parse or fail with a position, whatever the tokens", () => {
    const soup = fc.array(
      fc.constantFrom("$", "a", "!", "(", ")", "&&", "||", "==", "!=", " ", "&", "é"),
    );
    fc.assert(
      fc.property(soup, (tokens) => {
        try {
          expect(parseCondition(tokens.join(""), { file: "s", line: 1 })).toHaveProperty("kind");
        } catch (error) {
          expect(error).toBeInstanceOf(UsageError);
          expect(error.message).toMatch(/^s:1:\d+: expected /);
        }
      }),
    );
  });

  test.each([
    ["$system == windows && $runtime == ff && $browser && $fasta", "firefox-win", {}, true],
    ["$system == win || $runtime == firefox || $runtime == drt", "firefox-win", {}, false],
    ["$simulator && $arch == simarm && $sanitizer == none", "vm-simarm", {}, true],
    ["$jscl && !$browser && $minified", "d8", { minified: true }, true],
    ["$analyzer && $runtime == none && !$fasta", "dart2analyzer", {}, true],
    [
      "$builder_tag == anything && $qemu && $host_unchecked",
      "vm",
      { "builder-tag": "anything", "use-qemu": true },
      true,
    ],
    ["$browser != true", "vm", {}, true],
  ])("[ %s ] in %s", (condition, name, options, applies) => {
    expect(statusOf(`[ ${condition} ]\na: Skip`, "a", name, options).skipped).toBe(applies);
  });
});

describe("entries", () => {
  test.each([
    ["a", "a/b_test/01", true],
    ["a/b", "a/b_test", false],
    ["a/*", "a/b/c_test", true],
    ["*_test", "a/b_test", false],
    ["a/*b*_test/01", "a/b_test/01", true],
    ["a/b_test/01", "a/b_test", false],
    ["a.c", "abc", false],
    ["ab*ba", "aba", false],
    ["näme with space", "näme with space", true],
  ])("%s matching %s is %s", (path, key, matches) => {
    expect(statusOf(`${path}: Skip`, key).skipped).toBe(matches);
  });

  test("are united, and only no match at all gives Pass", () => {
    expect(statusOf("a: crash # why\na/b: Timeout,Crash", "a/b").words).toEqual([
      "Crash",
      "Timeout",
    ]);
    expect(statusOf("a: Slow", "a").words).toEqual(["Slow"]);
    expect(statusOf("a: Slow", "b").words).toEqual(["Pass"]);
    expect(statusOf("a: ExtraSlow, Pass", "a").skipped).toBe(false);
  });

  test("lose their run-time outcomes where nothing runs", () => {
    expect(statusOf("a: RuntimeError, OK", "a", "fasta").words).toEqual(["Pass"]);
    expect(statusOf("a: Timeout, Crash", "a", "fasta").words).toEqual(["Crash"]);
  });
});

test.each([
  ["a Pass", "s:1:7"],
  ["\na:", "s:2:3"],
  ["a: Pass,, Fail", "s:1:9"],
  ["a: fails on Tuesdays", "s:1:4"],
  ["a: Pass: Fail", "s:1:8"],
  ["[ $mode == debug", "s:1:17"],
  ["[ $checked ] a", "s:1:14"],
  ["[ !($checked) ]", "s:1:4"],
  ["[ $mode = debug ]", "s:1:9"],
  ["[ ]", "s:1:3"],
  [`[${"(".repeat(5000)}]`, "s:1:66: nested more than 64"],
])("bad syntax %# names file, line and column", (text, position) => {
  expect(() => parse(text, "s")).toThrow(position);
});

test("outcomes without a comma between them all count, with a warning", () => {
  const text = "a: Pass RuntimeError";
  expect(statusOf(text, "a").words).toEqual(["Pass", "RuntimeError"]);
  expect(parse(text, "s").warnings).toMatchObject([{ line: 1 }]);
});

test("a dot matches any character only in a segment with a star", () => {
  const isSkipped = (path, key) => statusOf(`${path}: Skip`, key).skipped;
  expect([
    isSkipped("d/.*", "d/a"),
    isSkipped("d/a.*b", "d/ab"),
    isSkipped("d/a.b", "d/axb"),
  ]).toEqual([true, false, false]);
});

test("a retired word warns once, and the rest still counts", () => {
  const text =
    "[ $cps_ir || $compiler == none || $mode == release ]\na: Flaky, Fail\nb: Flaky\n[ !$cps_ir ]\nc: Skip";
  expect(
    parse(text, "s").warnings.map(({ line, message }) => [line, message.split(" ")[0]]),
  ).toEqual([
    [1, "$cps_ir"],
    [2, '"Flaky"'],
  ]);
  expect(["a", "b", "c"].map((key) => statusOf(text, key).words)).toEqual([
    ["Fail"],
    ["Pass"],
    ["Skip"],
  ]);
});

describe.skipIf(!hasSharedData)("Dart's real status files", () => {
  test("all load, with every entry", () => {
    const files = fs
      .readdirSync(sharedData, { recursive: true })
      .filter((path) => path.endsWith(".status"));
    expect(files).toHaveLength(9);
    for (const file of files) {
      const text = read(sharedData, file);
      const entries = parse(text, file).sections.flatMap((section) => section.entries);
      expect(entries).toHaveLength(
        text.split("\n").filter((line) => /^\s*[^\s#[]/.test(line)).length,
      );
    }
  });

  test.each([
    ["language_vm", "closure/cycles_test", "vm-release-arm64", ["Pass", "Slow"]],
    ["language_vm", "closure/cycles_test", "vm-release-x64", ["Pass"]],
    ["language_vm", "syntax/deep_nesting_expression_test/01", "vm-release-ia32", ["Crash", "Pass"]],
    ["language_vm", "syntax/deep_nesting_expression_test/01", "vm-debug-ia32", ["Pass"]],
    ["language_vm", "superinterface_variance/x_test/02", "vm-aot", ["Skip"]],
    ["co19-runtime", "LibTest/core/Uri/parse_A05_t01", "vm", ["RuntimeError"]],
    ["co19-runtime", "LibTest/async/Future/catchError_A03_t05", "vm-aot", ["RuntimeError"]],
    ["co19-runtime", "LibTest/async/Future/catchError_A03_t05", "vm", ["Pass"]],
    ["co19-runtime", "LibTest/html/Element/blur_A01_t01", "fasta", ["SkipByDesign"]],
  ])("%s gives %s in %s the status %j", (file, key, name, words) => {
    expect(statusOf(read(sharedData, `dart-sdk/status/${file}.status`), key, name).words).toEqual(
      words,
    );
  });
});
