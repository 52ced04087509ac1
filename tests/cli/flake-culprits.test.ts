import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { Candidates } from "../../orchestrator/hunting/candidates.ts";
import { Store } from "../../orchestrator/store/store.ts";
import { expectRefusal } from "../support/cli.ts";
import { read, shellConfig, write } from "../support/files.ts";
import {
  blameOf,
  dice,
  expectVerdict,
  feature,
  recordedTeam,
  team,
  works,
} from "../support/team.ts";

const oneInFour = "n % 4 == 2";
const sevenInTen = "n * 3 % 10 < 7";
const short = (hash) => hash.slice(0, 10);

describe("bisection of a flake", () => {
  test("reaches past a cached pass, and later says which commit made it worse", async () => {
    const [repo, luck] = [await recordedTeam(), dice()];
    repo.commit();
    const race = repo.commit(feature("a", luck.failing(oneInFour)), "Add a race");
    await expectVerdict(repo.record(), "green");
    repo.commit();
    await repo.record("--no-cache", "--repeat", "40");
    const first = await repo.farm("bisect");
    expect([first.code, first.stdout]).toEqual([
      0,
      expect.stringMatching(`${short(race)} brought the flake, with 99\\.\\d% confidence`),
    ]);
    expectRefusal(await repo.farm("bisect"), 2, /no such recorded change to bisect/);

    repo.commit();
    const worse = repo.commit(feature("a", luck.failing(sevenInTen)), "Widen the race");
    repo.commit();
    await repo.record("--repeat", "40");
    expect((await repo.farm("flakes")).stdout).toContain(
      "worse, from 25% to 70%, since one of 3 commits",
    );
    expect((await repo.farm("bisect", "t/a")).code).toBe(0);
    expect(await repo.json("flakes")).toMatchObject([
      {
        origin: { answer: "culprit", commit: { hash: race } },
        trend: { direction: "worse", since: { hash: worse }, suspects: 1 },
        rate: expect.closeTo(0.7, 1),
      },
    ]);
    const { stdout } = await repo.farm("history", "t/a");
    expect(stdout).toContain(`brought by ${short(race)} Add a race`);
    expect(stdout).toMatch(
      new RegExp(`worse, from \\d+% to \\d+%, since ${short(worse)} Widen the race`),
    );
  });

  test("pins a change that made the test flaky, and steps over a commit that cannot be run", async () => {
    const repo = await recordedTeam();
    const yaml = read(repo.root, "farm.yaml");
    repo.commit({ "farm.yaml": "broken: [" });
    repo.commit({ "farm.yaml": yaml });
    const race = repo.commit(feature("a", dice().failing("n % 2 == 1")));
    repo.commit();
    await expectVerdict(repo.record(), "red", "t/a Pass>RuntimeError");
    expect(await repo.json("bisect")).toMatchObject([
      {
        kind: "flake",
        id: 1,
        of: "origin",
        culprit: { hash: race },
        confidence: expect.closeTo(1, 1),
      },
    ]);
    expect(await repo.json("changes")).toMatchObject([
      { unapproved: 1, first: { blame: { pinned: { hash: race } } } },
    ]);
  });

  test("pins a flake so frequent that it went on record as a plain failure", async () => {
    const repo = await recordedTeam();
    repo.commit();
    const race = repo.commit(feature("a", dice().failing("n < 10 || n % 3 != 0")));
    repo.commit();
    await expectVerdict(repo.record(), "red", "t/a Pass>RuntimeError");
    expect(await repo.json("bisect")).toMatchObject([{ kind: "flake", culprit: { hash: race } }]);
    expect(await blameOf(repo, "t/a")).toEqual([race]);
  });

  test("goes back before the first record, to the test's first day", async () => {
    const repo = team();
    const born = repo.commit({ "t/new.sh": dice().failing("n % 2 == 1") });
    repo.commit();
    await repo.record();
    const { code, stdout } = await repo.farm("bisect", "t/new");
    expect([code, stdout]).toEqual([
      0,
      expect.stringContaining(`flaky from its first day, since ${short(born)}`),
    ]);
  });

  test("blames no commit for a flake in a VM that git does not track", async () => {
    const repo = await recordedTeam({ ".gitignore": "/vm\n" });
    write(repo.root, feature("a", dice().failing("n % 2 == 1")));
    repo.commit();
    await repo.record();
    const { code, stdout } = await repo.farm("bisect", "t/a");
    expect([code, stdout]).toEqual([
      1,
      expect.stringMatching(/cannot tell.*git does not track vm/),
    ]);
  });

  test("stops at its budget, and forgets a culprit that a force push drops", async () => {
    const [repo, luck] = [await recordedTeam(), dice()];
    const start = repo.head();
    repo.commit(feature("a", luck.failing("n % 2 == 1")));
    await repo.record();
    luck.reset();
    const poor = await repo.farm("bisect", "t/a", "--budget", "12");
    expect([poor.code, luck.attempts(), poor.stdout]).toEqual([
      1,
      12,
      expect.stringContaining("budget is spent"),
    ]);
    await repo.farm("bisect", "t/a");
    expect((await repo.json("flakes"))[0].origin.answer).toBe("culprit");
    repo.git("reset", "-q", "--hard", start);
    repo.commit();
    await repo.record("--rewritten");
    expect((await repo.json("flakes"))[0].origin).toBeUndefined();
  });
});

test("idle workers would take the latest edit first, and then what the cache has served longest", async () => {
  const repo = await recordedTeam({}, ["a", "b", "c", "d", "e"]);
  for (const edit of [works("d"), { "t/b.sh": "true\n" }]) {
    repo.commit(edit);
    await repo.record();
  }
  const store = new Store(join(repo.root, ".farm"), false);
  try {
    const record = { configuration: shellConfig, ...store.recordings.latestOf(shellConfig) };
    const passes = await new Candidates(store, record).openPasses();
    expect(passes.map(({ name }) => name).slice(0, 2)).toEqual(["t/b", "t/d"]);
    expect(passes.map(({ ranIn }) => ranIn)).toEqual([3, 2, 1, 1, 1]);
  } finally {
    store.close();
  }
});
