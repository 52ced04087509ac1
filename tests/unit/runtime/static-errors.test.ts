import fc from "fast-check";
import iconv from "iconv-lite";
import { describe, expect, test } from "vitest";
import { dartSources } from "../../../runtime/dart/tests/dialect.ts";
import { errorsOf, parseExpectations } from "../../../runtime/suites/static-errors/expectations.ts";
import { rewriteErrors } from "../../../runtime/suites/static-errors/rewrite.ts";
import { decodeText, detectEncoding } from "../../../shared/files/text.ts";
import { describeMismatches, matchErrors } from "../../../shared/outcomes/static-error.ts";

const parse = (...lines) =>
  errorsOf(new Map([["a.dart", parseExpectations(lines.join("\n"), "a.dart", dartSources)]]));
const found = (line, column, message, more = {}) => ({
  file: "/copy/a.dart",
  line,
  column,
  message,
  contexts: [],
  ...more,
});
const mismatches = (errors, diagnostics) =>
  matchErrors(errors, { diagnostics, cut: false }).mismatches;

test("carets and explicit locations point at the nearest line that is no expectation", () => {
  const { errors, problems } = parse(
    "bool b = 12, c = 3;",
    "//       ^^",
    "// [analyzer] COMPILE_TIME_ERROR.INVALID_ASSIGNMENT",
    "// [cfe] First line",
    "//  - and more of it.",
    "//               ^",
    "// [cfe] unspecified //# 01: continued",
    "// [error column 1, length 4]",
    "// [web] Text",
    "",
    "// [error line 1, column 2]",
    "// [web] Other",
  );
  expect(problems).toEqual([]);
  expect(errors.map((e) => [e.source, e.line, e.column, e.length])).toEqual([
    ["analyzer", 1, 10, 2],
    ["cfe", 1, 10, 2],
    ["cfe", 1, 18, undefined],
    ["web", 1, 1, 4],
    ["web", 1, 2, undefined],
  ]);
});

test("a context in another file joins its error", () => {
  const files = {
    "a.dart": "  x;\n//^\n// [cfe 1 see lib.dart] Bad.",
    "lib.dart": "  y;\n//^\n// [context 1 for a.dart] Here.",
  };
  const { errors } = errorsOf(
    new Map(
      Object.entries(files).map(([file, text]) => [
        file,
        parseExpectations(text, file, dartSources),
      ]),
    ),
  );
  expect(errors).toMatchObject([
    { file: "a.dart", contexts: [{ file: "lib.dart", line: 1, message: "Here." }] },
  ]);
});

test.each([
  ["// [spec] x", /not a known source/],
  ["// [analyzer] some words", /TYPE.CODE/],
  ["// [cfe 1] x", /has no \[context 1\]/],
  ["// [context 2] x", /no error 2/],
  ["// [cfe]", /has no text/],
])("%s is reported with its line", (message, pattern) => {
  expect(parse("  x;", "//^", message).problems).toMatchObject([
    { line: 3, message: expect.stringMatching(pattern) },
  ]);
});

describe("matching", () => {
  const expecting = (message, carets = "^^") =>
    parse("    code;", `//  ${carets}`, `// ${message}`).errors;

  test.each([
    ["[cfe] Bad.", [found(1, 5, "Bad.")], 0],
    ["[cfe] Error: Bad.", [found(1, 5, "Bad.")], 0],
    ["[cfe] Bad.", [found(1, 6, "Bad.")], 1],
    ["[cfe] Bad.", [found(1, 5, "Bad."), found(2, 1, "More.")], 1],
    ["[cfe] unspecified", [found(1, 1, "One."), found(1, 9, "Two.")], 0],
    ["[cfe] unspecified", [found(1, 5, "Bad.", { file: "/copy/other_a.dart" })], 2],
    [
      "[analyzer] CompileTimeErrorCode.BAD",
      [found(1, 5, "COMPILE_TIME_ERROR.BAD", { length: 2 })],
      0,
    ],
    [
      "[analyzer] COMPILE_TIME_ERROR.BAD",
      [found(1, 5, "COMPILE_TIME_ERROR.BAD", { length: 3 })],
      1,
    ],
  ])("%s against %j leaves %i", (message, diagnostics, left) => {
    expect(mismatches(expecting(message), diagnostics)).toHaveLength(left);
  });

  test("counts what a cut hides neither as missing nor as matched", () => {
    expect(matchErrors(expecting("[cfe] Bad."), { diagnostics: [], cut: true })).toMatchObject({
      mismatches: [],
      unchecked: [{ line: 1 }],
    });
  });

  test("shows a difference under its source line", () => {
    expect(
      describeMismatches(
        mismatches(expecting("[cfe] Bad."), [found(1, 7, "Worse.")]),
        () => "    code;",
      ),
    ).toBe(
      "Different error at a.dart line 1\n    1 |     code;\n      |     ^^ expected: Bad.\n      |       ^ reported: Worse.\n",
    );
  });
});

