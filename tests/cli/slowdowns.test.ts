import { expect, test } from "vitest";
import { expectRefusal } from "../support/cli.ts";
import { approve, breaks, feature, recordedTeam } from "../support/team.ts";

test("an embedded farm confirms a slowdown, which a failure's approval leaves red", async () => {
  const repo = await recordedTeam({}, ["a", "ab"]);
  repo.env = { FARM_SLOWDOWN_MS: "400" };
  repo.branch("work");
  repo.commit({ ...feature("ab", "sleep 1.5"), ...breaks("a") });
  const { stdout } = await repo.try("--fail-on-slowdown");
  expect(stdout).toMatch(/SLOWER t\/ab in .*\n {2}confirmed by reruns beside/);
  expect((await approve(repo, "last", "t/a")).stdout).toMatch(/1 change\. Run 2 is red/);
  expect((await approve(repo, "last")).stdout).toMatch(/1 change\. Run 2 is green/);

  expect((await repo.farm("results", "--slowest", "--run", "2")).stdout).toMatch(
    /^TIME .*\n +[\d.]+ s +t\/ab .* Pass\n.* t\/a .* RuntimeError\n$/,
  );
  expectRefusal(await repo.farm("results", "--run", "2"), 2, /only with --slowest/);
  expectRefusal(await repo.farm("results", "--slowest", "--limit", "20000"), 2, /at most 10,000/);
});
