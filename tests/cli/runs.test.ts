// What the terminal says of runs, reviews and a test's history.

import { expect, test } from "vitest";
import { breaksBuild, builtFiles } from "../support/built-team.ts";
import { folderWith, shellConfig, write } from "../support/files.ts";
import { repository } from "../support/git.ts";
import { approve, bothConfigs, breaks, feature, recordedTeam, works } from "../support/team.ts";

const rowOf = ({ stdout }, first) => stdout.split("\n").find((row) => row.startsWith(`${first} `));
const newestRow = ({ stdout }) => stdout.split("\n")[1];
const sectionOf = ({ stdout }, title) =>
  stdout.split("\n\n").find((section) => section.startsWith(title));
const short = (hash) => hash.slice(0, 10);

test("a tree with uncommitted edits is marked wherever its commit is shown", async () => {
  const repo = await recordedTeam();
  repo.branch("work");
  const commit = short(repo.commit(works("a")));
  write(repo.root, { "notes.txt": "No test reads this.\n" });
  await repo.try();
  write(repo.root, { ...breaks("a"), "t/new.sh": "true\n" });
  await repo.try();

  expect((await repo.json("runs")).map(({ uncommitted }) => uncommitted)).toEqual([2, 0, 0]);
  const marked = `${commit} + 2 uncommitted files`;
  const runs = await repo.farm("runs");
  expect(rowOf(runs, 3)).toContain(marked);
  expect(rowOf(runs, 2)).toMatch(new RegExp(`${commit}  `));
  expect(rowOf(await repo.farm("history", "t/a"), 3)).toContain(marked);
  expect(rowOf(await repo.farm("reviews"), "work")).toContain(marked);
  expect((await repo.farm("repro", "3", "t/a")).stdout).toContain(`(work at ${marked})`);
});

test("a test's history has main apart from branches and reviews, and each execution once", async () => {
  const repo = await recordedTeam();
  for (let more = 4; more > 0; more--) {
    repo.commit();
    await repo.record();
  }
  repo.branch("stable");
  repo.commit(breaks("a", "only on stable"));
  await repo.record("--branch", "stable");
  repo.branch("work");
  repo.commit(breaks("a", "expected 4, got 5"));
  await repo.try();

  const history = await repo.farm("history", "t/a");
  const [, , ...onMain] = sectionOf(history, "On main").split("\n");
  expect(onMain).toEqual([expect.stringMatching(/^1 .* pass +\d+ ms +runs 5, 4, 3, 2$/)]);
  expect(sectionOf(history, "On the branch stable")).toMatch(
    /\n6 .*runtime error.*only on stable$/,
  );
  expect(sectionOf(history, "In reviews")).toMatch(/\n7 .* work .*expected 4, got 5$/);
  expect(sectionOf(history, "Changes on the branch stable")).toMatch(/was passing/);
  expect(sectionOf(history, "Changes on the main")).toBeUndefined();
  expect(sectionOf(await repo.farm("history", "t/b"), "In reviews")).toMatch(
    /\n7 .*reused from run 1$/,
  );

  // An execution that takes the cache's entry over is not the one that earlier runs reused.
  repo.switchTo("main");
  await repo.record("--no-cache");
  const { recent } = await repo.json("history", "t/a");
  expect(recent.map((each) => [each.runId, each.branch ?? each.review, each.reusedFrom])).toEqual([
    [8, "main", undefined],
    [7, "work", undefined],
    [6, "stable", undefined],
    ...[5, 4, 3, 2].map((id) => [id, "main", 1]),
    [1, "main", undefined],
  ]);
});