describe("rewriting", () => {
  const error = fc.record({
    column: fc.integer({ min: 1, max: 12 }),
    length: fc.option(fc.nat(3), { nil: undefined }),
    message: fc.constantFrom("Bad.", "Größer."),
  });
  const old = fc.constantFrom(
    [],
    ["//   ^", "// [cfe] unspecified"],
    [
      "//   ^^",
      "// [analyzer] A.B",
      "// [cfe] Stale",
      "//  - its second line",
      "// A remark to keep.",
    ],
    ["// [error line 1, column 1]", "// [analyzer] A.FIRST"],
  );
  const line = fc.record({
    indent: fc.constantFrom("", "  ", "\t"),
    old,
    errors: fc.array(error, { maxLength: 3 }),
  });
  const saving = fc.tuple(
    fc.constantFrom("utf8", "utf16le", "win1252"),
    fc.constantFrom("\n", "\r\n"),
    fc.boolean(),
  );

  /** A tool that knows each code line by its text, wherever it has moved. */
  const toolFor = (lines) => (bytes) => {
    const texts = decodeText(bytes).split("\n");
    return lines.flatMap(({ errors }, at) =>
      errors.map((each) => ({
        ...each,
        file: "a.dart",
        line: texts.findIndex((text) => text.includes(`é${at};`)) + 1,
        contexts: [],
      })),
    );
  };
  const rewrite = (bytes, diagnostics) =>
    rewriteErrors(bytes, [{ file: "a.dart", sources: dartSources, source: "cfe", diagnostics }]);
  const property = (check) =>
    fc.assert(
      fc.property(
        fc.array(line, { minLength: 2, maxLength: 6 }),
        saving,
        (lines, [encoding, ending, lastEnding]) => {
          const text =
            lines.flatMap((each, at) => [`${each.indent}code_é${at};`, ...each.old]).join(ending) +
            (lastEnding ? ending : "");
          const [before, tool] = [
            iconv.encode(text, encoding, { addBOM: encoding === "utf16le" }),
            toolFor(lines),
          ];
          check(before, rewrite(before, tool(before)), tool, ending);
        },
      ),
    );

  test("makes the test pass", () => {
    property((_, after, tool) => {
      const { errors, problems } = parse(decodeText(after));
      expect([
        problems,
        mismatches(
          errors.filter(({ source }) => source === "cfe"),
          tool(after),
        ),
      ]).toEqual([[], []]);
      expect(decodeText(after)).not.toContain("unspecified");
    });
  });

  test("changes nothing the second time", () => {
    property((_, after, tool) => expect(rewrite(after, tool(after))).toEqual(after));
  });

  test("keeps the code, the remarks, the other tools' expectations, the encoding and the line endings", () => {
    property((before, after, _, ending) => {
      const kept = (bytes) => {
        const texts = decodeText(bytes).split("\n");
        const others = parse(...texts).errors.filter(({ source }) => source === "analyzer");
        return [
          texts.filter((text) => /code|remark/.test(text)),
          others.map((e) => [texts[e.line - 1], e.column, e.message]),
          detectEncoding(bytes).name,
        ];
      };
      expect(kept(after)).toEqual(kept(before));
      expect(
        new Set(iconv.decode(Buffer.from(after), detectEncoding(after).name).match(/\r?\n/g)),
      ).toEqual(new Set([ending]));
    });
  });

  test("never writes into a string", () => {
    const after = rewrite(Buffer.from("var s = bad + '''\ntext''';\n"), [
      { ...found(1, 9, "Bad."), file: "a.dart" },
    ]);
    expect(decodeText(after)).toBe(
      "var s = bad + '''\ntext''';\n// [error line 1, column 9]\n// [cfe] Bad.\n",
    );
  });
});
