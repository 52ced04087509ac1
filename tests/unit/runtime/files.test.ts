import iconv from "iconv-lite";
import { describe, expect, test } from "vitest";
import { parseTestList } from "../../../runtime/suites/selection/test-list.ts";
import { decodeText } from "../../../shared/files/text.ts";
import { projectWith, shellYaml } from "../../support/files.ts";
import { casesOf, select } from "../../support/select.ts";

const savedAs = {
  "with a BOM": (text) => `\ufeff${text}`,
  "as UTF-16 LE": (text) => iconv.encode(text, "utf16le", { addBOM: true }),
  "as UTF-16 BE": (text) => iconv.encode(text, "utf16be", { addBOM: true }),
  "as UTF-16 without a BOM": (text) => iconv.encode(text, "utf16le"),
  "as Windows-1252": (text) => iconv.encode(text, "win1252"),
  "with CRLF": (text) => text.replaceAll("\n", "\r\n"),
  "with CR": (text) => text.replaceAll("\n", "\r"),
  "with tabs": (text) =>
    text.replace(/^ +/gm, ({ length }) => "\t".repeat(length / 2)).replace(/: /g, ":\t"),
  "with trailing blanks": (text) => text.replaceAll("\n", " \t\n"),
  "with empty lines": (text) => `\n${text.replaceAll("\n", "\n\n")}`,
  "with no last newline": (text) => text.trimEnd(),
};

test.each(Object.entries(savedAs))("every kind of file means the same %s", async (_, save) => {
  const project = projectWith({
    "farm.yaml": save("suites:\n  s:\n    path: prüfung\n    status:\n      - s.status\n"),
    "tools/bots/test_matrix.json": save(
      '{\n  "configurations": {\n    "vm-é": { "options": { "timeout": 7 } }\n  }\n}\n',
    ),
    "s.status": save("[ $runtime == vm ]\n€_test/01: Crash, Slow\n"),
    "prüfung/€_test.dart": save(
      "// Environment=A=€\n// VMOptions=--x\nbad //# 01: compile-time error\n",
    ),
  });
  const tests = parseTestList(decodeText(Buffer.from(save("s/€_test/01\n"))), "list");
  expect(await casesOf(project, [], "vm-é", { tests })).toMatchObject({
    "s/€_test/01": {
      expectation: "CompileTimeError",
      status: ["Crash", "Slow"],
      timeout: { seconds: 28 },
      options: { environment: { A: "€" }, vmOptions: ["--x"] },
    },
  });
});

describe("a bad farm.yaml is refused with line and key", () => {
  test.each([
    ["path: t,", "paht: t,", /farm.yaml:3:8: suites.t.paht: unknown key; did you mean "path"\?/],
    [
      "path: t,",
      "path: ../t,",
      /farm.yaml:3:8: suites.t.path: must be a relative path inside the project/,
    ],
    ["path: t,", "path: gone,", /farm.yaml:3:8: suites.t.path: there is no folder gone/],
    [
      "path: t,",
      "path: t, status: [x.status],",
      /farm.yaml:3:\d+: suites.t.status\[0\]: there is no file x.status/,
    ],
    ["vm: bin/vm", "", /farm.yaml:5:3: toolchains.sh.vm: this key is missing/],
    ["vm: bin/vm", 'vm: "{out}/vm"', /farm.yaml:6:5: toolchains.sh.vm: \{out\} needs a build step/],
    [
      "vm: bin/vm",
      "vm: v\n    args: [{test}]",
      /farm.yaml:7:\d+: toolchains.sh.args\[0\]: .*needs quotes/,
    ],
    ["vm: bin/vm", 'vm: v\n    args: ["{tset}"]', /farm.yaml:7:\d+: .*\{tset\} is unknown here/],
    ["vm: bin/vm", "vm: v\n    args: [-x]", /no argument has "\{test\}"/],
    [
      "vm: bin/vm",
      "vm: v\n    build: { run: make all }",
      /toolchains.sh.build.run: expected a list/,
    ],
    [
      "CompileTimeError",
      "CompileError",
      /farm.yaml:7:\d+: .*254: unknown value "CompileError"; did you mean "CompileTimeError"/,
    ],
    ["254", "999", /farm.yaml:7:\d+: .*an exit code is 0 to 255/],
    [
      "toolchains:",
      "configurations: [sh-(x64|arm46)]\ntoolchains:",
      /farm.yaml:4:\d+: configurations\[0\]: "arm46" is no/,
    ],
    ["toolchains:", "suites:", /farm.yaml:4:1: not valid YAML/],
    ["toolchains:", `x: ${"[".repeat(50_000)}`, /nested more than 64/],
    ["toolchains:", `${"- ".repeat(50_000)}x`, /nested more than 64/],
  ])("%s as %#", async (from, to, message) => {
    const load = async () =>
      select(projectWith({ "farm.yaml": shellYaml.replace(from, to), "t/a.sh": "" }), [], "sh");
    await expect(load()).rejects.toThrow(message);
  });
});

test("a file past its limit is refused unread", () => {
  expect(() => projectWith({ "farm.yaml": "#".repeat(5 * 2 ** 20) })).toThrow(
    "larger than the limit of 4 MiB",
  );
});

test("one stray byte does not change how the rest of a UTF-8 file reads", () => {
  expect(decodeText(Buffer.concat([Buffer.from("größe "), Buffer.from([0x80])]))).toBe("größe €");
});

test("tabs among spaces count in farm.yaml only if one meaning fits", () => {
  const suite = (lines) => projectWith({ "farm.yaml": `suites:\n  s:\n${lines}` }).suites[0].root;
  expect(suite("    include: x\n\tpath: here\n    exclude: y")).toBe("here");
  expect(() => suite("    path: here\n\tinclude: x")).toThrow("farm.yaml:4:1: indented with a tab");
});
