import { describe, expect, test } from "vitest";
import { readOutcome } from "../../../runtime/reports/exit/read-outcome.ts";
import { readMethods } from "../../../runtime/reports/methods/methods.ts";
import { readDiagnostics } from "../../../runtime/toolchain/runner.ts";
import { projectWith } from "../../support/files.ts";
import { runnerOf } from "../../support/select.ts";

const compilers = { front_end: "fasta", analyzer: "dart2analyzer" };
const diagnosed = (kind, text) => readDiagnostics(runnerOf(projectWith({}), compilers[kind]), text);
const brief = (kind, text) =>
  diagnosed(kind, text).diagnostics.map((d) =>
    `${d.file}:${d.line}:${d.column}+${d.length} ${d.message} ${d.contexts.map((c) => c.line)}`.trim(),
  );
const at = (line, column, offset, length) => ({
  file: "/a.dart",
  range: {
    start: { offset, line, column },
    end: { offset: offset + length, line, column: column + length },
  },
});
const analyzerJson = (...rows) =>
  JSON.stringify({
    version: 1,
    diagnostics: rows.map(([code, type, severity]) => ({
      code,
      severity,
      type,
      location: at(3, 14, 46, 2),
      problemMessage: "…",
    })),
  });

describe("diagnostics", () => {
  test.each([
    [
      "front_end",
      "a.dart:2:5: Error: Twice.\nint x;\n    ^\na.dart:1:5: Context: First.\nError: No position.\n",
      ["a.dart:2:5+undefined Twice. 1"],
    ],
    [
      "front_end",
      "t/a.dart:19:3:\nError: Bad.\n  code\n  ^\nError: Compilation failed.\n",
      ["t/a.dart:19:3+undefined Bad."],
    ],
    [
      "front_end",
      "org-dartlang-app:/t/a%20b.dart:4:1: Warning: Odd.\n",
      ["t/a b.dart:4:1+undefined Odd."],
    ],
    [
      "analyzer",
      analyzerJson(
        ["invalid_assignment", "COMPILE_TIME_ERROR", "ERROR"],
        ["unused_local_variable", "STATIC_WARNING", "WARNING"],
        ["x", "LINT", "INFO"],
      ),
      ["/a.dart:3:14+2 COMPILE_TIME_ERROR.INVALID_ASSIGNMENT"],
    ],
    [
      "analyzer",
      "ERROR|SYNTACTIC_ERROR|EXPECTED_TOKEN|/a\\|b.dart|7|2|1|Expected '\\|'.\n",
      ["/a|b.dart:7:2+1 SYNTACTIC_ERROR.EXPECTED_TOKEN"],
    ],
  ])("of the %s are read from %j", (kind, text, expected) => {
    expect(brief(kind, text)).toEqual(expected);
  });
});

test.each([
  ["gen_kernel", 1, "", "CompileTimeError"],
  ["gen_kernel", 252, "", "Fail"],
  ["gen_kernel", 253, "", "DartkCrash"],
  ["gen_kernel", 255, "", "DartkCrash"],
  ["compiler", 252, "", "CompileTimeError"],
  ["compiler", 254, "", "Crash"],
  ["js", 1, "", "RuntimeError"],
  ["unit_test", 255, "", "Fail"],
  ["analyzer", 0, "oops", "Fail"],
  ["analyzer", 0, analyzerJson(), "Pass"],
  [
    "analyzer",
    2,
    analyzerJson(["dead_null_aware_expression", "STATIC_WARNING", "WARNING"]),
    "StaticWarning",
  ],
])("%s exiting %i with %j is %s", (kind, code, text, outcome) => {
  const output = (kept) => ({ kept: Buffer.from(kept), totalBytes: Buffer.byteLength(kept) });
  expect(readOutcome(kind, { code, stdout: output(text), stderr: output("") }, {}).outcome).toBe(
    outcome,
  );
});

describe("package:test's events", () => {
  const start = (id, name) => ({ type: "testStart", test: { id, name } });
  const done = (testID, more = {}) => ({ type: "testDone", testID, result: "success", ...more });
  const read = (...events) =>
    readMethods("dart-json", events.map((event) => JSON.stringify(event)).join("\nnoise\n"));
  const end = { type: "done", success: false };

  test("give each method its own state, however they interleave", () => {
    const { methods, fault } = read(
      ...[
        start(1, "loading a_test.dart"),
        done(1, { hidden: true }),
        start(2, "A test_one"),
        start(3, "A test_two"),
        done(3),
        done(2),
      ],
      ...[
        { type: "error", testID: 3, error: "late" },
        start(4, "A test_one"),
        done(4, { skipped: true }),
        end,
      ],
    );
    expect([methods.map(({ name, state }) => `${name} ${state}`), fault]).toEqual([
      ["A test_one passed", "A test_two failed", "A test_one (2) skipped"],
      undefined,
    ]);
  });

  test("are incomplete when loading fails or the end never comes", () => {
    expect(read(start(1, "loading a_test.dart"), done(1, { result: "error" }), end)).toMatchObject({
      methods: [],
      fault: expect.stringContaining("loading"),
    });
    expect(read(start(2, "A test_one"))).toMatchObject({
      methods: [{ state: "unfinished" }],
      fault: expect.stringContaining("stops"),
    });
  });
});
