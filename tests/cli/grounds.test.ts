import { describe, expect, test } from "vitest";
import { shellConfig, write } from "../support/files.ts";
import {
  approve,
  blameOf,
  breaks,
  crashes,
  expectVerdict,
  recordedTeam,
  statusFile,
  team,
  teamYaml,
  works,
} from "../support/team.ts";

const knownFailure = () => ({ ...breaks("a", "old bug"), ...statusFile("a: RuntimeError") });

describe("declared", () => {
  test("covers a fix that takes its own entry out, in review and on main", async () => {
    const repo = await recordedTeam(knownFailure());
    repo.branch("fix");
    repo.commit({ ...works("a"), ...statusFile() });
    await expectVerdict(repo.try(), "green", "t/a RuntimeError>Pass declared");
    repo.merge("fix");
    await expectVerdict(repo.record(), "green", "t/a RuntimeError>Pass declared");
  });

  test("checks the fix that taking an entry out claims", async () => {
    const repo = await recordedTeam(knownFailure());
    write(repo.root, { ...breaks("a", "still wrong"), ...statusFile() });
    await expectVerdict(repo.try(), "red", "t/a Pass>RuntimeError");
  });

  test("covers only the actual and the configuration that the edit names", async () => {
    const repo = await recordedTeam({}, ["a", "b", "c"]);
    write(repo.root, {
      ...breaks("a"),
      ...crashes("b"),
      ...breaks("c"),
      ...statusFile("a: RuntimeError", "b: RuntimeError", "[ $mode == debug ]", "c: RuntimeError"),
    });
    await expectVerdict(
      repo.try(),
      "red",
      "t/a Pass>RuntimeError declared",
      "t/b RuntimeError>Crash",
      "t/c Pass>RuntimeError",
    );
  });

  test("never rests on an old entry, though the work widens it or moves its file", async () => {
    const repo = await recordedTeam(statusFile("a: Pass, RuntimeError"));
    repo.branch("widen");
    repo.commit({ ...breaks("a"), ...statusFile("a: Pass, RuntimeError, Timeout") });
    await expectVerdict(repo.try(), "red", "t/a Pass>RuntimeError");
    repo.branch("move");
    repo.git("mv", "t/t.status", "t/moved.status");
    repo.commit(breaks("a"));
    await expectVerdict(repo.try(), "red", "t/a Pass>RuntimeError");
    repo.merge("move");
    await expectVerdict(repo.record(), "red", "t/a Pass>RuntimeError");
  });

  test("does not count under ci.approvers, even if the work takes that out", async () => {
    const repo = await recordedTeam({ "farm.yaml": `${teamYaml}  approvers: [owner]\n` });
    repo.branch("work");
    repo.commit({
      ...breaks("a"),
      "t/new.sh": "exit 1\n",
      ...statusFile("a: RuntimeError", "new: RuntimeError"),
      "farm.yaml": teamYaml,
    });
    const lines = ["t/a Pass>RuntimeError", "t/new Pass>RuntimeError"];
    await expectVerdict(repo.try(), "red", ...lines);
    repo.merge("work");
    await expectVerdict(repo.record(), "red", ...lines);
  });

  test("does not count under ci.approvers where the work brings a suite", async () => {
    const yaml = `${teamYaml}  approvers: [owner]\n`;
    const repo = await recordedTeam({ "farm.yaml": yaml });
    repo.commit({
      "farm.yaml": yaml.replace("suites:", 'suites:\n  u: { path: u, include: "*.sh" }'),
      "u/new.sh": "exit 1\n",
      "u/u.status": "new: RuntimeError\n",
    });
    await expectVerdict(repo.record(), "red", "u/new Pass>RuntimeError");
  });

  test("stays revoked when its commit is reverted and relanded", async () => {
    const repo = await recordedTeam();
    repo.commit(knownFailure());
    await repo.record();
    await repo.farm("revoke", "t/a", "-m", "a bug");
    repo.revert("HEAD");
    await repo.record();
    repo.revert("HEAD");
    await expectVerdict(repo.record(), "red", "t/a Pass>RuntimeError");
  });
});

