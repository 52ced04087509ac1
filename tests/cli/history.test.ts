import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { expectRefusal, farm, submit } from "../support/cli.ts";
import {
  hasSharedData,
  read,
  sharedData,
  shellConfig,
  shellProject,
  tempFolder,
  write,
} from "../support/files.ts";
import { repository } from "../support/git.ts";

const fails = "echo 'Error: broken' >&2; exit 1\n";
const json = async ({ root }, ...args) =>
  JSON.parse((await farm(root, [...args, "--json"])).stdout);
const statuses = async (repo, ...args) =>
  Object.fromEntries(
    (await json(repo, "results", ...args)).map(({ name, actual }) => [name, actual]),
  );
const approve = ({ root }, ...args) => farm(root, ["approve", ...args, "-m", "intended"]);
const changed = ({ results }) =>
  results
    .filter((r) => r.changed)
    .map((r) => `${r.name} ${r.status}>${r.actual}${r.approved ? " approved" : ""}`);

async function recorded(tests = { a: "true\n", b: "true\n" }, others = {}) {
  const repo = repository(shellProject(tests, others));
  const first = await repo.record();
  expect(first.code, first.all).toBe(0);
  return repo;
}

describe("recording", () => {
  test("keeps later runs red until a failure is approved, and says which commit did it", async () => {
    const repo = await recorded();
    const culprit = repo.commit({ "t/a.sh": fails }, "Break a");
    expect(changed(await repo.record())).toEqual(["t/a Pass>RuntimeError"]);
    repo.commit();
    const later = await repo.record();
    expect([later.code, changed(later)]).toEqual([1, []]);
    expect(later.stdout).toContain(`blame: ${culprit.slice(0, 10)} Break a`);
    expect((await repo.record("t/b")).code).toBe(0);
    expect((await approve(repo, "3")).stdout).toBe("Approved 1 change. Run 3 is green.\n");
    expect((await json(repo, "runs")).map(({ state }) => state)).toEqual(Array(4).fill("green"));
    await farm(repo.root, ["revoke", "t/a", "-m", "no"]);
    expect((await farm(repo.root, ["watch", "2"])).code).toBe(1);
    expect((await json(repo, "history", "t/a")).decisions).toMatchObject([
      { action: "revoke", reason: "no" },
      { action: "approve", who: "tester <tester@example.com>" },
    ]);
  });

  test("needs approval for a fix, a skip and a new failure, and none for a new pass or a deletion", async () => {
    const repo = await recorded(
      { fixed: fails, skipped: "", deleted: fails },
      { "t/t.status": "fixed: Fail\ndeleted: Fail\n" },
    );
    repo.commit({
      "t/fixed.sh": "",
      "t/t.status": "fixed: Fail\nskipped: Skip\n",
      "t/deleted.sh": null,
      "t/good.sh": "",
      "t/bad.sh": fails,
    });
    const expected = [
      "t/bad Pass>RuntimeError",
      "t/deleted RuntimeError>Deleted approved",
      "t/fixed RuntimeError>Pass",
      "t/skipped Pass>Skipped",
    ];
    expect(changed(await repo.try()).sort()).toEqual(expected);
    expect(changed(await repo.record()).sort()).toEqual(expected);
    repo.commit({ "t/bad.sh": "", "t/t.status": "" });
    expect((await repo.record()).code).toBe(0);
    expect(await statuses(repo)).toEqual({
      "t/bad": "Pass",
      "t/fixed": "Pass",
      "t/good": "Pass",
      "t/skipped": "Pass",
    });
  });

  test("never lets a late result overwrite a newer status, and narrows the blamelist with it", async () => {
    const repo = await recorded();
    const [good, culprit] = [repo.commit(), repo.commit({ "t/a.sh": fails }), repo.commit()];
    await repo.record();
    repo.git("checkout", "-q", good);
    expect((await repo.record()).code).toBe(0);
    expect(await statuses(repo)).toMatchObject({ "t/a": "RuntimeError" });
    expect(await statuses(repo, "--at", "HEAD")).toMatchObject({ "t/a": "Pass" });
    expect(await json(repo, "changes")).toMatchObject([{ first: { blame: { good, size: 2 } } }]);
    expectRefusal(await farm(repo.root, ["pin", good, "t/a"]), 2, /not among the suspect commits/);
    await farm(repo.root, ["pin", culprit, "t/a"]);
    expect(await statuses(repo, "--at", culprit)).toMatchObject({ "t/a": "RuntimeError" });
  });

  test("joins the reports of several configurations, and clusters by message", async () => {
    const repo = await recorded({ a: "", b: "", c: "", d: "" });
    const debug = (...args) => submit(repo.root, ["-n", "sh-debug", "--record", ...args]);
    repo.commit();
    await debug();
    const message = (n) => `echo "t/x${n}.sh:${n}: Error: null at 0x${n}f" >&2; exit 1`;
    const culprit = repo.commit({ "t/a.sh": message(1), "t/b.sh": message(22), "t/c.sh": fails });
    await debug();
    repo.commit();
    await repo.record();
    const groups = (await json(repo, "changes")).sort((x, y) => y.size - x.size);
    expect(groups).toMatchObject([
      {
        names: ["t/a", "t/b"],
        configurations: ["sh-debug", shellConfig],
        first: {
          message: "<file>: Error: null at N",
          blame: { size: 1, commits: [{ hash: culprit }] },
        },
      },
      { names: ["t/c"] },
    ]);
    expect((await approve(repo, "last", "--cluster", groups[0].first.cluster)).stdout).toMatch(
      /Approved 2 changes. Run \d is red/,
    );
    repo.commit({ "t/c.sh": "" });
    await debug("t/c");
    expect((await json(repo, "results", "--differs")).map(({ name }) => name)).toEqual([
      "t/c",
      "t/c",
    ]);
    expect(await statuses(repo, "sh-debug", "outcome:Fail")).toEqual({
      "t/a": "RuntimeError",
      "t/b": "RuntimeError",
    });
    expectRefusal(await farm(repo.root, ["results", "tset:a"]), 2, 'did you mean "test"');
  });

  test("refuses a dirty tree, no repository, and a commit off the main line", async () => {
    expectRefusal(
      await submit(shellProject({ a: "" }), ["-n", shellConfig, "--record"]),
      2,
      /needs a git repository/,
    );
    const repo = await recorded();
    write(repo.root, { "t/new.sh": "" });
    expectRefusal(await repo.record(), 2, /dirty: t\/new.sh/);
    repo.commit();
    await repo.record();
    repo.git("commit", "--amend", "-m", "Reworded");
    expectRefusal(await repo.record(), 2, /does not follow .* pass --rewritten/);
    expect((await repo.record("--rewritten")).code).toBe(0);
  });
});

