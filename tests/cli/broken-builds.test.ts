// A build that fails by its source's fault is a change, in its own configuration.

import fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { breaksBuild, buildsAgain, builtFiles } from "../support/built-team.ts";
import { folderWith, shellConfig, tempFolder, write } from "../support/files.ts";
import { repository } from "../support/git.ts";
import { blameOf, bothConfigs, breaks, debugConfig, expectVerdict } from "../support/team.ts";

const broke = "(build) (debug) Pass>CompileTimeError";
const both = ["-n", bothConfigs];

const record = (repo, ...flags) => repo.submit(...both, "--record", ...flags);

/** results.json has only tests, so the run's changes are taken from its JSON. */
async function expectRun(repo, running, ...verdict) {
  const ended = await running;
  expect(ended.results.map(({ name }) => name)).not.toContain("(build)");
  const { changes, excused } = await repo.json("watch", "last");
  const results = [...changes, ...excused.filter(({ changed }) => !changed)];
  return expectVerdict({ ...ended, results }, ...verdict);
}

async function recorded(files = {}) {
  const repo = repository(folderWith({ ...builtFiles(), ...files }));
  await expectRun(repo, record(repo), "green");
  return repo;
}

test("it is recorded with its first error, is bisected, cannot be approved, and ends when it is fixed", async () => {
  const repo = await recorded();
  repo.commit();
  const culprit = repo.commit(breaksBuild("no such register"));
  const last = repo.commit(breaks("a"));
  const run = await expectRun(repo, record(repo), "exit 3", broke, "t/a Pass>RuntimeError");
  expect(run.stdout).toContain(
    `BUILD FAILED in ${debugConfig}\n  vm.c:2:2: error: #error no such register\n`,
  );
  const [{ first, configurations }] = await repo.json("changes", "--unapproved", "(build)");
  expect([first.message, first.blame.size, configurations]).toEqual([
    "vm.c:2:2: error: #error no such register",
    3,
    [debugConfig],
  ]);

  expect((await repo.farm("bisect")).code).toBe(0);
  expect([await blameOf(repo, "(build)"), await blameOf(repo, "t/a")]).toEqual([[culprit], [last]]);

  expect((await repo.farm("approve", "last", "-m", "meant")).stdout).toContain(
    "Approved 1 change.",
  );
  for (const refused of [
    ["approve", "last", "-m", "meant"],
    ["approve", "(build)", "-m", "meant"],
    ["flakes", "--mark", "(build)", "-m", "meant"],
  ]) {
    const { code, stderr } = await repo.farm(...refused);
    expect([code, stderr]).toEqual([2, expect.stringContaining("cannot be approved")]);
  }
  expect((await repo.farm("rerun", "last", "--failed")).stdout).toContain(
    "Main was already broken",
  );
  expect((await repo.farm("export")).stdout).not.toContain("(build)");

  // A line above the error moves it, which is no new change.
  repo.commit({ "vm.c": `\n${breaksBuild("no such register")["vm.c"]}` });
  const still = await expectRun(repo, record(repo), "exit 3");
  expect(still.stdout).toMatch(new RegExp(`The build is broken.*${culprit.slice(0, 10)}`, "s"));

  repo.commit(buildsAgain);
  const fixes = [
    "(build) (debug) CompileTimeError>Pass restored",
    "t/a (debug) Pass>RuntimeError approved",
  ];
  await expectRun(repo, record(repo), "green", ...fixes);
  repo.commit();
  await expectRun(repo, record(repo), "green");
  expect(await repo.json("changes", "--unapproved")).toEqual([]);
  expect((await repo.farm("results")).stdout).not.toContain("(build)");
  expect((await repo.farm("diff", shellConfig, debugConfig)).code).toBe(0);

  const again = repo.commit(breaksBuild("no such register"));
  await expectRun(repo, record(repo), "exit 3", broke);
  expect(await blameOf(repo, "(build)")).toEqual([again]);
  expect((await repo.farm("diff", "HEAD~", "HEAD")).stdout).toMatch(/\(build\).*CompileTimeError/);
});

