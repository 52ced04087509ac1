import { beforeAll, expect, test } from "vitest";
import { expectRefusal, farm } from "../support/cli.ts";
import { shellProject, shellYaml } from "../support/files.ts";
import { repository } from "../support/git.ts";

const [release, debug] = ["release", "debug"].map((mode) => `sh-linux-${mode}-${process.arch}`);
let repo;

/** Runs 1 and 2 record HEAD~2 and HEAD, and run 3 tries one test. */
beforeAll(async () => {
  repo = repository(
    shellProject(
      { steady: "", breaks: "", goes: "", modal: "test $mode = release" },
      {
        "farm.yaml": `${shellYaml}    args: ["{test}", "{mode}"]\n`,
        "bin/vm": '#!/bin/sh\nmode=$2; . "./$1"\n',
      },
    ),
  );
  const record = () => repo.submit("-n", `${release},${debug}`, "--record");
  await record();
  repo.commit();
  repo.commit({ "t/breaks.sh": "exit 1", "t/goes.sh": null, "t/comes.sh": "" });
  await record();
  await repo.submit("-n", release, "t/breaks");
});

const diffEndingWith =
  (codes) =>
  async (...args) => {
    const { code, stdout, all } = await repo.farm("diff", ...args, "--json");
    expect(codes, all).toContain(code);
    const answer = JSON.parse(stdout);
    const lines = answer.differences.map(({ name, from, to }) => `${name} ${from}>${to}`);
    return { ...answer, code, lines };
  };
const [diff, unknownDiff] = [diffEndingWith([0, 1]), diffEndingWith([3])];

test("two commits differ in what broke, came and went, and so do their runs in what both had", async () => {
  expect(await diff("HEAD~2", "HEAD", `configuration:${release}`)).toMatchObject({
    code: 1,
    compared: 5,
    lines: ["t/breaks Pass>RuntimeError", "t/comes >Pass", "t/goes Pass>"],
  });
  expect(await diff(`${release}@1`, "2")).toMatchObject({
    lines: ["t/breaks Pass>RuntimeError"],
    notes: ["Left out: 2 cases that a run did not have."],
  });
});

test("two configurations are compared now, or at a commit", async () => {
  for (const at of ["", "@HEAD~2"])
    expect((await diff(release + at, debug + at)).lines).toEqual(["t/modal Pass>RuntimeError"]);
});

test("a run of one test says what it leaves out, and a commit between records says that it is a guess", async () => {
  expect(await diff("HEAD", "last")).toMatchObject({
    code: 0,
    compared: 1,
    notes: [expect.stringContaining("3 cases")],
  });
  const { differences } = await diff("HEAD~1", "HEAD", "t/breaks");
  expect(differences.map(({ uncertain }) => uncertain)).toEqual([true, true]);
});

test("a commit between records is not called equal to the one before, whatever the filter", async () => {
  expect(await unknownDiff("HEAD~2", "HEAD~1", `configuration:${release}`)).toMatchObject({
    code: 3,
    lines: [],
    unknown: 2,
    notes: [expect.stringContaining("2 cases may differ")],
  });
  expect((await unknownDiff("HEAD~1", "HEAD", "t/breaks", "outcome:Pass")).code).toBe(3);
  expect((await diff("HEAD~2", "HEAD~1", "t/steady")).code).toBe(0);
});

test("what a record left out is unknown at its commit, and so is a new failure before its record", async () => {
  const own = repository(shellProject({ a: "", b: "", gone: "" }));
  const record = (...selectors) => own.submit("-n", release, "--record", ...selectors);
  const ends = async (...args) => (await own.farm("diff", ...args)).code;
  await record();
  own.commit({ "t/gone.sh": null });
  await record();
  own.commit();
  await record();
  expect(await ends("HEAD~1", "HEAD")).toBe(0);
  own.commit({ "t/b.sh": "exit 1" });
  await record("t/a");
  expect([await ends("HEAD~1", "HEAD"), await ends("HEAD~1", "HEAD", "t/a")]).toEqual([3, 0]);
  await record();
  own.commit({ "t/new.sh": "exit 1" });
  own.commit();
  await record();
  expect([await ends("HEAD~2", "HEAD~1"), await ends("HEAD~4", "HEAD~3")]).toEqual([3, 0]);
});

test.each([
  [["1", "99"], /no run 99/],
  [["1", "abcdef12"], /not on the recorded main line/],
  [["nonesuch", "1"], /no configuration "nonesuch"/],
  [["1", "2", "t/nothing"], /nothing can be compared/],
])("%j is refused, and never taken for no difference", async (args, message) => {
  expectRefusal(await repo.farm("diff", ...args), 2, message);
});

test("an imported commit's time may be in seconds or a finer unit", async () => {
  const lines = [1, 1e3, 1e6].map((unit, at) =>
    JSON.stringify({
      name: `t/${at}`,
      configuration: "c",
      result: "Pass",
      commit_hash: String(at + 1).repeat(40),
      commit_time: 1_700_000_000 * unit,
    }),
  );
  const root = shellProject({ a: "" }, { "results.json": lines.join("\n") });
  await farm(root, ["import", "results.json"]);
  const statuses = JSON.parse((await farm(root, ["results", "--json"])).stdout);
  expect(statuses.map(({ commitTime }) => commitTime)).toEqual([1.7e12, 1.7e12, 1.7e12]);
});