describe("a try run", () => {
  test("compares with its own base, and moves nothing", async () => {
    const repo = await recorded();
    repo.git("branch", "old");
    repo.commit({ "t/a.sh": fails });
    await repo.record();
    expect((await repo.try()).code).toBe(0);
    repo.git("checkout", "-q", "old");
    repo.commit({ "t/b.sh": fails });
    expect(changed(await repo.try())).toEqual(["t/b Pass>RuntimeError"]);
    expect(await statuses(repo)).toEqual({ "t/a": "RuntimeError", "t/b": "Pass" });
  });

  test("is not blamed for a change that its base has and the record does not", async () => {
    const repo = await recorded({ a: "", b: "", c: "" });
    repo.commit({ "t/a.sh": fails });
    await repo.record("t/c");
    write(repo.root, { "t/b.sh": fails });
    const run = await repo.try();
    expect(changed(run)).toEqual(["t/b Pass>RuntimeError"]);
    expect(run.stdout).toMatch(
      /\[already failing on main\] t\/a .*the base commit \w+ gives the same/,
    );
  });

  test("keeps an approval for that review and that transition alone", async () => {
    const repo = await recorded({ a: "", a2: "" });
    write(repo.root, { "t/a.sh": fails, "t/a2.sh": fails });
    await repo.try("--review", "one");
    await approve(repo, "last", "t/a");
    expect(changed(await repo.try("--review", "one"))).toEqual([
      "t/a Pass>RuntimeError approved",
      "t/a2 Pass>RuntimeError",
    ]);
    expect(changed(await repo.try("--review", "two", "t/a.sh"))).toEqual(["t/a Pass>RuntimeError"]);
    write(repo.root, { "t/a.sh": "exit 254" });
    expect(changed(await repo.try("--review", "one", "t/a.sh"))).toEqual([
      "t/a Pass>CompileTimeError",
    ]);
  });

  test("with --fail-fast stops at the first change, and cannot be approved green", async () => {
    const repo = repository(shellProject({ a: fails, b: "sleep 600", c: "sleep 600" }));
    const run = await repo.try("--fail-fast", "-j", "2", "--no-deflake");
    expect([run.code, run.outcomes]).toEqual([1, { "t/a": "RuntimeError" }]);
    expect((await approve(repo, "last")).stdout).toContain("is red");
  });
});

