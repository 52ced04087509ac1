import { expect, test } from "vitest";
import { expectRefusal, farm, ownProcess } from "../support/cli.ts";
import { shellConfig, shellProject, tempFolder } from "../support/files.ts";

const n = ["-n", shellConfig];

test("the command turns a verdict and wrong usage into exit codes", async () => {
  const root = shellProject({ good: "true", bad: "false" });
  const codeOf = async (...args) => (await farm(root, ["submit", ...n, ...args], ownProcess)).code;
  expect([await codeOf("t/good"), await codeOf("t/bad"), await codeOf("--frobnicate")]).toEqual([
    0, 1, 2,
  ]);
});

test.each([
  [
    ["-n", "sh-linux-relase-x64"],
    /"relase" is not a known word; did you mean "sh-linux-release-x64"\?/,
  ],
  [["-n", "sh-debug-release"], /mode as both debug and release/],
  [[], /Name a configuration, as in --config sh-linux-release-/],
  [[...n, "t/nothing"], /No tests are selected: no case matches "t\/nothing"/],
  [[...n, "t/nothing", "--detach"], /No tests are selected/],
  [[...n, "tt"], /"tt" names no suite; did you mean "t"\?/],
  [[...n, "--test-list", "absent.txt"], /Cannot read absent.txt: no such file/],
  [[...n, "--vm", "absent"], /There is no VM at absent/],
  [[...n, "--vm", "farm.yaml"], /not executable/],
  [["-n", "sh-riscv64", "--vm", "/bin/sh"], /is built for \w+, but sh-riscv64 needs riscv64/],
  [[...n, "-j", "0"], /whole number from 1/],
  [[...n, "--timeout", "soon"], /number of seconds/],
  [[...n, "--farm", "nowhere"], /Give HOST:PORT/],
  [[...n, "--junit", "farm.yaml/x"], /Cannot write farm.yaml\/x/],
  [[...n, "--frobnicate"], /unknown option/],
])("submit %j is wrong usage", async (args, message) => {
  const ended = await farm(shellProject({ a: "" }), ["submit", ...args]);
  expectRefusal(ended, 2, message);
  expect(ended.stderr.trim()).not.toContain("\n");
});

test("outside a project, submit says so", async () => {
  expectRefusal(await farm(tempFolder(), ["submit", ...n], ownProcess), 2, /is in no project/);
});

test("every command has help with an example", async () => {
  const names = [
    ...(await farm(tempFolder(), ["--help"])).stdout.matchAll(/^ {2}([a-z-]{2,})(?<!help|farm) /gm),
  ];
  expect(names.length).toBeGreaterThan(10);
  for (const [, name] of names) {
    expect((await farm(tempFolder(), [name, "--help"])).stdout).toMatch(
      new RegExp(`Examples?:\n  farm ${name}`),
    );
  }
});

test("a scale of waits that the farm cannot keep is refused", async () => {
  const ended = await farm(shellProject({ a: "" }), ["submit", ...n], { FARM_WAIT_SCALE: "0" });
  expectRefusal(ended, 2, 'FARM_WAIT_SCALE is a number from 0.2 to 100, not "0"');
});
