import { describe, expect, test } from "vitest";
import { expectRefusal } from "../support/cli.ts";
import { folderWith } from "../support/files.ts";
import { repository } from "../support/git.ts";
import {
  approve,
  blameOf,
  bothConfigs,
  breaks,
  breaksInDebug,
  crashes,
  debugConfig,
  expectVerdict,
  recordedTeam,
  statusFile,
  team,
  teamFiles,
  works,
} from "../support/team.ts";

const broken = "t/a Pass>RuntimeError";

describe("a force push", () => {
  test("that drops a bad commit needs --rewritten once", async () => {
    const repo = await recordedTeam();
    repo.commit(breaks("a"));
    await expectVerdict(repo.record(), "red", broken);
    repo.git("reset", "--hard", "HEAD~");
    await expectVerdict(repo.record("--rewritten"), "green");
    repo.commit();
    await expectVerdict(repo.record(), "green");
  });

  test("keeps the approval of a reworded commit, and not of one that it replaces", async () => {
    const repo = await recordedTeam();
    repo.commit(breaks("a"));
    await repo.record();
    await approve(repo);
    repo.git("commit", "--amend", "-m", "Reworded");
    await expectVerdict(repo.record("--rewritten"), "green", `${broken} approved`);
    repo.git("reset", "--hard", "HEAD~");
    const other = repo.commit(breaks("a"), "Other work");
    await expectVerdict(repo.record("--rewritten"), "red", broken);
    expect(await blameOf(repo, "t/a")).toEqual([other]);
  });
});

test("a release branch cannot be recorded, by name or detached, and main goes on", async () => {
  const repo = await recordedTeam();
  repo.branch("release");
  repo.commit(breaks("a"));
  expectRefusal(await repo.record(), 2, /is on release, and history is kept for main/);
  repo.switchTo("--detach");
  expectRefusal(await repo.record(), 2, /is on release, and history is kept for main/);
  repo.switchTo("main");
  repo.commit();
  await expectVerdict(repo.record(), "green");
});

test("the merge that git pull makes is blamed only for what it brings to main", async () => {
  const repo = await recordedTeam();
  repo.branch("mine");
  repo.commit(breaks("a"));
  repo.switchTo("main");
  repo.commit({ ...breaks("b"), ...statusFile("b: RuntimeError") });
  await repo.record();
  repo.switchTo("mine");
  repo.git("merge", "main");
  const merge = repo.merge("mine");
  await expectVerdict(repo.record(), "red", broken);
  expect(await blameOf(repo, "t/a")).toEqual([merge]);
});

test("bisection names the commit that broke a test, not one that changed how it fails", async () => {
  const repo = await recordedTeam();
  repo.commit();
  const culprit = repo.commit(crashes("a"));
  repo.commit();
  repo.commit(breaks("a"));
  repo.commit();
  await expectVerdict(repo.record(), "red", broken);
  expect(await repo.farm("bisect")).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("There the test crashes"),
  });
  expect(await blameOf(repo, "t/a")).toEqual([culprit]);
});

describe("a configuration that is recorded nightly", () => {
  async function withApprovedFailure() {
    const repo = team();
    await expectVerdict(repo.submit("-n", bothConfigs, "--record"), "green");
    repo.commit();
    repo.commit(breaks("a"));
    await repo.record();
    await approve(repo);
    return { repo, nightly: () => repo.submit("-n", debugConfig, "--record") };
  }

  test("shares the approval of a failure that is still there", async () => {
    const { repo, nightly } = await withApprovedFailure();
    repo.commit();
    await expectVerdict(nightly(), "green", "t/a (debug) Pass>RuntimeError approved");
  });

  test("does not take the approval of one that is over, and gets its own blame", async () => {
    const { repo, nightly } = await withApprovedFailure();
    repo.commit(works("a"));
    await repo.record();
    await approve(repo);
    const culprit = repo.commit(breaksInDebug("a"));
    await expectVerdict(repo.record(), "green");
    await expectVerdict(nightly(), "red", "t/a (debug) Pass>RuntimeError");
    await repo.farm("bisect");
    expect(await blameOf(repo, "t/a")).toEqual([culprit]);
  });
});

test("a project in a subfolder of its repository has the same grounds", async () => {
  const files = Object.entries(teamFiles(["a", "b", "c"]));
  const top = folderWith(Object.fromEntries(files.map(([path, text]) => [`lang/${path}`, text])));
  const repo = repository(top, "lang");
  await repo.record();
  repo.commit(breaks("c"));
  repo.branch("work");
  repo.commit({ ...breaks("a"), ...breaks("b"), ...statusFile("b: RuntimeError") });
  await expectVerdict(repo.try(), "red", broken, "t/b Pass>RuntimeError declared", "t/c inherited");
});

test("a shallow clone checks the fix that taking an entry out claims", async () => {
  const repo = await recordedTeam({ ...breaks("a"), ...statusFile("a: RuntimeError") });
  repo.branch("work");
  repo.commit(statusFile());
  const job = repo.clone("ci", "--depth=1");
  job.takeHistoryOf(repo);
  const run = await expectVerdict(job.try(), "red", broken);
  expect(run.all).toContain("no ancestor of this tree is recorded");
});