describe("an approval follows its work", () => {
  test.each([
    ["merged", (git) => git("merge", "--no-ff", "work")],
    [
      "rebased",
      (git) => [
        git("rebase", "main", "work"),
        git("checkout", "main"),
        git("merge", "--ff-only", "work"),
      ],
    ],
    ["squashed", (git) => [git("merge", "--squash", "work"), git("commit", "-m", "All of it")]],
  ])("when it is %s", async (_, land) => {
    const repo = await recorded();
    repo.git("checkout", "-qb", "work");
    repo.commit({ "t/a.sh": fails });
    repo.commit();
    await repo.try();
    await approve(repo, "last");
    repo.git("checkout", "-q", "main");
    repo.commit();
    land(repo.git);
    expect(changed(await repo.record())).toEqual(["t/a Pass>RuntimeError approved"]);
  });

  test("from an uncommitted tree, but not to someone else's commit", async () => {
    const repo = await recorded();
    write(repo.root, { "t/a.sh": fails, "t/b.sh": fails, "t/new.sh": fails });
    await repo.try();
    await approve(repo, "last");
    repo.git("stash", "-u");
    repo.commit({ "t/b.sh": "exit 1\n" });
    expect(changed(await repo.record())).toEqual(["t/b Pass>RuntimeError"]);
    repo.git("revert", "HEAD");
    await repo.record();
    repo.git("stash", "pop");
    repo.commit({});
    expect((await repo.record()).code).toBe(0);
  });

  test.each([true, false])(
    "through a revert and a reland (approved at first: %s)",
    async (approved) => {
      const repo = await recorded();
      repo.commit({ "t/a.sh": fails });
      await repo.record();
      if (approved) await approve(repo, "last");
      for (const code of [0, approved ? 0 : 1]) {
        repo.git("revert", "HEAD");
        expect([(await repo.try()).code, (await repo.record()).code]).toEqual([code, code]);
      }
    },
  );
});

describe("flakes", () => {
  /** A test that fails on the runs whose numbers match the pattern in a file. */
  async function flaky() {
    const state = tempFolder();
    const repo = await recorded({
      f: `cd ${state}; echo >> runs; ! wc -l < runs | grep -qxEf failing\n`,
    });
    const failOn = (pattern) => write(state, { failing: pattern, runs: "" });
    return { repo, failOn, runs: () => read(state, "runs").length };
  }

  test("are rerun until their rate shows, are excused, and are red on request", async () => {
    const { repo, failOn, runs } = await flaky();
    failOn("1|2");
    const run = await repo.try();
    expect([run.code, runs(), run.results[0].flaky, run.results[0].changed]).toEqual([
      0,
      31,
      true,
      false,
    ]);
    failOn("1");
    expect((await repo.record("--fail-on-flake")).code).toBe(1);
    failOn("1");
    expect((await repo.try("--fail-on-flake")).code).toBe(0);
    expect(await statuses(repo, "--flaky")).toEqual({ "t/f": "Pass" });
    expect(await json(repo, "flakes")).toMatchObject([
      { name: "t/f", counts: { Pass: 12, RuntimeError: 1 }, rate: 1 / 13, disturbed: 3 },
    ]);
  });

  test("are a change once they fail every time, and are forgiven after 100 steady results", async () => {
    const { repo, failOn } = await flaky();
    failOn("1");
    await repo.record();
    failOn(".*");
    expect((await repo.try("--no-deflake")).code).toBe(1);
    expect(changed(await repo.try())).toEqual(["t/f Pass>RuntimeError"]);
    failOn("none");
    await repo.record("--repeat", "99");
    expect(await json(repo, "flakes")).toHaveLength(1);
    await repo.record();
    expect(await json(repo, "flakes")).toEqual([]);
  });

  test("leave an unapproved failure open, and can be marked for the outcomes given", async () => {
    const { repo, failOn } = await flaky();
    failOn(".*");
    repo.commit();
    expect((await repo.record()).code).toBe(1);
    failOn("2");
    expect((await repo.record("--repeat", "3")).code).toBe(1);

    const steady = await recorded();
    write(steady.root, { "t/a.sh": fails, "t/b.sh": fails });
    await farm(steady.root, [
      "flakes",
      "--mark",
      "t/a",
      "--outcome",
      "RuntimeError",
      "-m",
      "weather",
    ]);
    await farm(steady.root, ["flakes", "--mark", "t/b", "--outcome", "Timeout", "-m", "weather"]);
    expect(changed(await steady.try())).toEqual(["t/b Pass>RuntimeError"]);
    await farm(steady.root, ["flakes", "--unmark", "t/a", "-m", "no"]);
    expect(changed(await steady.try())).toHaveLength(2);
  });
});

