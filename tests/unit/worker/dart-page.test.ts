import { expect, test } from "vitest";
import { dartProtocol } from "../../../worker/drivers/browser/dart-page.ts";
import { codes } from "../../../worker/drivers/messages.ts";

const page = dartProtocol({ page: "/a.html", ownPage: "/nonexistent", script: "/a.js" }, 1);
const said = (value) => ({ type: "print", value });
const ranMain = [said("dart-calling-main"), said("dart-main-done")];
const waits = [...ranMain, said("unittest-suite-wait-for-done")];
const hear = (events, done = true) =>
  page.hear(JSON.stringify({ message: JSON.stringify(events), is_done: done }));

test.each([
  ["main ran to its end", ranMain, "pass"],
  ["nothing was said", [], "fail"],
  ["main never returned", [said("dart-calling-main")], "fail"],
  ["an async test never ended", waits, "runtimeError"],
  ["an async test ended", [...waits, said("unittest-suite-success")], "pass"],
  [
    "an error came after main",
    [...ranMain, { type: "window_onerror", value: "x" }],
    "runtimeError",
  ],
  ["the page shows a failure", [...ranMain, { type: "dom", value: "1 FAIL" }], "runtimeError"],
  ["it did not compile", [{ type: "window_compilationerror", value: "x" }], "compileError"],
])("a Dart page where %s", (_, events, code) => {
  expect(hear(events).code).toBe(codes[code]);
});

test("only the last report of Dart's controller ends a case", () => {
  expect(hear(ranMain, false).code).toBeUndefined();
  for (const own of ["hello", "null", '{"is_done":true}', '{"is_done":true,"message":"[1]"}'])
    expect(page.hear(own)).toEqual({});
});