describe("restored", () => {
  test("covers mending a regression that nobody approved", async () => {
    const repo = await recordedTeam();
    repo.commit(breaks("a"));
    await expectVerdict(repo.record(), "red", "t/a Pass>RuntimeError");
    repo.branch("mend");
    repo.commit(works("a"));
    await expectVerdict(repo.try(), "green", "t/a RuntimeError>Pass restored");
    repo.merge("mend");
    await expectVerdict(repo.record(), "green", "t/a RuntimeError>Pass restored");
  });

  test("leaves main red for the regression under a crash that is reverted", async () => {
    const repo = await recordedTeam();
    repo.commit(breaks("a"));
    await repo.record();
    repo.commit(crashes("a"));
    await expectVerdict(repo.record(), "red", "t/a RuntimeError>Crash");
    repo.revert("HEAD");
    await expectVerdict(repo.record(), "red", "t/a Crash>RuntimeError");
    repo.commit();
    await expectVerdict(repo.record(), "red");
  });

  test("covers the revert of an approved merge, and its reland by cherry-pick", async () => {
    const repo = await recordedTeam();
    repo.branch("work");
    const work = repo.commit(breaks("a"));
    repo.commit();
    repo.merge("work", "--no-ff");
    await repo.record();
    await approve(repo);
    repo.revert("-m", "1", "HEAD");
    await expectVerdict(repo.record(), "green", "t/a RuntimeError>Pass restored");
    repo.git("cherry-pick", work, "work");
    await expectVerdict(repo.record(), "green", "t/a Pass>RuntimeError restored");
  });

  test("does not cover a new regression beside the revert of a fix's neighbour", async () => {
    const repo = await recordedTeam(knownFailure());
    const neighbour = repo.commit();
    repo.commit({ ...works("a"), ...statusFile() });
    await repo.record();
    repo.revert(neighbour);
    repo.commit(breaks("a", "new bug"));
    await expectVerdict(repo.record(), "red", "t/a Pass>RuntimeError");
  });
});

describe("inherited", () => {
  test("covers main's unapproved failure, and not another one in the same test", async () => {
    const repo = await recordedTeam();
    repo.commit(breaks("a"));
    await repo.record();
    repo.branch("work");
    repo.commit();
    await expectVerdict(repo.try(), "green", "t/a inherited");
    repo.commit(breaks("a", "another bug"));
    await expectVerdict(repo.try(), "red", "t/a RuntimeError>RuntimeError");
  });

  test("covers a regression of a base that has no record", async () => {
    const repo = await recordedTeam();
    const base = repo.commit(breaks("a"));
    repo.branch("work");
    repo.commit();
    const { results } = await expectVerdict(repo.try(), "green", "t/a inherited");
    expect(results.find(({ ground }) => ground).ground.commit).toBe(base);
  });

  test("does not rest on a base that would run with the work's untracked VM", async () => {
    const repo = await recordedTeam({ ".gitignore": "/vm\n" });
    repo.commit();
    repo.branch("work");
    repo.commit(breaks("a"), "Rebuild the VM");
    repo.commit();
    const run = await expectVerdict(repo.try(), "red", "t/a Pass>RuntimeError");
    expect(run.all).toMatch(/base commit \w+ is not recorded/);
  });

  test("does not cover breaking again what the base fixed inside a blamelist", async () => {
    const repo = await recordedTeam(knownFailure());
    repo.commit({ ...works("a"), ...statusFile() });
    const base = repo.commit();
    repo.commit();
    await repo.record();
    repo.branch("work", base);
    repo.commit(breaks("a", "new bug"));
    await expectVerdict(repo.try(), "red", "t/a Pass>RuntimeError");
  });

  test("does not cover breaking again what a base without a record fixed", async () => {
    const repo = team(breaks("a", "old bug"));
    await repo.record();
    await approve(repo);
    repo.branch("fix");
    repo.commit(works("a"));
    await expectVerdict(repo.try(), "red", "t/a RuntimeError>Pass");
    await approve(repo);
    repo.merge("fix");
    repo.branch("work");
    repo.commit(breaks("a", "new bug"));
    await expectVerdict(repo.try(), "red", "t/a Pass>RuntimeError");
  });
});

