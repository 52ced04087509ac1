import { describe, expect, test } from "vitest";
import { withDartMarkers } from "../../../runtime/dart/tests/any-language.ts";
import { dartDialect } from "../../../runtime/dart/tests/dialect.ts";
import { projectWith } from "../../support/files.ts";
import { namesOf } from "../../support/select.ts";

const read = (...lines) =>
  withDartMarkers(dartDialect).readMarkers(lines.join("\n"), "t/d/a_test.dart");

test("markers give their options", () => {
  const { options, variants, intents } = read(
    "// VMOptions=",
    `  //VMOptions=--a "b c" d\\ e  `,
    "// SharedOptions=-Dx=1 --enable-experiment=one,two",
    "// DartOptions=first 'sec ond'",
    "// Environment=A= b=c",
    "// Environment=EMPTY",
    "// OtherResources=x.txt ../y.txt",
    "// OtherResources=z.txt",
    "// SharedObjects=ffi_lib",
    "// Packages=none",
    "var s = '// VMOptions=--quoted'; // @syntax-error",
  );
  expect(variants.map((variant) => variant.options)).toEqual([[], ["--a", "b c", "d e"]]);
  expect(intents).toEqual(["syntaxError"]);
  expect(options).toEqual({
    vmOptions: [],
    requirements: [],
    sharedOptions: ["-Dx=1"],
    experiments: ["one", "two"],
    dartOptions: ["first", "sec ond"],
    dart2jsOptions: [],
    ddcOptions: [],
    dart2wasmOptions: [],
    environment: { A: " b=c", EMPTY: "" },
    resources: ["t/d/x.txt", "t/y.txt", "t/d/z.txt"],
    sharedObjects: ["ffi_lib"],
    packages: null,
  });
});

test.each([
  [["// DartOptions=a", "// DartOptions=b"], 2, /already given on line 1/],
  [["", "", "// Requirements=nnbd-strog"], 3, /did you mean "nnbd-strong"/],
  [["// VMOptions='open"], 1, /quote is never closed/],
  [["// Environment==1"], 1, /NAME=value/],
  [["// Packages=../../../p.json"], 1, /outside the project/],
  [["// DartOptions=a\0root\0"], 1, /NUL/],
])("%j is a bad marker on line %i", (lines, line, message) => {
  expect(read(...lines).problems).toMatchObject([
    { line, message: expect.stringMatching(message) },
  ]);
});

describe("which cases a configuration has", () => {
  const project = () =>
    projectWith({
      "test/analyzer_test.dart":
        "x;\n// [error line 1, column 1]\n// [analyzer] COMPILE_TIME_ERROR.BAD",
      "test/cfe_test.dart": "  x;\n//^\n// [cfe] Some text.",
      "test/imported_test.dart": "import 'lib.dart';",
      "test/lib.dart": "import 'imported_test.dart';\npart 'cfe_test.dart';",
      "test/js_test.dart": "// Requirements=js-numbers",
      "test/multi_test.dart":
        "  x; //# 01: ok\n//^ //# 01: continued\n// [cfe] unspecified //# 01: continued",
      "test/prose_test.dart": "// [web] is a word in this comment.\nimport 'nonexistent.dart';",
      "test/variants_test.dart": "// VMOptions=--a\n// VMOptions=--b",
      "test/warning_test.dart":
        "  x;\n//^\n// [analyzer] STATIC_WARNING.DEAD_NULL_AWARE_EXPRESSION",
      "test/web_test.dart": "  x;\n//^\n// [web] unspecified",
    });

  test.each([
    ["vm", "multi/none prose variants/0 variants/1 warning"],
    ["dart2js", "js multi/none prose variants warning web"],
    ["fasta", "analyzer cfe imported multi/none multi/01 prose variants warning web"],
  ])("%s has %s", async (configuration, expected) => {
    const names = await namesOf(project(), [], configuration);
    expect(names.map((name) => name.replace(/^test\/|_test/g, "")).join(" ")).toBe(expected);
  });
});
