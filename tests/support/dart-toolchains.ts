// Every toolchain of a released Dart SDK, on the same four tests, embedded and on a Docker worker.

import { beforeAll, describe, expect, test } from "vitest";
import { submit } from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { byTest, dartProject } from "../support/dart.ts";
import { dartVm, lacks, startDocker } from "../support/parts.ts";

const start = "print('unittest-suite-wait-for-done');";
const later = (code) => `Future.delayed(const Duration(milliseconds: 20), () { ${code} });`;
const tests = {
  "passes_test.dart": `main() { ${start} ${later("print('unittest-suite-success');")} }`,
  "throws_test.dart": "main() { throw 'at once'; }",
  "throws_later_test.dart": `main() { ${start} ${later("throw 'later';")} }`,
  "does_not_compile_test.dart": "main() { int n = ''; }",
};

describe.skipIf(lacks("dart", "redis", "docker", "chromium"))("a released SDK", () => {
  const places = { embedded: {}, "on a Docker worker": {} };

  beforeAll(async () => {
    const [docker, cluster] = [await startDocker(), await startCluster()];
    await cluster.addWorker(["--sandbox", "docker", "-j", "1"], docker.env);
    places["on a Docker worker"] = cluster.env;
  });

  describe.each(Object.keys(places))("%s", (place) => {
    test.each([
      ["dartk", "RuntimeError"],
      ["app_jitk", "RuntimeError"],
      ["dartkp", "RuntimeError"],
      ["fasta", "Pass"],
      ["dart2analyzer", "Pass"],
      ["dart2js-node", "RuntimeError"],
      ["dart2js-chrome", "RuntimeError"],
      ["ddc-chrome", "RuntimeError"],
      ["dart2wasm-chrome", "RuntimeError"],
    ])("judges them on %s", async (name, thrown) => {
      // Known failures are not run a second time.
      const status = `throws*: ${thrown}\ndoes_not_compile_test: CompileTimeError`;
      const root = dartProject({ ...tests, "language.status": status });
      const args = ["-n", name, "--vm", dartVm, "--timeout", "200"];
      const run = await submit(
        root,
        place === "embedded" ? [...args, "-j", "1"] : args,
        places[place],
      );
      expect(byTest(run, "result"), run.all).toEqual({
        passes: "Pass",
        throws: thrown,
        throws_later: thrown,
        does_not_compile: "CompileTimeError",
      });
      expect(run.code).toBe(0);
    });
  });
});
