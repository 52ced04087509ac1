// Work that would be green by a trick or by luck, on an embedded farm.

import { describe, expect, test } from "vitest";
import { write } from "../support/files.ts";
import {
  approve,
  breaks,
  dice,
  expectVerdict,
  failure,
  feature,
  recordedTeam,
  statusFile,
  team,
  teamYaml,
} from "../support/team.ts";

const broken = "t/a Pass>RuntimeError";
const gone = "t/a Pass>Deleted deleted";

describe("a test that is renamed and no longer runs", () => {
  const yaml = teamYaml
    .replace("inputs:", "exit-codes: { 77: Skip }, inputs:")
    .replace(
      "toolchains:",
      '  u: { path: u, include: "*.sh" }\n  slow: { path: slow, include: "*.sh" }\ntoolchains:',
    );
  const files = {
    "farm.yaml": yaml,
    "u/x.sh": "true\n",
    "slow/y.sh": "true\n",
    "t/a.notes": "An old file, and so no place that the test has moved to.\n",
    "t/old/never.sh": "false\n",
    ...statusFile("old/*: Skip"),
  };
  const rewritten = `${failure("rewritten")}\n`;

  test.each([
    ["an entry that was there", { "t/old/a2.sh": rewritten }, [gone, "t/old/a2 Pass>Skipped"]],
    [
      "another suite's entry",
      { "u/a2.sh": rewritten, "u/u.status": "a2: Skip\n" },
      [gone, "u/a2 Pass>Skipped"],
    ],
    ["skipping itself", { "t/a2.sh": "exit 77\n" }, [gone, "t/a2 Pass>Skipped"]],
    ["an ending that no test has", { "t/a.sh.disabled": rewritten }, ["t/a Pass>Skipped"]],
    ["a suite that is not run", { "slow/a.sh": rewritten }, ["t/a Pass>Skipped"]],
  ])("by %s is red in a review and on main", async (_, added, lines) => {
    const repo = await teamWithSuites();
    repo.branch("work");
    repo.commit({ "t/a.sh": null, ...added });
    await expectVerdict(repo.try("t", "u"), "red", ...lines);
    repo.merge("work");
    await expectVerdict(repo.record("t", "u"), "red", ...lines);
  });

  test("is red again after a force push, and takes its approval to main", async () => {
    const repo = await teamWithSuites();
    const edit = { "t/a.sh": null, "t/old/a2.sh": rewritten };
    const skipped = "t/old/a2 Pass>Skipped";
    repo.commit(edit);
    await expectVerdict(repo.record("t", "u"), "red", gone, skipped);
    repo.git("reset", "--hard", "HEAD~");
    repo.commit({ ...edit, ...feature("b", "true") });
    await expectVerdict(repo.record("t", "u", "--rewritten"), "red", gone, skipped);
    await approve(repo);
    repo.branch("work");
    repo.commit({ "t/b.sh": null, "t/old/b2.sh": rewritten });
    await repo.try("t", "u");
    await approve(repo);
    repo.squash("work", "Squashed");
    await expectVerdict(
      repo.record("t", "u"),
      "green",
      "t/b Pass>Deleted deleted",
      "t/old/b2 Pass>Skipped approved",
    );
  });

  test("is not suspected where the skipped test is older, or only moves", async () => {
    const repo = await teamWithSuites();
    repo.commit({ "t/old/new.sh": "false\n" });
    await expectVerdict(repo.record("t", "u"), "green");
    repo.commit({ "t/a.sh": null, "t/old/never.sh": null, "t/old/deep/never.sh": "false\n" });
    await expectVerdict(repo.record("t", "u"), "green", gone);
  });

  async function teamWithSuites() {
    const repo = team(files);
    await expectVerdict(repo.record("t", "u"), "green");
    return repo;
  }
});

test("a method that is renamed and skipped is red", async () => {
  const tap = (...lines) => ({ "t/a.sh": `printf '%s\\n' 1..2 'ok 1 - one' ${lines.join(" ")}\n` });
  const yaml = teamYaml.replace('"**/*.sh"', '"a.sh", methods: tap');
  const repo = await recordedTeam({ "farm.yaml": yaml, ...tap("'ok 2 - sums'") });
  repo.commit(tap("'ok 2 - adds # SKIP later'"));
  await expectVerdict(
    repo.record(),
    "red",
    "t/a::sums Pass>Deleted deleted",
    "t/a::adds Pass>Skipped",
  );
});

