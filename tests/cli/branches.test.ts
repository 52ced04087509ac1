// History on branches besides main, and runs whose base is another run's tree.

import { describe, expect, test } from "vitest";
import { shellConfig } from "../support/files.ts";
import {
  approve,
  blameOf,
  breaks,
  expectVerdict,
  recordedTeam,
  statusFile,
  works,
} from "../support/team.ts";

const broken = (name, ground) => `t/${name} Pass>RuntimeError${ground ? ` ${ground}` : ""}`;
const recordRelease = (repo, ...flags) => repo.record("--branch", "release", ...flags);
const actuals = async (repo, ...filters) =>
  (await repo.json("results", ...filters)).map(({ name, configuration, actual }) => [
    name,
    configuration,
    actual,
  ]);

describe("a release branch", () => {
  test("has its own statuses and changes, and its reviews are judged by those", async () => {
    const repo = await recordedTeam();
    const fork = repo.head();
    repo.commit(breaks("a"));
    await expectVerdict(repo.record(), "red", broken("a"));
    await approve(repo);

    repo.branch("release", fork);
    const first = repo.commit();
    await expectVerdict(recordRelease(repo), "green");
    repo.switchTo("main");
    repo.commit();
    await expectVerdict(repo.record(), "green");
    repo.switchTo("release");
    const suspects = [repo.commit(breaks("b")), repo.commit()];
    await expectVerdict(recordRelease(repo), "red", broken("b"));

    const [{ first: change }, ...others] = await repo.json("changes", "branch:release", "t/b");
    expect([change.branch, change.active, others]).toEqual(["release", [shellConfig], []]);
    expect([change.blame.good, ...change.blame.commits.map(({ hash }) => hash)]).toEqual([
      first,
      ...suspects.toReversed(),
    ]);
    expect(await repo.json("changes", "t/b")).toEqual([]);
    const statuses = (a, b) => [
      ["t/a", shellConfig, a],
      ["t/b", shellConfig, b],
    ];
    expect(await actuals(repo)).toEqual(statuses("RuntimeError", "Pass"));
    expect(await actuals(repo, "branch:release")).toEqual(statuses("Pass", "RuntimeError"));
    expect((await repo.farm("bisect", "last")).stdout).toContain(suspects[0]);

    // What main has accepted is a regression here, and what is broken here is one on main.
    repo.branch("backport", "release");
    repo.commit(breaks("a"));
    await expectVerdict(repo.try(), "red", broken("a"), "t/b inherited");
    repo.branch("work", "main");
    repo.commit(breaks("b"));
    await expectVerdict(repo.try(), "red", broken("b"));
  });

  test("starts with what main had at the fork, and gets the approval of a review that lands on it", async () => {
    const repo = await recordedTeam();
    repo.commit(breaks("a"));
    await repo.record();
    await approve(repo);
    repo.branch("release");
    repo.commit();
    repo.switchTo("main");
    repo.commit(works("a"));
    await repo.record();
    await approve(repo);
    repo.switchTo("release");
    await expectVerdict(recordRelease(repo), "green");

    repo.branch("backport", "release");
    repo.commit(breaks("b"));
    await expectVerdict(repo.try(), "red", broken("b"));
    await approve(repo);
    repo.switchTo("release");
    repo.git("merge", "--no-ff", "backport");
    await expectVerdict(recordRelease(repo), "green", broken("b", "approved"));
  });

  test("is no base for work on main, though main has merged it", async () => {
    const repo = await recordedTeam();
    repo.branch("release");
    repo.commit(breaks("a"));
    await expectVerdict(recordRelease(repo), "red", broken("a"));
    await approve(repo);
    repo.switchTo("main");
    repo.git("merge", "--strategy=ours", "release");
    repo.branch("work");
    repo.commit(breaks("a"));
    await expectVerdict(repo.try(), "red", broken("a"));
  });

  test("goes back after a force push, and leaves main as it was", async () => {
    const repo = await recordedTeam();
    repo.branch("release");
    repo.commit(breaks("a"));
    await recordRelease(repo);
    repo.switchTo("main");
    const onMain = repo.commit(breaks("b"));
    await repo.record();
    repo.branch("release", "main~1");
    repo.commit();
    expect(await recordRelease(repo)).toMatchObject({
      code: 2,
      all: expect.stringContaining("the latest commit of release"),
    });
    await expectVerdict(recordRelease(repo, "--rewritten"), "green");
    expect(await blameOf(repo, "t/b")).toEqual([onMain]);
  });

  test("is recorded only under its own name, and only when asked", async () => {
    const repo = await recordedTeam();
    repo.branch("release");
    repo.commit();
    const refusals = [
      [() => repo.record(), "--branch"],
      [() => repo.record("--branch", "other"), "is on release, and not on other"],
      [() => repo.try("--branch", "release"), "--record"],
      [() => repo.farm("results", "branch:release"), 'No branch "release" is recorded'],
    ];
    for (const [ask, words] of refusals)
      expect(await ask()).toMatchObject({ code: 2, all: expect.stringContaining(words) });
  });
});

describe("a tree that another run tested", () => {
  test("is a base: what it broke is inherited, and what it fixed must stay fixed", async () => {
    const repo = await recordedTeam({ ...breaks("b"), ...statusFile("b: RuntimeError") });
    repo.branch("lower");
    repo.commit({ ...breaks("a"), ...works("b") });
    await expectVerdict(repo.try(), "red", broken("a"), "t/b RuntimeError>Pass");
    repo.branch("upper", "lower");
    repo.commit();
    const upper = await expectVerdict(repo.try("--base", "last"), "green", "t/a inherited");
    expect(upper.all).toContain("Its base is the tree of run 2.");
    repo.commit(breaks("b"));
    await expectVerdict(repo.try("--base", "last"), "red", "t/a inherited", broken("b"));

    repo.branch("apart");
    repo.commit(breaks("a"));
    expect(await repo.try("--base", "2")).toMatchObject({
      code: 2,
      all: expect.stringContaining("does not build on"),
    });
  });

  test("needs a verdict in the same configuration, and with the same flags", async () => {
    const repo = await recordedTeam();
    expect(await repo.try("--base", "last", "--timeout", "5")).toMatchObject({
      code: 2,
      all: expect.stringContaining("needs the same"),
    });
    const refused = await repo.submit(
      "-n",
      shellConfig.replace("release", "debug"),
      "--base",
      "last",
    );
    expect(refused).toMatchObject({ code: 2, all: expect.stringContaining("Run 1 did not run") });
  });
});
