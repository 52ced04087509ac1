import { afterEach, describe, expect, test, vi } from "vitest";
import { bisectSlowdowns } from "../../../runtime/bisection/slowdown-bisector.ts";
import { compareSideBySide } from "../../../runtime/timing/side-by-side.ts";
import { isMuchSlower, isQuickAgain, leastAddedMs } from "../../../runtime/timing/thresholds.ts";
import { slowestOf } from "../../../shared/timing/slowest.ts";
import { seeded } from "../../model/random.ts";

afterEach(() => vi.unstubAllEnvs());

test.each([
  [1000, 2000, true],
  [1000, 1999, false],
  [10, 510, true],
  [10, 509, false],
])("from %i ms to %i ms is much slower: %s", (before, after, is) => {
  expect(isMuchSlower(before, after, 500)).toBe(is);
});

test.each([
  [9000, 1900, true],
  [9000, 2000, false],
  [2100, 1900, false],
  [2100, 1500, true],
])("after a slowdown from 1 s to %i ms, %i ms is quick again: %s", (afterMs, timeMs, is) => {
  expect(isQuickAgain({ beforeMs: 1000, afterMs }, timeMs, 500)).toBe(is);
});

test("a bad FARM_SLOWDOWN_MS is refused", () => {
  vi.stubEnv("FARM_SLOWDOWN_MS", "2s");
  expect(leastAddedMs).toThrow(/FARM_SLOWDOWN_MS is "2s"; it takes a whole number/);
});

describe("reruns side by side", () => {
  /** Each side gives these seconds in turn. A zero is a failure. */
  test.each([
    ["slower", [1, 1, 1], [9, 9, 9]],
    ["slower", [1, 6, 1, 7, 1], [9, 9, 9, 9, 9]],
    ["slower", [8, 1, 1, 1, 1], [9, 9, 9, 9, 9]],
    ["unclear", [1, 6, 6, 6, 1], [9, 9, 9, 9, 9]],
    ["alike", [8, 8], [9, 9]],
    ["quick", [], [1]],
    ["quick", [1, 1], [9, 9, 1]],
    ["noBase", undefined, [9, 9, 9]],
    ["failsBefore", [0], [9]],
    ["failsAfter", [1], [9, 0]],
  ])("say %s for %j before and %j after", async (verdict, before, after) => {
    const left = structuredClone({ before, after });
    const side = (name) => async () => {
      if (!left[name]) return undefined;
      const seconds = left[name].shift();
      return new Map([["a", { actual: seconds ? "Pass" : "Crash", timeMs: 1000 * seconds }]]);
    };
    const sides = { before: side("before"), after: side("after") };
    const found = await compareSideBySide([{ name: "a", usualMs: 1000 }], sides, 500);
    expect(found.get("a").verdict).toBe(verdict);
    expect(left).toEqual({ before: before && [], after: [] });
  });
});

describe("the bisection of a slowdown", () => {
  /** `seconds` are the test's times, from the last quick commit on. A null does not build. */
  async function bisect(seconds, noise = () => 1) {
    const [good, ...suspects] = seconds.map((_, at) => ({ hash: `${at}` }));
    const blame = { good: good.hash, size: suspects.length, commits: suspects.reverse() };
    const [workers, noted] = [[], []];
    const resultsAt = async ({ commit, worker }) => {
      workers.push(worker);
      const result = { actual: "Pass", timeMs: 1000 * seconds[commit] * noise(), worker: "w" };
      return seconds[commit] === null ? undefined : new Map([["a", result]]);
    };
    const farm = { timing: { noteBisection: async ({ culprit }) => noted.push(culprit) } };
    const slowdown = { id: 1, name: "a", blame, confirmed: false };
    const [{ culprit, note }] = await bisectSlowdowns([slowdown], { farm, runner: { resultsAt } });
    expect(noted).toEqual([culprit?.hash]);
    expect(workers.slice(1).every((worker) => worker === "w")).toBe(true);
    return culprit?.hash ?? note;
  }

  test.each([
    [[1, 9], /^1$/],
    [[1, 1, 1, 9, 9, 9], /^3$/],
    [[1, 1, null, 1, 9, 9], /^4$/],
    [[1, 1.1, 1.9, 2.1], /^2$/],
    [[1, 1, null, 9, 9], /cannot tell among 2 commits up to 3/],
    [[1, 1.5, 2, 2.5, 3], /No single commit.*passed halfway at 2/],
    [[1, 1, 1.2], /does not reproduce/],
    [[null, 9, 9], /the commit before the suspects cannot be run/],
  ])("of %j gives %s", async (seconds, answer) => {
    expect(await bisect(seconds)).toMatch(answer);
  });

  test("is not led astray when one attempt in five takes three times as long", async () => {
    const random = seeded(7);
    const noise = () => (random() < 0.2 ? 3 : 1);
    const answers = { right: 0, wrong: 0, none: 0 };
    for (let world = 0; world < 300; world++) {
      const culprit = 1 + (world % 30);
      const seconds = Array.from({ length: 31 }, (_, at) => (at < culprit ? 1 : 4));
      const answer = await bisect(seconds, noise);
      answers[answer === `${culprit}` ? "right" : /^\d+$/.test(answer) ? "wrong" : "none"]++;
    }
    expect(answers.wrong).toBe(0);
    expect(answers.right).toBeGreaterThan(275);
  });
});

test("the slowest are found across pages, in their own order where they tie", async () => {
  async function* pages() {
    yield [3, 9, 1].map((timeMs) => ({ timeMs, page: 1 }));
    yield [9, 20, 4].map((timeMs) => ({ timeMs, page: 2 }));
  }
  expect(await slowestOf(pages(), 3, ({ timeMs }) => timeMs < 20)).toEqual([
    { timeMs: 9, page: 1 },
    { timeMs: 9, page: 2 },
    { timeMs: 4, page: 2 },
  ]);
});