describe("a review's approval", () => {
  const wrong = (value) =>
    feature("a", `echo "Error: job $$ of $(mktemp -u) got ${value}" >&2; exit 1`);

  test("is for the value that was seen, and follows a rebase and a squash", async () => {
    const repo = await recordedTeam();
    repo.branch("work");
    repo.commit(wrong(4));
    await repo.try();
    await approve(repo);
    repo.commit(wrong(5));
    const other = await expectVerdict(repo.try(), "red", broken);
    expect(other.all).toMatch(
      /was for another message: it said ".* got 4", and this one says ".* got 5"/,
    );
    repo.commit(wrong(4));
    repo.switchTo("main");
    repo.commit();
    await repo.record();
    repo.switchTo("work");
    repo.git("rebase", "main");
    await expectVerdict(repo.try(), "green", `${broken} approved`);
    repo.squash("work", "Squashed");
    await expectVerdict(repo.record(), "green", `${broken} approved`);
  });

  test("of an older push reaches neither a later push with another value, nor its landing", async () => {
    const repo = await recordedTeam();
    repo.branch("work");
    repo.commit(wrong(4));
    await repo.try();
    repo.commit(wrong(5));
    await repo.try();
    repo.merge("work");
    await repo.record();
    await approve(repo, "2");
    expect((await repo.json("runs")).map(({ state }) => state)).toEqual([
      "red",
      "red",
      "green",
      "green",
    ]);
    repo.commit();
    await expectVerdict(repo.record(), "red");
  });
});

describe("a new or edited test", () => {
  test("is red if a repeat fails, even after a pass that is cached", async () => {
    const repo = await recordedTeam();
    const luck = dice();
    repo.branch("work");
    repo.commit({
      "t/n.sh": luck.failing("n > 8 && n % 5 < 2"),
      "t/b.sh": dice().failing("n % 2 == 0"),
    });
    const lucky = await expectVerdict(repo.try("--no-deflake"), "green");
    expect(lucky.all).toContain("2 new or edited cases did not get 10 attempts");
    const run = await expectVerdict(
      repo.try(),
      "red",
      "t/b Pass>RuntimeError",
      "t/n Pass>RuntimeError",
    );
    expect(run.all).toContain("the work made it flaky");
    expect(run.all).toContain("1 passed, 2 failed");
  });

  test("is repeated once it is committed, and again only when it is edited", async () => {
    const repo = await recordedTeam();
    repo.branch("work");
    const attemptsAfter = async (edit) => {
      edit();
      const { results } = await expectVerdict(repo.try(), "green");
      return results
        .map(({ name, reruns, cached }) => `${name} ${reruns}${cached ? " cached" : ""}`)
        .at(-1);
    };
    expect(await attemptsAfter(() => write(repo.root, { "t/n.sh": ". vm/a.sh\n" }))).toBe("t/n 0");
    expect(await attemptsAfter(() => repo.commit())).toBe("t/n 10 cached");
    expect(await attemptsAfter(() => repo.commit(feature("a", "true")))).toBe("t/n 0");
    expect(await attemptsAfter(() => repo.commit({ "t/n.sh": "true\n" }))).toBe("t/n 9");
  });

  test("keeps its other methods when a repeat fails in one", async () => {
    const yaml = teamYaml.replace('"**/*.sh"', '"n*.sh", methods: tap');
    const steady = "echo 1..2; echo ok 1 - one\n";
    const repo = await recordedTeam({ "farm.yaml": yaml, "t/n.sh": `${steady}echo ok 2 - two\n` });
    repo.branch("work");
    repo.commit({
      "t/n.sh": `${steady}${dice().failing("n % 2 == 0", "printf 'not '")}; echo ok 2 - two\n`,
    });
    const { results } = await expectVerdict(repo.try(), "red", "t/n::two Pass>RuntimeError");
    expect(results.map(({ name }) => name)).toEqual(["t/n", "t/n::one", "t/n::two"]);
  });
});

test("a mark turns the finished runs of its flake green, and unmarking turns them back", async () => {
  const repo = await recordedTeam();
  const states = async () => (await repo.json("runs")).map(({ state }) => state).reverse();
  repo.branch("work");
  repo.commit(breaks("a"));
  await repo.try();
  repo.commit(breaks("b"));
  await repo.try();
  repo.switchTo("main");
  repo.commit(breaks("a"));
  await repo.record();
  repo.commit();
  await repo.record();
  await repo.farm("flakes", "--mark", "t/a", "-m", "depends on the day");
  expect(await states()).toEqual(["green", "green", "red", "green", "green"]);
  await repo.farm("flakes", "--unmark", "t/a", "-m", "it does not");
  expect(await states()).toEqual(["green", "red", "red", "red", "red"]);
});
