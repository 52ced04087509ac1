import { expect, test } from "vitest";
import { expectRefusal, farm } from "../support/cli.ts";
import { folderWith } from "../support/files.ts";

const yaml = (suite = "", toolchain = "") =>
  `suites: { t: { path: t, include: "*.sh"${suite} } }\ntoolchains: { sh: { vm: sh${toolchain} } }`;
const keys = (count) => Array.from({ length: count }, (_, at) => `: //# k${at}: ok\n`).join("");
const several = (count, text) =>
  Object.fromEntries(Array.from({ length: count }, (_, at) => [`t/${at}.sh`, text]));
const diagnostics =
  ', diagnostics: { source: x, pattern: "(?<file>(a+)+):(?<line>.)(?<message>.)" }';
const slowText = `${"a".repeat(20)}!`;

test.each([
  ["cases=5", { "t/a.sh": keys(5) }, /With t\/a.sh, .* 5 cases in a configuration/],
  ["changed-cases=2", several(3, "exit 1"), /With t\/\d, .* 2 changed cases/],
  ["changed-cases=5", { "t/a.sh": `# Environment==\n${keys(5)}` }, /With t\/a\/k4, .* 5 changed/],
  [
    "plan-mb=1",
    { "farm.yaml": yaml("", diagnostics), "t/a.sh": keys(100).replaceAll(": //#", "x\n# ^ //#") },
    /t\/a.sh goes over .* 1 MB of commands, expected output and expected errors/,
  ],
  ["expanded-mb=1", { "t/a.sh": keys(50) + "#\n".repeat(20_000) }, /t\/a.sh .* 1 MB of multitests/],
  ["expanded-mb=1", several(3, keys(20) + "#\n".repeat(10_000)), /With t\/2.sh, .* 1 MB of multi/],
  [
    "plan-mb=1",
    {
      ...several(3, ""),
      "farm.yaml": yaml(", expect: { stdout: { file: big } }"),
      big: "x".repeat(400_000),
    },
    /With t\/2.sh, .* 1 MB of commands, expected output/,
  ],
  [
    "case-name=1024",
    { "t/a.sh": `: //# ${"k".repeat(5000)}: ok` },
    /The case t\/a\/k+….* 1,024 characters/,
  ],
  [
    "",
    { "farm.yaml": yaml(', writable: ["{name}{name}"]'), [`t/${"n".repeat(200)}.sh`]: "" },
    /For t\/n+.* 255 bytes in a file's name/,
  ],
  [
    "pattern-seconds=0.05",
    {
      ...several(200, `# ${slowText}`),
      "farm.yaml": yaml(', rules: [{ match: "(a+)+$", skip: true }]'),
    },
    /the pattern \(a\+\)\+\$, tried on t\/\d+.sh, .* 0.05 seconds in slow patterns/,
  ],
  [
    "pattern-seconds=0.05",
    {
      ...several(200, `echo ${slowText}\n# ^\n# [x] unspecified\n`),
      "farm.yaml": yaml("", diagnostics),
    },
    /On the output of t\/\d+.sh: .*the diagnostics pattern .* 0.05 seconds in slow patterns/,
  ],
  ["rerun-mb=1", several(4, "yes | head -c 400000; exit 1"), /With t\/\d.sh, .* 1 MB of logs/],
  [
    "test-methods=50000",
    { "farm.yaml": yaml(", methods: tap"), "t/a.sh": "yes 'not ok' | head -1000000" },
    /t\/a.sh .* 50,000 methods in a test/,
  ],
])("a run that passes a limit is invalid, and says why: %s %#", async (limits, files, note) => {
  const root = folderWith({ "farm.yaml": yaml(), ...files });
  const ended = await farm(root, ["submit", "-n", "sh", "--json"], { FARM_LIMITS: limits });
  expectRefusal(ended, 2, note);
  expect(JSON.parse((await farm(root, ["runs", "--json"])).stdout)).toMatchObject([
    { state: "invalid", ending: { kind: "overLimit" } },
  ]);
});

test("an embedded farm has no limit that only protects other runs", async () => {
  const root = folderWith({
    "farm.yaml": yaml(", methods: tap"),
    "t/a.sh": "echo 1..50001; yes ok | head -50001",
    "t/b.sh": `echo 1..1; echo ok\n: //# ${"k".repeat(1100)}: ok`,
  });
  const ended = await farm(root, ["submit", "-n", "sh"]);
  expect(ended.code, ended.all).toBe(0);
});

test("no approval turns a run green that passed a limit in a rerun", async () => {
  const state = folderWith({});
  const text = `test -e ${state}/ran && yes ok | head -50; touch ${state}/ran; echo 1..1; echo not ok`;
  const root = folderWith({ "farm.yaml": yaml(", methods: tap"), "t/a.sh": text });
  const ended = await farm(root, ["submit", "-n", "sh"], { FARM_LIMITS: "test-methods=10" });
  expectRefusal(ended, 2, /10 methods in a test/);
  expect(ended.stdout).not.toMatch(/farm approve|excused/);
  await farm(root, ["approve", "1", "-m", "all is well"]);
  expect(JSON.parse((await farm(root, ["runs", "--json"])).stdout)).toMatchObject([
    { state: "invalid", planned: 1, done: 1 },
  ]);
});

test("listing the cases that a program gives counts none as a change", async () => {
  const listing = yaml(', args: ["{case}"], list: { run: [seq, "5"] }');
  const root = folderWith({ "farm.yaml": listing, "t/a.sh": "" });
  const ended = await farm(root, ["submit", "-n", "sh", "--list"], {
    FARM_LIMITS: "changed-cases=2",
  });
  expect([ended.code, ended.stdout], ended.all).toEqual([0, "t/1\nt/2\nt/3\nt/4\nt/5\n"]);
});

test("the cache keeps only so much large output", async () => {
  const text = "echo 1..1; echo ok; head -c 9000000 /dev/zero | tr '\\0' x";
  const root = folderWith({ "farm.yaml": yaml(", methods: tap"), ...several(8, text) });
  const submit = async () =>
    JSON.parse((await farm(root, ["submit", "-n", "sh", "--json"])).stdout);
  expect(await submit()).toMatchObject({ state: "green", cached: 0 });
  expect(await submit()).toMatchObject({ state: "green", cached: 7 });
});

test("a worker ends a run whose skip pattern has spent its time", async () => {
  const root = folderWith({
    "farm.yaml": yaml(', expect: { skip: "(a+)+$" }'),
    ...several(200, `echo ${slowText}`),
  });
  const ended = await farm(root, ["submit", "-n", "sh"], { FARM_LIMITS: "pattern-seconds=0.05" });
  expectRefusal(ended, 2, /the skip pattern \(a\+\)\+\$ .* 0.05 seconds in slow patterns/);
});
