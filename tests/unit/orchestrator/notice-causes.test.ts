// What becomes news, and when. Each test moves the farm's state on, and sees what is told.

import { describe, expect, test } from "vitest";
import { breakNews } from "../../../orchestrator/notices/causes/breaks.ts";
import { flakeNews } from "../../../orchestrator/notices/causes/flakes.ts";
import { PoolWatch } from "../../../orchestrator/notices/causes/workers.ts";

const waitMs = 900;

/** The memory goes through JSON at each look, as it does in the database, so each look follows a restart. */
function remembering() {
  let stored = "[]";
  return (revise) => {
    const memory = new Map(JSON.parse(stored));
    const news = revise(memory);
    stored = JSON.stringify([...memory]);
    return news;
  };
}

describe("breaks", () => {
  const problem = (id, more = {}) => ({
    ...{ kind: "change", id, name: `t/${id}`, signature: `s${id}`, good: 1, bad: 9 },
    ...{ isPending: false, keepsRed: true, isRevoked: false, ...more },
  });
  const sought = (id, more = {}) => problem(id, { isPending: true, ...more });
  const by = (culprit, id, more = {}) => problem(id, { culprit, ...more });

  function farm() {
    const remember = remembering();
    return (now, problems, more = {}) => {
      const facts = { problems, now, waitMs, pastUpTo: 0, endingOf: () => ({ how: "fixed" }) };
      const news = remember((memory) => breakNews(memory, { ...facts, ...more }));
      return [
        ...news.cleared.map(({ culprit }) => `cleared ${culprit}`),
        ...news.closures.map(({ culprit = "?" }) => `ended ${culprit}`),
        ...news.breakages.map(
          ({ culprit = "?", isMore, follows, problems }) =>
            `${isMore ? "more" : follows ? "traced" : "broke"} ${culprit}: ${problems.length}`,
        ),
      ].join("; ");
    };
  }

  test("500 tests in 40 configurations, pinned one configuration at a time, are one cause", () => {
    const look = farm();
    const all = Array.from({ length: 20_000 }, (_, id) => sought(id, { name: `t/${id % 500}` }));
    const pinned = (configurations) =>
      all.map((each) =>
        each.id < 500 * configurations ? by(5, each.id, { name: each.name }) : each,
      );
    expect(look(0, all.slice(0, 10_000))).toBe("");
    expect(look(1, pinned(1))).toBe("broke 5: 500");
    expect(look(2 * waitMs, pinned(2))).toBe("more 5: 1000");
    expect(look(3 * waitMs, pinned(40))).toBe("more 5: 20000");
    expect(look(4 * waitMs, [])).toBe("ended 5");
  });

  test.each([
    [
      "an unknown culprit is told when the wait is over, once, and then followed up",
      [0, [sought(1)], ""],
      [waitMs - 1, [sought(1)], ""],
      [waitMs, [sought(1)], "broke ?: 1"],
      [3 * waitMs, [sought(1), problem(2)], ""],
      [4 * waitMs, [by(5, 1), by(5, 2)], "traced 5: 2"],
    ],
    [
      "a search that has ended without a culprit is told at once",
      [0, [sought(1)], ""],
      [1, [problem(1)], "broke ?: 1"],
    ],
    ["two culprits are two causes", [0, [by(5, 1), by(6, 2)], "broke 5: 1; broke 6: 1"]],
    ["a break that is fixed before it is told never is", [0, [sought(1)], ""], [waitMs, [], ""]],
    [
      "another failure is not hidden by a culprit among its suspects",
      [0, [by(5, 1), sought(2)], "broke 5: 1"],
      [waitMs, [by(5, 1), sought(2)], "broke ?: 1"],
    ],
    [
      "a failure with the same message is held back only while the cause lasts",
      [0, [by(5, 1)], "broke 5: 1"],
      [1, [by(5, 1), problem(2, { signature: "s1" })], ""],
      [2, [problem(2, { signature: "s1" })], "ended 5; broke ?: 1"],
    ],
    [
      "a cause has not ended while a slower configuration still has its failure",
      [0, [by(5, 1)], "broke 5: 1"],
      [1, [problem(2, { name: "t/1" })], ""],
      [2, [], "ended 5"],
    ],
    [
      "a slowdown's notice does not stand for a red main",
      [0, [problem(1, { kind: "slowdown", keepsRed: false })], "broke ?: 1"],
      [1, [problem(1, { kind: "slowdown", keepsRed: false }), problem(2)], "broke ?: 1"],
    ],
    [
      "a culprit's failure after its slowdown is told, since main has become red",
      [0, [by(5, 1, { kind: "slowdown", keepsRed: false })], "broke 5: 1"],
      [1, [by(5, 1, { kind: "slowdown", keepsRed: false }), by(5, 2)], "broke 5: 1"],
      [2, [by(5, 1, { kind: "slowdown", keepsRed: false }), by(5, 2), by(5, 3)], "more 5: 2"],
    ],
    [
      "a commit that was pinned by mistake is cleared",
      [0, [by(5, 1)], "broke 5: 1"],
      [1, [by(6, 1)], "cleared 5; traced 6: 1"],
    ],
    [
      "a culprit that turns main red again is told again",
      [0, [by(5, 1)], "broke 5: 1"],
      [1, [], "ended 5"],
      [2, [by(5, 2)], "broke 5: 1"],
    ],
    ["a revoked approval blames nobody", [0, [by(5, 1, { isRevoked: true })], "broke ?: 1"]],
    [
      "a review's first commit is not blamed while its last is being recorded",
      [0, [by(5, 1, { isPending: true })], ""],
      [1, [], ""],
    ],
  ])("%s", (_, ...steps) => {
    const look = farm();
    expect(steps.map(([now, problems]) => look(now, problems))).toEqual(steps.map((s) => s[2]));
  });

  test("the past is never told, nor is its end", () => {
    const look = farm();
    expect(look(0, [sought(1), by(12, 2, { bad: 12 })], { pastUpTo: 9 })).toBe("broke 12: 1");
    expect(look(waitMs, [by(5, 1), by(12, 2, { bad: 12 })])).toBe("");
    expect(look(2 * waitMs, [])).toBe("ended 12");
  });

  test("a failure that another unapproved one replaces has not ended", () => {
    const look = farm();
    look(0, [by(5, 1)]);
    const next = by(10, 2, { name: "t/1", good: 9, bad: 10 });
    expect(look(1, [next], { endingOf: () => undefined })).toBe("broke 10: 1");
    expect(look(2, [])).toBe("ended 5; ended 10");
  });
});

