import { describe, expect, test } from "vitest";
import { answer } from "../../../runtime/bisection/flakes/answers.ts";
import { anyFailure, oddsOf } from "../../../runtime/bisection/flakes/odds.ts";
import { sampleOf } from "../../../runtime/bisection/flakes/sample.ts";
import { bisectOnce } from "../../bench/flake-bisection.ts";
import { seeded } from "../../model/random.ts";

const row = (length, what) => Array(length).fill(what);

/** Each commit is a failure rate, "lacksTest" or "unusable". Its hash is its position. */
async function search(commits, { budget = 3000, ...question } = {}) {
  const random = seeded(1);
  const visited = new Set();
  let runs = 0;
  const line = commits.map((_, at) => ({ hash: String(at), subject: "", author: "", time: 0 }));
  const found = await answer(
    { line, isWhole: false, wantsOrigin: true, mayRise: true, ...question },
    {
      isSpent: () => runs >= budget,
      async run(position, tries) {
        const rate = commits[position];
        visited.add(position);
        if (typeof rate === "string") return rate;
        runs += tries;
        return { hits: row(tries, rate).filter(() => random() < rate).length, tries };
      },
    },
  );
  const short = (cause) => cause && [cause.answer, cause.commit?.hash, cause.commits].join(" ");
  return { ...found, visited, said: [short(found.origin), short(found.rise)].filter(Boolean) };
}

describe("the search for a flake's culprit", () => {
  test.each([
    ["finds a rare flake", [...row(20, 0), ...row(9, 0.05)], ["culprit 20 1"]],
    ["finds a frequent one", [...row(5, 0), ...row(30, 0.9)], ["culprit 5 1"]],
    ["blames the newest commit if need be", [0, 0, 0, 0.3], ["culprit 3 1"]],
    ["knows that the flake may be older", row(12, 0.3), ["older 0 12"]],
    ["knows a test that was born flaky", [...row(4, "lacksTest"), 0.3, 0.3], ["firstDay 4 1"]],
    ["steps over broken builds", [0, "unusable", 0, 0.3, "unusable", 0.3], ["culprit 3 1"]],
    ["names all suspects that do not build", [0, "unusable", "unusable", 0.3], ["suspects 3 3"]],
    ["is not misled by an earlier breakage", [0, 1, 1, 1, 1, 0, 0, 0.3], ["culprit 7 1"]],
    ["cannot see behind a breakage", [0, 0, 1, 0.3, 0.3], ["suspects 3 2"]],
    [
      "finds both the start and a rise",
      [...row(6, 0), ...row(7, 0.25), ...row(5, 0.7)],
      ["culprit 6 1", "culprit 13 1"],
    ],
    ["finds a rise in an old flake", [...row(9, 0.1), 0.6, 0.6], ["older 0 11", "culprit 9 1"]],
    ["does not guess at a flake that never shows", row(5, 0), ["unknown  0"]],
    ["takes no steady failure for a flake", [0, 0, 1], ["unknown  0"]],
  ])("%s", async (_, commits, said) => {
    expect((await search(commits)).said).toEqual(said);
  });

  test("blames a repository's first commit, since nothing is older", async () => {
    expect((await search(row(3, 0.3), { isWhole: true })).said).toEqual(["firstDay 0 1"]);
  });

  test.each([
    ["was fixed", 0, ["culprit 2 1"]],
    ["broke for good", 1, ["culprit 2 1"]],
    ["got worse", 0.8, ["culprit 2 1", "culprit 5 1"]],
  ])("copes with a flake that %s after it was last seen", async (_, now, said) => {
    expect((await search([0, 0, 0.2, 0.2, 0.2, now, now], { seenAt: 3 })).said).toEqual(said);
  });

  test("does not try each of a long row of commits that cannot be run", async () => {
    const { said, visited } = await search([...row(400, "unusable"), ...row(20, 0.3)]);
    expect(said).toEqual(["older 400 20"]);
    expect(visited.size).toBeLessThan(30);
  });

  test("names no culprit when its budget is spent", async () => {
    const { origin } = await search([...row(40, 0), ...row(40, 0.05)], { budget: 200 });
    expect(["suspects", "unknown"]).toContain(origin.answer);
    expect(origin.reason).toContain("budget");
  });

  test.each([
    [0, "the test never failed in 300 runs at 1"],
    [1, "the test failed in all 60 runs at 1"],
    ["unusable", "1 does not build, or the test fails in another way there"],
  ])("says why a newest commit of %s shows no flake", async (newest, reason) => {
    expect(await search([0, newest])).toMatchObject({ isSteady: true, origin: { reason } });
  });

  test("says so if a rise on record is no commit's doing", async () => {
    const { rise } = await search(row(6, 0.7), { wantsOrigin: false, beforeRise: 1 });
    expect(rise).toMatchObject({
      answer: "unknown",
      reason: expect.stringContaining("not clearly less flaky"),
    });
  });

  test.each([0.05, 0.25, 0.9])("traces 95 of 100 flakes of rate %f", async (rate) => {
    const trials = [];
    for (let seed = 1; seed <= 100; seed++)
      trials.push(await bisectOnce(seed, { commits: 32, rate }));
    expect(trials.filter(({ verdict }) => verdict === "right").length).toBeGreaterThanOrEqual(95);
  });
});

test("one pass hardly clears a commit, and many do", () => {
  const flaky = { hits: 10, tries: 40 };
  const chanceAfter = (tries) => oddsOf([{ hits: 0, tries }, flaky], anyFailure).culprit[1];
  expect(chanceAfter(1)).toBeLessThan(0.3);
  expect(chanceAfter(100)).toBeGreaterThan(0.99);
});

test.each([
  [
    "t/a",
    { "t/a": { actual: "Crash", seen: { Pass: 7, Crash: 2, Fail: 1 } } },
    { hits: 2, tries: 9 },
  ],
  ["t/a", { "t/a": { actual: "Pass" } }, { hits: 0, tries: 1 }],
  ["t/a", { "t/a": { actual: "CompileTimeError" } }, "unusable"],
  ["t/a", {}, "lacksTest"],
  ["t/a::m", { "t/a": { actual: "Pass" } }, "lacksTest"],
  ["t/a::m", { "t/a": { actual: "Crash" } }, "unusable"],
])("for a flake that crashes, %s among %j counts as %j", (name, results, sample) => {
  const faces = { steady: "Pass", failures: ["Crash"] };
  expect(sampleOf(name, (each) => results[each], faces)).toEqual(sample);
});
