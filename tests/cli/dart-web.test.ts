import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { expectRefusal, submit } from "../support/cli.ts";
import { answering, messageOf, wanting } from "../support/dart-web.ts";
import { folderWith, sdkFiles, write } from "../support/files.ts";
import { lacks, sdkWithoutVersion } from "../support/parts.ts";

/** Each test is `NAME: [source, outcome]`. Known failures are not run again in a fresh process. */
function projectOf(tests, others = {}) {
  const entries = Object.entries(tests);
  const root = folderWith(
    sdkFiles({
      ...Object.fromEntries(entries.map(([name, [text]]) => [`tests/lib/${name}_test.dart`, text])),
      "tests/lib/lazy.dart": answering(42),
      "tests/lib/lib.status": entries.map(([name, [, is]]) => `${name}_test: ${is}\n`).join(""),
      ...others,
    }),
  );
  const vm = join(sdkWithoutVersion(), "bin/dart");
  return {
    root,
    expected: Object.fromEntries(entries.map(([name, [, is]]) => [`lib/${name}_test`, is])),
    run: (configuration, ...flags) =>
      submit(root, ["-n", configuration, "--vm", vm, "--no-deflake", "-j", "1", ...flags]),
  };
}

describe.skipIf(lacks("dart"))("the web compilers of a released SDK", () => {
  const defining = (value) =>
    `// SharedOptions=-Dn=${value}\nmain() { if (const int.fromEnvironment('n') != 1) throw 'not 1'; }\n`;

  test.each(["dart2js", "ddc"])(
    "%s on Node keeps tests apart in one process, and an edit reruns only its importers",
    async (compiler) => {
      const { root, expected, run } = projectOf(
        {
          deferred: [wanting(42), "Pass"],
          defines_one: [defining(1), "Pass"],
          defines_two: [defining(2), "RuntimeError"],
        },
        { "tests/lib/multi_test.dart": "main() {\n  int n = ''; //# 01: compile-time error\n}\n" },
      );
      const first = await run(`${compiler}-node`);
      expect(first.outcomes).toEqual({
        ...expected,
        "lib/multi_test/01": "CompileTimeError",
        "lib/multi_test/none": "Pass",
      });
      expect(first.results.filter(({ warm }) => warm)).toHaveLength(5);
      expect(first.all.includes("ddc_platform.dill")).toBe(compiler === "ddc");

      write(root, { "tests/lib/lazy.dart": answering(43) });
      const second = await run(`${compiler}-node`, "--review", "another");
      expect(second.outcomes["lib/deferred_test"]).toBe("RuntimeError");
      expect(await messageOf(root, "lib/deferred_test")).toMatch(/^(Error: )?another answer$/);
      expect(second.stdout).toContain("4 cached");
      expect(second.all).not.toContain("ddc_platform.dill");
    },
  );

  test("dart2wasm only compiles for the runtime none, and runs on a Node only if that is new enough", async () => {
    const { expected, run } = projectOf({ deferred: [wanting(43), "RuntimeError"] });
    expect((await run("dart2wasm-none")).outcomes).toEqual({ "lib/deferred_test": "Pass" });
    const onNode = await run("dart2wasm-node");
    if (onNode.results.length > 0) expect(onNode.outcomes).toEqual(expected);
    else
      expectRefusal(
        onNode,
        3,
        /needs Node 22 or later, and the Node on this machine is (1\d|2[01])\./,
      );
  });

  test.each([
    ["dart2wasm-chrome", { "host-asserts": true }, /needs the compiler's own asserts/],
    ["dart2js-node", { "host-asserts": true }, /needs the compiler's own asserts/],
    ["ddc-chrome", { "ddc-options": ["--modules=amd"] }, /checkout for --modules=amd/],
  ])("%s with %j is refused before any test runs", async (name, options, reason) => {
    const matrix = JSON.stringify({ configurations: { [name]: { options } } });
    const { run } = projectOf(
      { a: ["main() {}", "Pass"] },
      { "tools/bots/test_matrix.json": matrix },
    );
    expectRefusal(await run(name), 2, reason);
  });
});