test("while main is red, its runs say so and name the culprit, until that is fixed or approved", async () => {
  const repo = await recordedTeam();
  const culprit = short(repo.commit(breaks("a", "expected 4, got 5"), "Round up"));
  expect((await repo.record()).stdout).toContain("This commit is the culprit: 1 change");
  repo.commit();
  const later = await repo.record();
  expect(later.stdout).toContain("| Error: expected 4, got 5");
  expect(later.stdout).toContain(`reproduce: farm repro 3 t/a -n ${shellConfig}`);
  repo.commit();
  const partial = await repo.record("t/b");
  const cause = `1 change, from ${culprit} Round up (tester)`;
  expect(partial.stdout).toContain(`At this commit, main is red:\n  ${cause}, first seen in run 2`);
  expect(partial.stdout).toContain("Run 4 is green, but main is still red");
  expect(partial.code).toBe(0);
  repo.branch("work");
  repo.commit(works("b"));
  await repo.try();
  repo.switchTo("main");
  repo.commit(works("a"));
  await repo.record();

  const runs = await repo.farm("runs");
  expect(rowOf(runs, 1)).toMatch(/ green .*x64$/);
  expect(rowOf(runs, 2)).toMatch(/ red .*culprit: caused 1 change$/);
  expect(rowOf(runs, 3)).toMatch(/ red /);
  expect(rowOf(runs, 3)).toContain(`already had ${cause}`);
  expect(rowOf(runs, 4)).toMatch(/ main still red /);
  expect(rowOf(runs, 5)).toMatch(/ green .*1 already red on main$/);
  expect(newestRow(runs)).toMatch(/recorded +green .*x64$/);
  const states = async () =>
    (await repo.json("runs")).map(({ state, redBranch }) => `${state} ${redBranch?.changes ?? 0}`);
  expect(await states()).toEqual(["green 0", "green 1", "green 1", "red 1", "red 1", "green 0"]);
  expect((await repo.farm("watch", "3")).stdout).toMatch(/keeps the run red:\n#1 /);

  await approve(repo, "2");
  expect(await states()).toEqual(Array(6).fill("green 0"));
});

test("a run that covers several commits is no culprit until one of them is named", async () => {
  const repo = await recordedTeam();
  const culprit = repo.commit(breaks("a"), "Round up");
  repo.commit();
  await repo.record();
  expect(rowOf(await repo.farm("runs"), 2)).toMatch(/first to see 1 change, from one of 2 commits/);
  await repo.farm("bisect");
  expect(rowOf(await repo.farm("runs"), 2)).toContain(
    `first to see 1 change, from ${short(culprit)} Round up`,
  );
});

test("a red run leads with how many failed, and gives each one's real message and command", async () => {
  const names = Array.from({ length: 30 }, (_, at) => `t${at + 10}`);
  const repo = await recordedTeam({}, names);
  repo.branch("work");
  repo.commit({
    ...breaks("t10", "expected 4, got 5"),
    ...feature("t11", "seq 99; echo Error: no file /etc/x.conf; seq 99; exit 1"),
  });
  const { stdout } = await repo.try("t/t10", "t/t11");
  // A slow run shows its first changes as they come, and then the count follows them.
  expect(stdout).toMatch(/^2 tests failed(:|.* shown above)/m);
  expect(stdout).toMatch(
    /t\/t10.*\n {2}Error: expected 4, got 5\n(.*\n)+ {2}reproduce: farm repro 2 t\/t10/,
  );
  expect(stdout).toContain("\n  Error: no file /etc/x.conf\n");
  expect(stdout).toMatch(/more lines.*\n(.*\n){3} {2}\| Error: no file.*\n(.*\n){3}.*more lines/);
  expect((await repo.json("watch", "2")).changes[0]).toMatchObject({
    message: "Error: expected N, got N",
    realMessage: "Error: expected 4, got 5",
  });

  repo.commit(Object.assign(...names.map((name) => breaks(name, "expected 4, got 5"))));
  const many = await repo.submit("-n", bothConfigs, "--no-deflake");
  expect(many.stdout).toContain("30 tests failed (60 failures, counting each configuration)");
  expect(many.stdout).toContain("… and 55 more.");
  expect(many.stdout).toMatch(/ 60 {2}\w{8} {2}Error: expected 4, got 5/);
  expect(many.stdout).not.toContain("expected N");
});

test("base/RUN is what the run was judged against, on whichever branch that is", async () => {
  const repo = await recordedTeam();
  const fork = repo.head();
  repo.commit(breaks("a"));
  await repo.record();
  repo.branch("stable", fork);
  const stable = repo.commit({ "t/only.sh": "true\n" });
  await repo.record("--branch", "stable");
  for (const from of [fork, "stable"]) {
    repo.branch("work", from);
    repo.commit(breaks("b"));
    await repo.try();
  }
  const against = async (run) => {
    const { from, differences } = await repo.json("diff", `base/${run}`, `${run}`);
    return [from.split(" ")[1], ...differences.map(({ name }) => name)];
  };
  expect(await against(2)).toEqual([short(fork), "t/a"]);
  expect(await against(3)).toEqual([short(fork), "t/only"]);
  expect(await against(4)).toEqual([short(fork), "t/b"]);
  expect(await against(5)).toEqual([short(stable), "t/b"]);
  expect(await repo.farm("diff", "base/1", "1")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("Run 1 has no base"),
  });
});

test("reviews are listed with their titles, authors, states, verdicts and runs", async () => {
  const repo = await recordedTeam();
  expect((await repo.farm("reviews")).stdout).toContain("There are no reviews yet");
  repo.branch("rounding");
  repo.signAs("ana");
  repo.commit(breaks("a"), "Round up");
  await repo.try();
  repo.commit(works("a"), "Round half to even");
  await repo.try();
  repo.branch("other");
  repo.signAs("ben");
  repo.commit(breaks("b"), "Inline calls");
  await repo.try("--review", "inliner");
  const landed = repo.merge("rounding");
  await repo.record();

  const reviews = await repo.farm("reviews");
  expect(rowOf(reviews, "inliner")).toMatch(/ open +red +4 .* ben +Inline calls$/);
  expect(rowOf(reviews, "rounding")).toMatch(/ landed +green +3, 2 .* ana +Round half to even$/);
  expect(await repo.json("reviews", "HALF")).toMatchObject([
    { name: "rounding", landedIn: landed },
  ]);
  expect(await repo.json("reviews", "--state", "open")).toMatchObject([{ name: "inliner" }]);
  expect((await repo.farm("reviews", "--limit", "1")).stderr).toContain("and 1 more review");
  expect((await repo.farm("reviews", "nothing")).stdout).toContain("No review matches.");
});

test("a commit that does not build is the culprit, and later ones are not", async () => {
  const repo = repository(folderWith(builtFiles()));
  const record = () => repo.submit("-n", bothConfigs, "--record");
  await record();
  repo.commit(breaksBuild("no debugging"), "Drop debugging");
  const broken = await record();
  expect(broken.stdout).toMatch(/BUILD FAILED.*\n.*#error no debugging/);
  expect(broken.stdout).not.toMatch(/tests? failed|results? changed/);
  repo.commit();
  await record();
  const runs = await repo.farm("runs");
  expect(rowOf(runs, 2)).toMatch(/build failed .*culprit: caused the broken build$/);
  expect(newestRow(runs)).toMatch(
    /build failed .*already had the broken build, from \w+ Drop debugging/,
  );
});
