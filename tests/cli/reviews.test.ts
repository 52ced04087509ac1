import { describe, expect, test } from "vitest";
import {
  approve,
  blameOf,
  breaks,
  expectVerdict,
  failure,
  recordedTeam,
  teamYaml,
  works,
} from "../support/team.ts";

const broken = "t/a Pass>RuntimeError";
const approved = `${broken} approved`;

/** Leaves the branch "work" checked out, with an approved failure of t/a in its first commit. */
async function approvedWork(commits = 1) {
  const repo = await recordedTeam();
  repo.branch("work");
  repo.commit(breaks("a"), "Change a on purpose");
  for (let at = 1; at < commits; at++) repo.commit();
  await expectVerdict(repo.try(), "red", broken);
  await approve(repo);
  return repo;
}

describe("an approval in a review", () => {
  test("does not cover other work with the same message, under the same name or detached", async () => {
    const repo = await approvedWork();
    repo.branch("work");
    repo.commit(breaks("a"), "Reuse the branch");
    await expectVerdict(repo.try(), "red", broken);
    repo.switchTo("--detach", "main");
    repo.commit(breaks("a"), "One detached review");
    await expectVerdict(repo.try(), "red", broken);
    await approve(repo);
    repo.switchTo("--detach", "main");
    const other = repo.commit(breaks("a"), "Another detached review");
    await expectVerdict(repo.try(), "red", broken);
    repo.merge(other);
    await expectVerdict(repo.record(), "red", broken);
  });

  test("holds through an amend, and ends with its failure", async () => {
    const repo = await approvedWork();
    const amend = (files) => {
      const message = repo.git("log", "-1", "--format=%s");
      repo.commit(files, `fixup! ${message}`);
      repo.git("rebase", "-i", "--autosquash", "main");
    };
    amend(breaks("a"));
    await expectVerdict(repo.try(), "green", approved);
    amend(works("a"));
    await expectVerdict(repo.try(), "green");
    amend(breaks("a"));
    await expectVerdict(repo.try(), "red", broken);
  });

  test("covers a review stacked on it, and the squash of both", async () => {
    const repo = await approvedWork();
    repo.branch("upper", "work");
    repo.commit(breaks("b"));
    await expectVerdict(repo.try(), "red", approved, "t/b Pass>RuntimeError");
    await approve(repo, "last", "t/b");
    repo.squash("upper", "Both");
    await expectVerdict(repo.record(), "green", approved, "t/b Pass>RuntimeError approved");
  });

  test("passes to main when the last of its rebased commits is recorded", async () => {
    const repo = await approvedWork(2);
    repo.switchTo("main");
    repo.commit();
    repo.git("cherry-pick", "work~");
    await expectVerdict(repo.record(), "red", broken);
    repo.git("cherry-pick", "work");
    await expectVerdict(repo.record(), "green", "t/a approved");
  });

  test("covers the cherry-pick of its squash to a release branch, and nothing more there", async () => {
    const repo = await approvedWork(2);
    repo.git("branch", "release", "main");
    repo.squash("work", "Squashed");
    await expectVerdict(repo.record(), "green", approved);
    repo.switchTo("release");
    repo.commit();
    repo.git("cherry-pick", "main");
    await expectVerdict(repo.try(), "green", approved);
    repo.commit(breaks("b"));
    await expectVerdict(repo.try(), "red", approved, "t/b Pass>RuntimeError");
  });

  test("reaches main although it is given after the work has landed", async () => {
    const repo = await recordedTeam();
    repo.branch("work");
    repo.commit(breaks("a"));
    await repo.try();
    repo.squash("work", "Landed in a hurry");
    await expectVerdict(repo.record(), "red", broken);
    await approve(repo, "2");
    expect((await repo.json("runs")).map(({ state }) => state)).toEqual(Array(3).fill("green"));
  });

  test("does not reach main once it is revoked", async () => {
    const repo = await approvedWork();
    await repo.farm("revoke", "last", "t/a", "-m", "a bug");
    repo.merge("work");
    await expectVerdict(repo.record(), "red", broken);
  });

  test("is spent by landing, so that its branch can break the test anew", async () => {
    const repo = await approvedWork();
    repo.merge("work");
    await repo.record();
    repo.commit(works("a"));
    await repo.record();
    await approve(repo);
    repo.switchTo("work");
    repo.git("merge", "main");
    const again = repo.commit(breaks("a"), "Break it by accident");
    await expectVerdict(repo.try(), "red", broken);
    repo.merge("work");
    await expectVerdict(repo.record(), "red", broken);
    expect(await blameOf(repo, "t/a")).toEqual([again]);
  });

  test("does not cover a change that bisection pins on other work", async () => {
    const repo = await approvedWork();
    repo.switchTo("main");
    const culprit = repo.commit({ "t/a.sh": failure("wrong answer") });
    repo.merge("work");
    await repo.record();
    await repo.farm("bisect", "last");
    expect(await blameOf(repo, "t/a")).toEqual([culprit]);
    expect((await repo.farm("watch", "3")).code).toBe(1);
  });

  test("covers nothing after its work was reverted, though no record saw that", async () => {
    const repo = await approvedWork();
    repo.merge("work");
    repo.revert("HEAD");
    repo.commit(breaks("a"), "Break it by accident");
    await expectVerdict(repo.record(), "red", broken);
  });
});

