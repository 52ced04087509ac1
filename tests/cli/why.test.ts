import { expect, test } from "vitest";
import { verdictOn } from "../../orchestrator/verdict/verdict.ts";
import { shellConfig } from "../support/files.ts";
import { approve, breaks, recordedTeam } from "../support/team.ts";

/** Also checks that the stored evidence gives the stored verdict again. */
async function why(repo, run, name) {
  const [result] = await repo.json("why", run, name);
  if (result.evidence) expect(verdictOn(result.evidence).rule).toBe(result.rule);
  return [result.red ? "red" : "green", result.rule];
}

test("farm why names the rule, before and after each decision", async () => {
  const repo = await recordedTeam();
  repo.branch("work");
  repo.commit(breaks("a"));
  await repo.try();
  expect(await why(repo, "2", "t/a")).toEqual(["red", "changed"]);
  const { stdout } = await repo.farm("why", "2", "t/a");
  expect(stdout).toContain(
    `t/a in ${shellConfig} is red: was passing, now fails with a runtime error`,
  );
  expect(stdout).toMatch(/attempts +RuntimeError × 9\n.*history +passes/s);

  await approve(repo);
  expect(await why(repo, "2", "t/a")).toEqual(["green", "approved-after-run"]);
  await repo.try();
  expect(await why(repo, "3", "t/a")).toEqual(["green", "approved"]);
  await repo.farm("revoke", "3", "-m", "a real bug");
  for (const run of ["2", "3"])
    expect(await why(repo, run, "t/a")).toEqual(["red", "revoked-after-run"]);
});

test("farm why explains a result that has no evidence, and refuses a name that the run lacks", async () => {
  const repo = await recordedTeam();
  repo.commit(breaks("a"));
  await repo.record();
  await repo.record();
  expect(await why(repo, "3", "t/b")).toEqual(["green", undefined]);
  expect((await repo.farm("why", "3", "t/a")).stdout).toMatch(
    / is red: .*change #1 is not approved/s,
  );
  await approve(repo);
  expect([await why(repo, "2", "t/a"), await why(repo, "3", "t/a")]).toEqual([
    ["green", "approved-after-run"],
    ["green", undefined],
  ]);
  expect(await repo.farm("why", "3", "t/aa")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("no result for t/aa"),
  });
});