describe("bisection", () => {
  async function regressed(middle) {
    const repo = await recorded({ a: "true\n" });
    for (let i = 0; i < 3; i++) repo.commit();
    const culprit = middle(repo);
    for (let i = 0; i < 3; i++) repo.commit();
    await repo.record();
    return { repo, culprit, ended: await farm(repo.root, ["bisect"]) };
  }

  test("steps over commits that cannot be run, pins the culprit, and leaves the checkout alone", async () => {
    const { repo, culprit, ended } = await regressed(({ commit, root }) => {
      const yaml = read(root, "farm.yaml");
      commit({ "farm.yaml": "broken: [" });
      commit({ "farm.yaml": yaml });
      return commit({ "t/a.sh": fails });
    });
    expect([ended.code, ended.stdout]).toEqual([0, expect.stringContaining(culprit)]);
    expect(await json(repo, "changes")).toMatchObject([
      { first: { blame: { pinned: { hash: culprit } } } },
    ]);
    expect([repo.git("status", "--short"), (await json(repo, "runs")).length]).toEqual(["", 2]);
  });

  test("says that it cannot tell when the evidence is flaky", async () => {
    const counter = join(tempFolder(), "runs");
    const { repo, ended } = await regressed(({ commit }) => {
      commit({ "t/a.sh": `echo >> ${counter}; test $(($(wc -l < ${counter}) % 2)) = 0` });
      return commit({ "t/a.sh": fails });
    });
    expect([ended.code, ended.stdout]).toEqual([
      1,
      expect.stringContaining("cannot tell: the test is flaky"),
    ]);
    expect((await json(repo, "changes"))[0].first.blame.pinned).toBeUndefined();
  });
});

describe("import and export", () => {
  const line = (fields) =>
    `${JSON.stringify({ configuration: shellConfig, expected: "Pass", ...fields })}\n`;

  test("give a status and flakes, seed another configuration, and round-trip", async () => {
    const root = shellProject(
      { a: fails, b: fails },
      {
        "results.json":
          line({ name: "t/a", result: "RuntimeError" }) +
          line({ name: "t/a", result: "Pass" }) +
          line({ name: "t/b", result: "pass" }),
        "flaky.json": line({
          name: "t/b",
          outcomes: ["Pass", "RuntimeError"],
          occurrences: { Pass: 9, RuntimeError: 1 },
          first_seen: { Pass: "2025-01-02T03:04:05Z" },
        }),
      },
    );
    expect((await farm(root, ["import", "results.json", "flaky.json"])).stdout).toMatch(
      /^Imported 2 results and 1 flake/,
    );
    expect((await submit(root, ["-n", shellConfig, "t/a"])).code).toBe(0);
    expect((await submit(root, ["-n", shellConfig, "t/b"])).results).toMatchObject([
      { changed: true, reruns: 16 },
    ]);
    await farm(root, ["import", "--from", shellConfig, "--to", "sh-debug"]);
    expect(changed(await submit(root, ["-n", "sh-debug", "--no-deflake"]))).toEqual([
      "t/b Pass>RuntimeError",
    ]);
    const exported = (await farm(root, ["export"])).stdout;
    const other = shellProject({ a: "" }, { "all.json": exported });
    await farm(other, ["import", "all.json"]);
    expect((await farm(other, ["export"])).stdout).toBe(exported);
  });

  test("refuse a bad line by its number, and take nothing of the file", async () => {
    const root = shellProject(
      { a: "" },
      { "r.json": line({ name: "t/a", result: "Pass" }) + line({ name: "t/b", result: "Passed" }) },
    );
    expectRefusal(
      await farm(root, ["import", "r.json"]),
      2,
      /r.json:2: result: unknown value "Passed"/,
    );
    expect(await json({ root }, "results")).toEqual([]);
  });

  test.skipIf(!hasSharedData)("keep every result of Dart's own bots", async () => {
    const root = shellProject({ a: "" });
    await farm(root, ["import", join(sharedData, "dart-ci/results.json")]);
    const table = (text) =>
      text
        .trim()
        .split("\n")
        .map((row) => JSON.parse(row))
        .map((r) =>
          [
            r.name,
            r.configuration,
            r.result,
            r.expected,
            r.matches,
            r.time_ms,
            r.commit_hash,
          ].join(),
        )
        .sort();
    const exported = table((await farm(root, ["export"])).stdout);
    expect(exported).toEqual(table(read(sharedData, "dart-ci/results.json")));
    expect(exported).toHaveLength(569);
  });
});

test("a backup restores as a data folder", async () => {
  const repo = await recorded();
  const backup = join(tempFolder(), "backup");
  expect((await farm(repo.root, ["backup", backup])).code).toBe(0);
  expectRefusal(await farm(repo.root, ["backup", backup]), 2, /is not empty/);
  fs.rmSync(join(repo.root, ".farm"), { recursive: true });
  fs.cpSync(backup, join(repo.root, ".farm"), { recursive: true });
  expect(await statuses(repo)).toEqual({ "t/a": "Pass", "t/b": "Pass" });
});