describe("an approval in a commit, where no server keeps history", () => {
  /** A CI job's checkout of a pull request: its merge with main, and a copy of main's history. */
  function pullRequestJob(repo, branch) {
    const job = repo.clone("ci");
    job.switchTo("--detach", "origin/main");
    job.git("merge", "--no-ff", `origin/${branch}`);
    for (const local of job.git("branch", "--format=%(refname)").match(/refs\/\S+/g))
      job.git("update-ref", "-d", local);
    job.takeHistoryOf(repo);
    return job;
  }

  async function workWithTrailer(files = {}) {
    const repo = await recordedTeam(files);
    repo.branch("work");
    repo.commit(breaks("a"));
    const job = pullRequestJob(repo, "work");
    await expectVerdict(job.try(), "red", broken);
    const { stdout } = await job.farm("approve", "last", "--trailers");
    expect(stdout).toMatch(/^Farm-Approve: Pass->RuntimeError \w{8} t\/a\n$/);
    repo.git("commit", "--amend", "-m", "Change a on purpose", "-m", stdout);
    return repo;
  }

  test("covers its pull request and the squash of that, and no later work", async () => {
    const repo = await workWithTrailer();
    repo.commit();
    await expectVerdict(pullRequestJob(repo, "work").try(), "green", approved);
    repo.squash("work");
    await expectVerdict(repo.record(), "green", approved);
    repo.revert("HEAD");
    await repo.record();
    repo.branch("later");
    repo.commit(breaks("a"));
    await expectVerdict(pullRequestJob(repo, "later").try(), "red", broken);
  });

  test("lands with a merge, and does not return with a reland once it is revoked", async () => {
    const repo = await workWithTrailer();
    repo.merge("work", "--no-ff");
    await expectVerdict(repo.record(), "green", approved);
    await repo.farm("revoke", "t/a", "-m", "a bug");
    repo.revert("-m", "1", "HEAD");
    await repo.record();
    repo.git("cherry-pick", "work");
    await expectVerdict(repo.record(), "red", broken);
  });

  test("does not count under ci.approvers, even if the work takes that out", async () => {
    const repo = await workWithTrailer({ "farm.yaml": `${teamYaml}  approvers: [owner]\n` });
    repo.commit({ "farm.yaml": teamYaml });
    await expectVerdict(pullRequestJob(repo, "work").try(), "red", broken);
    repo.merge("work");
    await expectVerdict(repo.record(), "red", broken);
  });
});
