import fc from "fast-check";
import iconv from "iconv-lite";
import { expect, test } from "vitest";
import { dartDialect } from "../../../runtime/dart/tests/dialect.ts";
import { splitMultitest } from "../../../runtime/dart/tests/multitest.ts";
import { ErrorFinder } from "../../../runtime/suites/static-errors/finder.ts";
import { decodeText } from "../../../shared/files/text.ts";

const sourceOf = ({ sections }, key) =>
  Buffer.concat(sections.find((each) => each.key === key).generate());

test("each key unites its outcomes, and a key without one is dropped", () => {
  const { sections, warnings } = splitMultitest(
    [
      "a //# 01: syntax error",
      "b //# 01: continued",
      "c //# 02: runtime error, static type warning",
      "d //#03:: ok",
      "e //# 04: dynamic type error",
      "f //# 05: continued",
      "g //# 06: compile time error",
      "h //# 07",
      "i //# 08: checked mode compile-time error",
    ].join("\n"),
    "f",
  );
  expect(sections.map(({ key, intents }) => [key, ...intents])).toEqual([
    ["none"],
    ["01", "syntaxError"],
    ["02", "runtimeError", "staticWarning"],
    ["03"],
    ["04"],
    ["08"],
  ]);
  expect(warnings).toMatchObject([
    { line: 7, message: expect.stringContaining('did you mean "compile-time error"') },
    { line: 6, message: expect.stringContaining('"05" has no outcome') },
    { line: 7, message: expect.stringContaining('"06" has no outcome') },
  ]);
});

test("a source map comment makes no multitest", () => {
  expect(splitMultitest("//# sourceMappingURL=data:text/json", "f")).toBeUndefined();
});

const lines = fc.array(
  fc.record({
    code: fc
      .string({ unit: fc.constantFrom(..."ab ;é€\t"), minLength: 2 })
      .map((text) => `xy${text}`),
    key: fc.option(fc.constantFrom("01", "02", "k")),
    ending: fc.constantFrom("\n", "\r\n", "\r"),
  }),
  { minLength: 1 },
);
const textOf = (all, kept = undefined) =>
  all
    .map(
      ({ code, key, ending }) =>
        (!key ? code : (kept ?? key) === key ? `${code} //# ${key}: ok` : "") + ending,
    )
    .join("");

test("a generated file has the original's bytes, apart from the blanked lines", () => {
  const encodings = fc.constantFrom(
    ["utf8", false],
    ["utf8", true],
    ["win1252", false],
    ["utf16le", true],
    ["utf16be", true],
  );
  fc.assert(
    fc.property(
      lines,
      encodings,
      fc.constantFrom("\n", "\r\n", "\r"),
      (mixed, [encoding, addBOM], ending) => {
        const all = mixed.map((line) => ({ ...line, ending }));
        const bytes = iconv.encode(textOf(all), encoding, { addBOM });
        const multitest = splitMultitest(decodeText(bytes), "f", bytes);
        fc.pre(multitest !== undefined);
        expect(multitest.sections.map(({ key }) => key)).toEqual([
          ...new Set(["none", ...all.flatMap(({ key }) => key ?? [])]),
        ]);
        for (const { key } of multitest.sections) {
          expect(sourceOf(multitest, key)).toEqual(
            iconv.encode(textOf(all, key), encoding, { addBOM }),
          );
        }
      },
    ),
  );
});

test("line numbers hold even with mixed line endings", () => {
  fc.assert(
    fc.property(lines, (all) => {
      const bytes = Buffer.from(textOf(all));
      const multitest = splitMultitest(decodeText(bytes), "f", bytes);
      fc.pre(multitest !== undefined);
      const generated = decodeText(sourceOf(multitest, "none")).split("\n");
      expect(generated).toEqual([...all.map(({ code, key }) => (key ? "" : code)), ""]);
    }),
  );
});

test("each section expects what its own text does, though most share one reading", () => {
  const line = fc.tuple(
    fc.constantFrom("code", "// ^", "// [cfe] said", "// more", "import 'b.dart';", ""),
    fc.constantFrom("", "", "", " //# a: ok", " //# b: ok", " //# c: ok"),
  );
  const finder = new ErrorFinder(undefined, dartDialect, []);
  fc.assert(
    fc.property(fc.array(line, { maxLength: 30, size: "max" }), (lines) => {
      const text = `${lines.map((each) => each.join("")).join("\n")}\nend //# d: ok`;
      const { sections } = splitMultitest(text, "a.dart", Buffer.from(text));
      const alone = sections.map(({ generate }) =>
        finder.scan(String(Buffer.concat(generate())), "a.dart"),
      );
      expect(finder.scanSections(text, "a.dart", sections)).toEqual(alone);
    }),
    { seed: 1, numRuns: 500 },
  );
});
