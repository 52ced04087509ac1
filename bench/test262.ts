// 24,007 tiny tests on Duktape, where the runner's own cost is most of the time.

import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { pause } from "../core/condition-variable.ts";
import { packageRoot } from "../runtime/host/package-root.ts";
import { findOnPath } from "../runtime/host/this-host.ts";
import { farmUp, submit } from "../scripts/lib/farm.ts";
import { temporaryFolder, writeFiles } from "../scripts/lib/files.ts";
import { start } from "../scripts/lib/processes.ts";
import { type Bench, median, medianSeconds, report, requireSame, seconds } from "./measure.ts";

const farmYaml = `
suites:
  language: { path: test/language, include: "**/*.js" }
toolchains:
  duk:
    vm: duk
    args: [harness/assert.js, harness/sta.js, "{test}"]
    inputs: [harness/]
    exit-codes: { 254: CompileTimeError }
`;

/** lit's quickest way: its own process call, with no shell and no script to parse. */
const litFormat = `
import lit.formats, lit.Test, lit.util
class Direct(lit.formats.FileBasedTest):
    def execute(self, test, litConfig):
        command = ["./duk", "harness/assert.js", "harness/sta.js", test.getSourcePath()]
        out, err, code = lit.util.executeCommand(command)
        return (lit.Test.PASS if code == 0 else lit.Test.FAIL), out + err
`;
const litConfig = `
import direct
config.name, config.suffixes, config.test_format = "language", [".js"], direct.Direct()
`;

const passes = (output: string): number =>
  Number(/([\d,]+) passed, [\d,]+ failed/.exec(output)?.[1]?.replaceAll(",", ""));

export const test262: Bench = async ({ teardown, folder, rounds }) => {
  const root = temporaryFolder(teardown);
  for (const path of ["test/language", "harness"])
    fs.cpSync(join(folder, path), join(root, path), { recursive: true });
  writeFiles(root, {
    "farm.yaml": farmYaml,
    "lit/direct.py": litFormat,
    "test/lit.cfg": litConfig,
  });
  execFileSync("make", [
    "-s",
    "-C",
    join(packageRoot, "examples/duktape"),
    `ARCH=${process.arch}`,
    `OUT=${root}`,
  ]);
  const lit = findOnPath("lit") ?? "/usr/lib/llvm-16/build/utils/lit/lit.py";
  const config = ["-n", `duk-linux-release-${process.arch}`];
  const plain = [...config, "--no-cache", "--no-deflake"];
  const { env } = await farmUp(teardown, ["--sandbox", "docker", "-j", "2"]);
  const one = [...plain, "--tests", "language/types/number/S8.5_A1"];
  await submit(teardown, root, one, env);

  const times = {
    lit: [] as number[],
    embedded: [] as number[],
    keyed: [] as number[],
    remote: [] as number[],
  };
  let expected = 0;
  // In turn, so that a slow minute of the machine falls on all alike.
  for (let round = 0; round < rounds; round++) {
    const runner = start(
      teardown,
      ["python3", lit, "-j", "2", "-s", "--no-progress-bar", "test/language"],
      root,
      { PYTHONPATH: join(root, "lit") },
    );
    times.lit.push(await seconds(() => runner.ended));
    expected = Number(/Passed\s*: *(\d+)/.exec(runner.seen.all)?.[1]);
    const timed = (into: number[], args: string[], where = {}): Promise<unknown> =>
      seconds(async () =>
        requireSame(
          "The passes of lit and the farm",
          expected,
          passes(await submit(teardown, root, args, where)),
        ),
      ).then((time) => into.push(time));
    fs.rmSync(join(root, ".farm"), { recursive: true, force: true });
    await timed(times.embedded, [...plain, "-j", "2"]);
    fs.rmSync(join(root, ".farm"), { recursive: true });
    await timed(times.keyed, [...config, "--no-deflake", "-j", "2"]);
    await timed(times.remote, plain, env);
  }
  const against = (own: number[]): string =>
    `${median(own).toFixed(1)} s, ${(median(own) / median(times.lit)).toFixed(2)}× lit`;
  report(`lit (${expected} pass)`, `${median(times.lit).toFixed(1)} s`);
  report("embedded, --no-cache", against(times.embedded));
  report("embedded, into an empty cache", against(times.keyed));
  report("through Redis, gRPC and Docker", against(times.remote));
  report(
    "one test, embedded",
    `${(await medianSeconds(9, () => submit(teardown, root, one))).toFixed(2)} s`,
  );

  for (const [where, reach] of [
    ["embedded", {}],
    ["remote", env],
  ] as const) {
    await submit(teardown, root, config, reach);
    let output = "";
    const again = await medianSeconds(5, async () => {
      output = await submit(teardown, root, config, reach);
    });
    requireSame("The cached passes", expected, passes(output));
    report(`nothing changed, ${where}`, `${again.toFixed(2)} s; ${/\d[\d,]* cached/.exec(output)}`);
  }
  fs.appendFileSync(join(root, "test/language/types/number/S8.5_A1.js"), "\n");
  await pause(100);
  const edited = await submit(teardown, root, config, env);
  report(
    "one file edited, remote",
    `${/Uploaded [^\n]*/.exec(edited)} ${/\d[\d,]* cached/.exec(edited)}`,
  );
};