test("work on top is told that main was already broken, whether or not that is recorded", async () => {
  const repo = await recorded();
  repo.commit(breaksBuild("old"));
  repo.branch("work");
  repo.commit();
  const told =
    /Main was already broken: the base commit \w+ does not build in \S+debug\S+, and gives the same error/;
  const inherited = "(build) (debug) inherited";
  expect((await expectRun(repo, repo.submit(...both), "exit 3", inherited)).stdout).toMatch(told);
  repo.switchTo("main");
  await expectRun(repo, record(repo), "exit 3", broke);
  repo.switchTo("work");
  expect((await expectRun(repo, repo.submit(...both), "exit 3", inherited)).stdout).toMatch(told);

  repo.commit(breaksBuild("new"));
  const other = "(build) (debug) CompileTimeError>CompileTimeError";
  expect((await expectRun(repo, repo.submit(...both), "exit 3", other)).stdout).toContain(
    "another error",
  );
  repo.commit(buildsAgain);
  await expectRun(
    repo,
    repo.submit(...both),
    "green",
    "(build) (debug) CompileTimeError>Pass restored",
  );
});

test("a record with a VM from elsewhere does not fix it", async () => {
  const repo = await recorded();
  repo.commit(breaksBuild("old"));
  await expectRun(repo, record(repo), "exit 3", broke);
  repo.commit();
  const { stdout } = await expectRun(repo, record(repo, "--vm", "/bin/sh"), "red");
  expect(stdout).toContain("still counts as broken");
});

test("a commit's own Farm-Approve line does not excuse it", async () => {
  const repo = await recorded();
  repo.branch("work");
  repo.commit(breaksBuild("wanted"));
  await expectRun(repo, repo.submit(...both), "exit 3", broke);
  const { stdout: line } = await repo.farm("approve", "last", "--trailers");
  repo.squash("work", "Break the build", line.trim());
  await expectRun(repo, record(repo), "exit 3", broke);
});

test("no commit is blamed for a worker's broken tool, or for a build that fails only once", async () => {
  const tools = tempFolder();
  const tool = (script) => write(tools, { "gen.sh": script });
  tool("true\n");
  const repo = await recorded({ "generate.sh": `. ${tools}/gen.sh\n` });

  tool("echo 'gen: error: licence expired' >&2; exit 1\n");
  repo.commit({ "vm.c": "int edited;\n" });
  expect((await expectRun(repo, record(repo), "exit 3")).stdout).toContain("fails now too");
  expect(await repo.json("changes")).toEqual([]);

  const once = join(tools, "once");
  tool(`if [ $2 = debug ] && mkdir ${once} 2>/dev/null; then echo 'error: race' >&2; exit 1; fi\n`);
  const lucky = await expectRun(repo, record(repo, "--clean"), "green");
  expect([fs.existsSync(once), lucky.stdout]).toEqual([
    true,
    expect.stringMatching(/failed once.*error: race/),
  ]);

  const typo = repo.commit({ "generate.sh": "no-such-program\n" });
  await expectRun(repo, record(repo), "exit 3", broke, "(build) Pass>CompileTimeError");
  expect(await blameOf(repo, "(build)")).toEqual([typo]);
});

test("a first record that does not build is red, and dropping the configuration needs an approval", async () => {
  const files = { ...builtFiles(), ...breaksBuild("never ported") };
  const repo = repository(folderWith(files));
  await expectRun(repo, record(repo), "exit 3", broke);
  repo.commit({ "farm.yaml": files["farm.yaml"].replaceAll(`, ${debugConfig}`, "") });
  await expectRun(repo, repo.record(), "red", "(build) (debug) CompileTimeError>Skipped");
  expect((await repo.farm("approve", "last", "-m", "no port")).stdout).toContain("is green");
});

test.each([
  [
    "a prepare step",
    "prepare: { run: [sh, step.sh], inputs: [step.sh], creates: [made] }\n",
    "touch made",
  ],
  ["a list command", undefined, "echo one"],
])("%s that a commit breaks is bisected as its build", async (_, prepare, works) => {
  const listing = `suites:
  l: { list: { run: [sh, step.sh] }, args: [-c, "true {case}"] }
toolchains:
  sh: { vm: sh, inputs: [step.sh] }
configurations: [${shellConfig}]
`;
  const yaml = prepare
    ? builtFiles()["farm.yaml"].replaceAll(`, ${debugConfig}`, "") + prepare
    : listing;
  const repo = repository(
    folderWith({ ...builtFiles(), "farm.yaml": yaml, "step.sh": `${works}\n` }),
  );
  await expectRun(repo, repo.record(), "green");
  const culprit = repo.commit({ "step.sh": "echo 'error: lost a table' >&2; exit 1\n" });
  repo.commit();
  await expectRun(
    repo,
    repo.record(),
    "exit 3",
    `(build) Pass>${prepare ? "CompileTimeError" : "RuntimeError"}`,
  );
  expect((await repo.farm("bisect")).code).toBe(0);
  expect(await blameOf(repo, "(build)")).toEqual([culprit]);
});
