import { describe, expect, test } from "vitest";
import { findRoot } from "../../../runtime/registry.ts";
import { parseTestList } from "../../../runtime/suites/selection/test-list.ts";
import { folderWith, projectWith, sdkFiles } from "../../support/files.ts";
import { casesOf, namesOf, select, vmConfig } from "../../support/select.ts";

const sdk = () =>
  projectWith(
    sdkFiles({
      "tests/language/a_test.dart": "",
      "tests/language/sub/a_test.dart": "",
      "tests/language/m_test.dart":
        "// VMOptions=\n// VMOptions=--x\nbad //# 01: compile-time error",
      "tests/language/test_all.dart": "",
      "tests/language/helper.dart": "",
      "tests/language/folder_test.dart/data.txt": "",
      "tests/language/sub/loop": { link: ".." },
      "tests/language_2/old_test.dart": "",
      "tests/language_2/skip_test.dart": "",
      "tests/language_2/language_2_vm.status": "skip_test: SkipByDesign",
      "tests/co19/src/Language/x_A01_t01.dart": "",
      "tests/co19/src/Language/x_A01_t01_lib.dart": "",
      "tests/co19/src/Language/x_t1.dart": "",
      "tests/co19/src/LibTest/y_t100.dart": "",
      "tests/co19/co19-runtime.status": "LibTest/*: RuntimeError",
      "pkg/meta/test/p_test.dart": "",
      "runtime/tests/vm/dart/v_test.dart": "",
      "third_party/pkg/path.status": "",
      "third_party/pkg/core/pkgs/path/test/q_test.dart": "",
    }),
  );
const multi = ["none/0", "none/1", "01/0", "01/1"].map((end) => `language/m_test/${end}`);

describe("selectors", () => {
  test.each([
    [[], ["language/a_test", ...multi, "language/sub/a_test", "vm/dart/v_test"]],
    [["language_2"], ["language_2/old_test"]],
    [["co19"], ["co19/Language/x_A01_t01", "co19/LibTest/y_t100"]],
    [
      ["pkg/(meta|other)", "path"],
      ["pkg/meta/test/p_test", "path/test/q_test"],
    ],
    [["language/a_test"], ["language/a_test", "language/sub/a_test"]],
    [["language/s*a_"], ["language/sub/a_test"]],
    [["language/m_test/01"], multi.slice(2)],
    [["language/m_test/none/1"], [multi[1]]],
    [
      ["language/sub", "language/m_test/01/0"],
      [multi[2], "language/sub/a_test"],
    ],
    [["tests/language/a_test.dart"], ["language/a_test"]],
    [["tests/language/sub/"], ["language/sub/a_test"]],
    [["tests/co19/src/Language/x_A01_t01.dart"], ["co19/Language/x_A01_t01"]],
  ])("%j selects %j", async (selectors, names) => {
    expect(await namesOf(sdk(), selectors)).toEqual(names);
  });

  test("that leave only skipped cases say so", async () => {
    await expect(select(sdk(), ["language_2/skip"])).rejects.toThrow(/1 skipped by status files/);
  });
});

test("co19's status files lie beside its src folder", async () => {
  expect((await casesOf(sdk(), ["co19"]))["co19/LibTest/y_t100"].status).toEqual(["RuntimeError"]);
});

test("a test list chooses suites and exact names, and reports those it cannot find", async () => {
  const tests = parseTestList(
    "co19/LibTest/y_t100\n\n language/a_test \nlanguage/gone_test",
    "list",
  );
  const { cases, warnings } = await select(sdk(), [], vmConfig, { tests });
  expect(cases.map(({ name }) => name)).toEqual(["co19/LibTest/y_t100", "language/a_test"]);
  expect(warnings).toEqual([expect.stringContaining("language/gone_test")]);
});

test("a JSON test list has repeats and timeouts", () => {
  expect(
    parseTestList(
      '{"name":"a"}\n{"name":"b","repeat":2,"timeout":9}\n{"name":"c","timeout":-1}',
      "l",
    ),
  ).toEqual([
    { name: "a", repeat: 5 },
    { name: "b", repeat: 2, timeoutSeconds: 9 },
    { name: "c", repeat: 5 },
  ]);
  expect(() => parseTestList('{"name":"a"}\nb', "l")).toThrow("l:2: not valid JSON");
  expect(() => parseTestList('{"name":"a","repeat":0}', "l")).toThrow(
    "l:1: repeat: must be from 1",
  );
});

test("-N takes the status from the other configuration and the skips from its own", async () => {
  const project = projectWith({
    "test/a_test.dart": "",
    "test/b_test.dart": "",
    "test/test.status": "[ $mode == release ]\na_test: Crash\nb_test: Skip",
  });
  const targets = [{ configuration: "vm-debug", statusFrom: "vm-release", selectors: [] }];
  expect(await casesOf(project, [], "", { targets })).toMatchObject({
    "test/a_test": { status: ["Crash"] },
    "test/b_test": { status: ["Pass"] },
  });
});

test("two files that give one name are refused", async () => {
  const project = projectWith({
    "farm.yaml": "suites: { s: { path: s, include: '*' } }",
    "s/a.js": "",
    "s/a.mjs": "",
  });
  await expect(select(project)).rejects.toThrow("s/a.js and s/a.mjs both give the case s/a");
});

test("a package inside an SDK checkout belongs to the checkout", () => {
  const root = folderWith(
    sdkFiles({ "pkg/meta/pubspec.yaml": "", "pkg/meta/test/a_test.dart": "" }),
  );
  expect(findRoot(`${root}/pkg/meta/test`)).toBe(root);
});
