import { expect, test } from "vitest";
import { expectationOf } from "../../../runtime/dart/tests/expectation.ts";
import { actualOf, isChange } from "../../../shared/outcomes/actual.ts";
import { satisfies } from "../../../shared/outcomes/outcome.ts";

const vm = { compiler: "dartk", runtime: "vm" };
const analyzer = { compiler: "dart2analyzer", runtime: "none" };
const parser = { compiler: "spec_parser", runtime: "none" };

test.each([
  [[], vm, "Pass"],
  [["compileError"], vm, "CompileTimeError"],
  [["syntaxError"], vm, "CompileTimeError"],
  [["runtimeError"], vm, "RuntimeError"],
  [["runtimeError"], analyzer, "Pass"],
  [["compileError", "runtimeError"], vm, "Fail"],
  [["compileError", "runtimeError"], analyzer, "CompileTimeError"],
  [["staticWarning"], vm, "Pass"],
  [["staticWarning"], analyzer, "StaticWarning"],
  [["compileError"], parser, "Pass"],
  [["syntaxError"], parser, "SyntaxError"],
])("%j on %j expects %s", (intents, tools, expectation) => {
  expect(expectationOf(intents, tools)).toBe(expectation);
});

test.each([
  ["Pass", "RuntimeError", true, "RuntimeError"],
  ["CompileTimeError", "CompileTimeError", true, "Pass"],
  ["CompileTimeError", "RuntimeError", true, "MissingCompileTimeError"],
  ["CompileTimeError", "Pass", false, "MissingCompileTimeError"],
  ["CompileTimeError", "Crash", undefined, "Crash"],
  ["CompileTimeError", "DartkCrash", true, "DartkCrash"],
  ["Fail", "CompileTimeError", true, "Pass"],
  ["RuntimeError", "RuntimeError", true, "Pass"],
  ["RuntimeError", "CompileTimeError", true, "Pass"],
  ["RuntimeError", "CompileTimeError", undefined, "CompileTimeError"],
  ["RuntimeError", "Pass", false, "MissingRuntimeError"],
  ["RuntimeError", "Timeout", undefined, "Timeout"],
  ["RuntimeError", "NonUtf8Output", undefined, "NonUtf8Output"],
  ["StaticWarning", "StaticWarning", undefined, "Pass"],
  ["StaticWarning", "Pass", undefined, "MissingStaticWarning"],
  ["StaticWarning", "CompileTimeError", undefined, "CompileTimeError"],
  ["SyntaxError", "SyntaxError", undefined, "Pass"],
  ["SyntaxError", "Pass", undefined, "MissingSyntaxError"],
])(
  "expecting %s and seeing %s (run failed: %s) is %s",
  (expectation, outcome, runFailed, actual) => {
    expect(actualOf(expectation, { outcome, runFailed })).toBe(actual);
  },
);

test("an outcome satisfies its ancestors and not its descendants", () => {
  expect(satisfies("DartkCompileTimeError", "Fail")).toBe(true);
  expect(satisfies("DartkCrash", "Crash")).toBe(true);
  expect(satisfies("Fail", "RuntimeError")).toBe(false);
  expect(satisfies("Crash", "Fail")).toBe(false);
  expect(satisfies("Ignore", "Pass")).toBe(true);
});

test("a change is an actual that the status does not allow, a fix included", () => {
  expect(isChange("RuntimeError", ["Fail", "OK"])).toBe(false);
  expect(isChange("Pass", ["Crash", "Pass"])).toBe(false);
  expect(isChange("Pass", ["RuntimeError"])).toBe(true);
  expect(isChange("Pass", ["Slow"])).toBe(true);
});