describe("approved", () => {
  test("covers a failure of 150 cases until it is fixed, and not their next one", async () => {
    const names = Array.from({ length: 150 }, (_, at) => `t/many${at}`);
    const all = (rest) => names.map((name) => `${name} ${rest}`);
    const tests = Object.fromEntries(names.map((name) => [`${name}.sh`, ". vm/a.sh\n"]));
    const repo = team({ ...tests, ...breaks("a") }, []);
    await expectVerdict(repo.record(), "red", ...all("Pass>RuntimeError"));
    expect((await approve(repo)).stdout).toBe("Approved 150 changes. Run 1 is green.\n");
    repo.commit(works("a"));
    await expectVerdict(repo.record(), "red", ...all("RuntimeError>Pass"));
    await approve(repo);
    repo.branch("work");
    repo.commit(breaks("a"));
    await expectVerdict(repo.try(), "red", ...all("Pass>RuntimeError"));
  });

  test("stays revoked through a revert and a reland", async () => {
    const repo = await recordedTeam();
    repo.branch("work");
    repo.commit(breaks("a"));
    await repo.try();
    await approve(repo);
    repo.merge("work");
    await expectVerdict(repo.record(), "green", "t/a Pass>RuntimeError approved");
    await repo.farm("revoke", "last", "t/a", "-m", "a bug");
    expect((await repo.json("runs")).map(({ state }) => state)).toEqual(["red", "red", "green"]);
    repo.revert("HEAD");
    await expectVerdict(repo.record(), "green", "t/a RuntimeError>Pass restored");
    const reland = repo.revert("HEAD");
    await expectVerdict(repo.record(), "red", "t/a Pass>RuntimeError");
    expect(await blameOf(repo, "t/a")).toEqual([reland]);
  });

  test("outlives the runs that are forgotten after a month, as an open failure does", async () => {
    const repo = await recordedTeam();
    repo.commit(breaks("a"));
    await repo.record();
    repo.branch("work");
    repo.commit(breaks("b"));
    await repo.try();
    await approve(repo);
    const later = "const{now}=Date;Date.now=()=>now()+40*86400000";
    repo.env = { NODE_OPTIONS: `--import=data:text/javascript,${later}` };
    await expectVerdict(repo.try(), "green", "t/a inherited", "t/b Pass>RuntimeError approved");
    repo.merge("work");
    await expectVerdict(repo.record(), "red", "t/b Pass>RuntimeError approved");
    expect((await approve(repo)).stdout).toMatch(/^Approved 1 change. Run \d is green/);
  });
});

test("a ground is shown with its evidence by the run, explain and changes", async () => {
  const repo = await recordedTeam();
  repo.commit({ ...breaks("a"), ...statusFile("a: RuntimeError") });
  const evidence = "the work edits its status from Pass to RuntimeError";
  const ground = { kind: "declared", evidence };
  expect(await repo.record()).toMatchObject({ stdout: expect.stringContaining(evidence) });
  const explain = ["explain", "t/a", "-n", shellConfig];
  expect((await repo.farm(...explain)).stdout).toContain(`status file updated: ${evidence}`);
  expect(await repo.json(...explain)).toMatchObject([{ history: { change: { ground } } }]);
  expect(await repo.json("changes")).toMatchObject([{ first: { ground } }]);
  expect(await repo.json("watch", "last")).toMatchObject({ excused: [{ ground }] });
});
