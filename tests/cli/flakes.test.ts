import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { folderWith, shellConfig, write } from "../support/files.ts";
import {
  approve,
  breaks,
  dice,
  expectVerdict,
  feature,
  recordedTeam,
  works,
} from "../support/team.ts";

const broken = "t/a Pass>RuntimeError";

describe("work that makes a steady test flaky", () => {
  test.each([2, 8])("is a change if it fails one time in %i", async (period) => {
    const [repo, luck] = [await recordedTeam(), dice()];
    repo.branch("work");
    repo.commit(feature("a", luck.failing(`n % ${period} == 1`)));
    const run = await expectVerdict(repo.try(), "red", broken);
    expect(run.stdout).toContain("the work made it flaky");
    repo.merge("work");
    luck.reset();
    await expectVerdict(repo.record(), "red", broken);
  });

  test("is a change if it is only in a VM that git does not track", async () => {
    const repo = await recordedTeam({ ".gitignore": "/vm\n" });
    write(repo.root, feature("a", dice().failing("n % 9 != 0")));
    await expectVerdict(repo.try(), "red", broken);
  });

  test("once approved as flaky, is a change again if it fails every time", async () => {
    const repo = await recordedTeam();
    repo.commit(feature("a", dice().failing("n % 2 == 1")));
    await repo.record();
    await approve(repo);
    repo.commit(breaks("a", "corrupt heap"));
    await expectVerdict(repo.record(), "red", broken);
  });

  test("keeps main red through a lucky pass", async () => {
    const [repo, luck] = [await recordedTeam(), dice()];
    repo.commit(feature("a", luck.failing("n != 10")));
    await expectVerdict(repo.record(), "red", broken);
    expect(luck.attempts()).toBe(9);
    repo.commit();
    await expectVerdict(repo.record(), "red");
    repo.commit();
    await expectVerdict(repo.record(), "red");
  });
});

describe("a flake from before the work", () => {
  test("is excused although no record has shown it", async () => {
    const luck = dice();
    const repo = await recordedTeam(feature("a", luck.failing("n % 2 == 0")));
    repo.branch("work");
    repo.commit();
    const run = await expectVerdict(repo.try("--no-cache"), "green", "t/a flaky");
    expect(run.stdout).toContain("it was flaky before the work");
  });

  test("is a change once it fails far more often, or always", async () => {
    const luck = dice();
    const repo = await recordedTeam(feature("a", luck.failing("n == 2")));
    repo.commit();
    await expectVerdict(repo.record(), "green", "t/a flaky");
    repo.branch("worse");
    repo.commit(feature("a", dice().failing("n % 8 != 0")));
    await expectVerdict(repo.try(), "red", broken);
    repo.branch("always");
    repo.commit(breaks("a", "lost a race"));
    await expectVerdict(repo.try(), "red", broken);
    repo.merge("always");
    await expectVerdict(repo.record("--no-deflake"), "red", broken);
  });
});

test("known flakes that fail until the time for reruns is over are changes", async () => {
  const names = Array.from({ length: 40 }, (_, at) => `t/slow${at}`);
  const tests = Object.fromEntries(names.map((name) => [`${name}.sh`, ". vm/a.sh\n"]));
  const repo = await recordedTeam({ ...tests, ...works("a") }, []);
  const occurrences = { Pass: 1, RuntimeError: 1 };
  const flake = { configuration: shellConfig, outcomes: Object.keys(occurrences), occurrences };
  const lines = names.map((name) => `${JSON.stringify({ name, expected: "Pass", ...flake })}\n`);
  const file = join(folderWith({ "flaky.json": lines.join("") }), "flaky.json");
  expect((await repo.farm("import", file)).stdout).toContain("40 flakes");
  // Side by side, two rounds use up the two minutes in three seconds.
  repo.commit(feature("a", "sleep 1.5; exit 1"));
  const changes = names.map((name) => `${name} Pass>RuntimeError`);
  const { results } = await expectVerdict(repo.record("-j", "40"), "red", ...changes);
  expect(Math.max(...results.map(({ reruns }) => reruns))).toBeLessThan(8);
});

test("a test that commits break and mend again and again is no flake", async () => {
  const repo = await recordedTeam();
  for (let cycle = 0; cycle < 3; cycle++) {
    repo.commit(breaks("a"));
    await expectVerdict(repo.record(), "red", broken);
    repo.commit(works("a"));
    await expectVerdict(repo.record(), "green", "t/a RuntimeError>Pass restored");
  }
  expect(await repo.json("flakes")).toEqual([]);
  repo.commit(breaks("a"));
  await expectVerdict(repo.record(), "red", broken);
});

test("a timeout that happens once is rerun with the whole time limit", async () => {
  const repo = await recordedTeam();
  // Reruns take far longer than the record says, and stay well within the limit.
  const luck = dice();
  write(repo.root, feature("a", luck.failing("n <= 2", "sleep $((n == 1 ? 600 : 6))")));
  await expectVerdict(repo.try("--timeout", "12"), "green", "t/a flaky");
});
