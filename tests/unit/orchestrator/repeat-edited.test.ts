import { expect, test } from "vitest";
import { Store } from "../../../orchestrator/store/store.ts";
import { workOfIds } from "../../../shared/history/work.ts";
import { seeded } from "../../model/random.ts";
import { simulateRun } from "../../model/simulated-run.ts";
import { owned } from "../../support/cleanup.ts";
import { tempFolder } from "../../support/files.ts";

/** Returns a function that tries a review whose tests are all new. */
function trybot() {
  const store = owned(new Store(tempFolder(), false));
  const lineage = {
    commits: [],
    rewritten: false,
    marks: [],
    undoes: [],
    work: workOfIds(["commit:a"]),
  };
  return async (review, names, attempt) => {
    const submission = { kind: "try" as const, review, reviewNamed: true, lineage };
    const simulation = { submitter: "farm", submission, configuration: "c", names, attempt };
    return (await simulateRun(store, { ...simulation, editOf: () => "digest" })).run;
  };
}

// Ten attempts that each fail two times in five all pass 0.6% of the time, and nine just over 1%.
test("a flaky new test is green only if its first ten attempts all pass", async () => {
  const [tryReview, random] = [trybot(), seeded(1)];
  const states = [];
  for (let first = 1; first <= 11; first++) {
    let n = 0;
    const fails = () => ++n === first || (n > first && random() < 0.4);
    const attempt = () => ({ actual: fails() ? "RuntimeError" : "Pass", log: "", timeMs: 100 });
    states.push((await tryReview(`pull/${first}`, ["t/a"], attempt)).state);
  }
  expect(states).toEqual([...Array(10).fill("red"), "green"]);
});

test.each([
  ["many", 2000, 1, 300, "1,700 new or edited cases did not get 10 attempts"],
  ["slow", 10, 20_000, 3, "7 new or edited cases did not get 10 attempts"],
])(
  "%s new tests are repeated within the budget, and the run names the rest",
  async (_, size, timeMs, repeated, remark) => {
    const names = Array.from({ length: size }, (_, at) => `t/${at}`);
    let attempts = 0;
    const run = await trybot()("pull/1", names, () => {
      attempts++;
      return { actual: "Pass", log: "", timeMs };
    });
    expect([attempts, run.remarks]).toEqual([
      size + 9 * repeated,
      [expect.stringContaining(remark)],
    ]);
  },
);