describe("flakes", () => {
  const flake = (name, more = {}) => ({ name, confirmed: 1, isSeen: 1, isSearched: 0, ...more });
  const traced = (name) => flake(name, { culprit: "c", isSearched: 1 });

  test.each([
    [
      "a flake waits for its culprit, and a second configuration is no news",
      [0, [flake("a")], ""],
      [1, [traced("a")], "c: a"],
      [2 * waitMs, [traced("a"), flake("a")], ""],
    ],
    [
      "a culprit that is found late has nothing new for the owners",
      [0, [flake("a")], ""],
      [waitMs, [flake("a")], "?: a"],
      [waitMs + 1, [traced("a")], "c: "],
    ],
    [
      "flakes that showed together are told together",
      [0, [flake("a"), flake("b")], ""],
      [1, [flake("a", { isSearched: 1 }), flake("b")], ""],
      [2, [flake("a", { isSearched: 1 }), flake("b", { isSearched: 1 })], "?: a,b"],
    ],
    ["nothing waits where nothing is bisected", [0, [flake("a")], "?: a", { bisects: false }]],
    [
      "an imported or marked flake is no news when main shows it",
      [0, [flake("a", { isSeen: 0 })], ""],
      [waitMs, [traced("a")], ""],
    ],
    [
      "a flake that only a review showed is news once main does",
      [0, [flake("a", { isSeen: 0, confirmed: 0 })], ""],
      [1, [traced("a")], "c: a"],
    ],
    [
      "a flake that broke main is not told again when it is approved",
      [0, [flake("a", { confirmed: 0 })], "", { red: new Set(["a"]) }],
      [1, [traced("a")], ""],
    ],
    [
      "an old flake is news only if it comes back",
      [0, [traced("a")], "", { isPast: true }],
      [1, [traced("a")], ""],
      [2, [], ""],
      [3, [traced("a")], "c: a"],
    ],
  ])("%s", (_, ...steps) => {
    const remember = remembering();
    const told = steps.map(([now, flakes, , more]) => {
      const facts = { flakes, now, waitMs, red: new Set(), isPast: false, bisects: true, ...more };
      const news = remember((memory) => flakeNews(memory, facts));
      return news.map(({ culprit = "?", untold }) => `${culprit}: ${untold}`).join("; ");
    });
    expect(told).toEqual(steps.map((step) => step[2]));
  });
});

describe("workers", () => {
  test.each([
    ["a pool that never had a worker is not missed", [0, "", ""], [5000, "", ""]],
    ["a blip is not told", [0, "x", ""], [1, "", ""], [900, "", ""], [901, "x", ""], [902, "", ""]],
    [
      "a farm that was down for long gives its workers the whole wait",
      [0, "x", ""],
      [1, "", ""],
      [5000, "restart", ""],
      [5899, "", ""],
      [5900, "", "gone x"],
    ],
    [
      "pools that go together are one notice, and none comes twice",
      [0, "x y z", ""],
      [1, "y z", ""],
      [20, "z", ""],
      [901, "z", "gone x,y"],
      [2000, "restart z", ""],
      [5000, "z", ""],
    ],
    [
      "a worker that crashes as it starts is not back",
      [0, "x", ""],
      [1, "", ""],
      [901, "", "gone x"],
      [1000, "x", ""],
      [1010, "", ""],
      [2000, "x", ""],
      [2180, "x", "back x"],
      [3000, "x", ""],
    ],
  ])("%s", (_, ...steps) => {
    const remember = remembering();
    let watch = new PoolWatch(waitMs);
    const told = steps.map(([now, words]) => {
      if (words.startsWith("restart")) watch = new PoolWatch(waitMs);
      const serving = new Map((words.match(/\b\w\b/g) ?? []).map((pool) => [pool, ["w"]]));
      const news = remember((memory) => watch.look(memory, serving, now));
      return news.map(({ isBack, pools }) => `${isBack ? "back" : "gone"} ${pools}`).join("; ");
    });
    expect(told).toEqual(steps.map((step) => step[2]));
  });
});
