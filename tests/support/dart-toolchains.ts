// Every toolchain of a released Dart SDK, on the same four tests.

import { beforeAll, expect, test } from "vitest";
import { submit } from "./cli.ts";
import { byTest, dartProject } from "./dart.ts";
import { dartVm } from "./parts.ts";

const start = "print('unittest-suite-wait-for-done');";
const later = (code) => `Future.delayed(const Duration(milliseconds: 20), () { ${code} });`;
const tests = {
  "passes_test.dart": `main() { ${start} ${later("print('unittest-suite-success');")} }`,
  "throws_test.dart": "main() { throw 'at once'; }",
  "throws_later_test.dart": `main() { ${start} ${later("throw 'later';")} }`,
  "does_not_compile_test.dart": "main() { int n = ''; }",
};

/** What each gives for a test that throws. */
const thrownOn = {
  dartk: "RuntimeError",
  app_jitk: "RuntimeError",
  dartkp: "RuntimeError",
  fasta: "Pass",
  dart2analyzer: "Pass",
  "dart2js-node": "RuntimeError",
  "dart2js-chrome": "RuntimeError",
  "ddc-chrome": "RuntimeError",
  "dart2wasm-chrome": "RuntimeError",
};

/** Known failures are not run a second time. */
const status = `does_not_compile_test: CompileTimeError
[ $compiler != fasta && $compiler != dart2analyzer ]
throws*: RuntimeError
`;

/**
 * Defines a test for each toolchain, and one run for them all. `place` resolves with that run's flags and
 * variables, and with more files and status entries for the suite's folder `more`. Returns what then holds the run and its root.
 */
export function testEveryToolchain(place) {
  const seen = {};

  beforeAll(async () => {
    const { flags = [], env = {}, more = {}, moreStatus = "" } = await place();
    const others = Object.entries(more).map(([name, text]) => [`more/${name}`, text]);
    seen.root = dartProject({
      ...tests,
      "language.status": status + moreStatus,
      ...Object.fromEntries(others),
    });
    const args = ["-n", Object.keys(thrownOn).join(), "--vm", dartVm, "--timeout", "200"];
    seen.run = await submit(seen.root, [...args, ...flags], env);
  }, 1_200_000);

  seen.outcomesOn = (name, inMore = false) => {
    const results = seen.run.results.filter(
      (each) => each.configuration === name && each.test_name.startsWith("more/") === inMore,
    );
    return byTest({ results }, "result");
  };

  test.each(Object.entries(thrownOn))("judges them on %s", (name, thrown) => {
    expect(seen.outcomesOn(name), seen.run.all).toEqual({
      passes: "Pass",
      throws: thrown,
      throws_later: thrown,
      does_not_compile: "CompileTimeError",
    });
    expect(seen.run.code, seen.run.all).toBe(0);
  });
  return seen;
}
