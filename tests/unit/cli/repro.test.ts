import { expect, test } from "vitest";
import { compareWithRun } from "../../../cli/repro/compare.ts";
import { folderNameFor } from "../../../cli/repro/save-artifacts.ts";
import { baseRulesHeading, isUnderBaseRules } from "../../../shared/runs/base-rules.ts";
import { describeSize } from "../../../shared/views/sizes.ts";
import { settingOf } from "../../../worker/repro/shell.ts";

const pass = { actual: "Pass", message: "" };
const crash = { actual: "Crash", message: "SIGSEGV at N", realMessage: "SIGSEGV at 8" };

test.each([
  [crash, crash, "Here it crashes (SIGSEGV at 8). That is the result of run 7."],
  [
    crash,
    { ...crash, message: "SIGILL", realMessage: "SIGILL" },
    "result of run 7, whose message was: SIGILL.",
  ],
  [crash, { actual: "Crash", message: "SIGILL" }, "result of run 7, which had another message."],
  [
    pass,
    { ...crash, worker: "w" },
    "not the result of run 7, where it crashes (SIGSEGV at 8) on w.",
  ],
  [pass, { ...crash, warm: true }, "share a process"],
  [crash, pass, "not the result of run 7, where it passes."],
  [pass, { ...crash, flaky: true, seen: { Pass: 3, Crash: 1 } }, "It was flaky in run 7"],
])("%j here and %j in the run", (here, there, words) => {
  expect(compareWithRun(7, here, there)).toContain(words);
});

test("every test's name gives a plain folder name of its own", () => {
  const long = "x".repeat(300);
  const names = [
    "a/b",
    "a+b",
    "a_b",
    "a b",
    "..",
    ".",
    "",
    "../..",
    "/etc",
    "-rf",
    "é\n",
    long,
    `${long}y`,
  ];
  const folders = names.map(folderNameFor);
  expect(folders[0]).toBe("a+b");
  expect(new Set(folders).size).toBe(names.length);
  for (const folder of folders) expect(folder).toMatch(/^[\w+~][\w.+~-]{0,130}$/);
});

test("a shell's lines say how each earlier step's folder and variables differ", () => {
  const compile = { argv: ["cc", "a b.c"], cwd: "/src", environment: { PATH: "/bin", CC: "1" } };
  const run = { argv: ["./a"], cwd: "/tmp", environment: { PATH: "/bin", SEED: "2" } };
  expect(settingOf([compile, run]).lines).toEqual([
    "(cd /src && env -u SEED CC=1 cc 'a b.c')",
    "./a",
  ]);
});

test("a log under the base's rules is known by its heading", () => {
  expect([`${baseRulesHeading("Pass")}$ vm`, "$ vm", ""].map(isUnderBaseRules)).toEqual([
    true,
    false,
    false,
  ]);
});

test.each([
  [0, "0 B"],
  [1023, "1023 B"],
  [1536, "1.5 KiB"],
  [2 ** 42, "4096.0 GiB"],
])("%d bytes read as %s", (bytes, text) => {
  expect(describeSize(bytes)).toBe(text);
});
