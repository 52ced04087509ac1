import { expect, test } from "vitest";
import { matchesAny } from "../../../shared/text/name-patterns.ts";
import { headlineOf } from "../../../shared/views/main-state.ts";

const green = { name: "x64", unapproved: 0, recordedAt: "a".repeat(40), behind: 0 };
const arm = { ...green, name: "arm64" };
const failedBuild = (cause) => ({ configuration: "arm64", message: "", cause, runId: 1 });
const none = { configurations: 0, red: 0 };

test.each([
  [[green, arm], none, "green", /^Main is green: no unapproved change$/],
  [[green, { ...arm, unapproved: 2 }], none, "red", /changes in 1 of 2 configurations$/],
  [
    [{ ...arm, unapproved: 1, failedBuild: failedBuild("source") }],
    none,
    "red",
    /broken: it does not build in arm64$/,
  ],
  [[green, { ...arm, failedBuild: failedBuild("workers") }], none, "red", /does not build/],
  [[{ ...green, unacceptedSlowdowns: 1 }], none, "red", /1 slowdown to fix or accept/],
  [
    [green],
    { configurations: 2, red: 1 },
    "red",
    /not in the .* leaves out 2 configurations, 1 of/,
  ],
  [[green], { configurations: 1, red: 0 }, "green", /leaves out 1 configuration\.$/],
  [[{ ...green, behind: 2 }], none, "unknown", /^Main was green at a{10} 2 newer commits have no/],
  [
    [green, { ...arm, behind: 3 }],
    none,
    "green",
    /newest commit has not been tested in full in arm64/,
  ],
  [[{ name: "x64", unapproved: 0 }], none, "unknown", /^No commit of main has been recorded/],
])("the headline of %j, with %j hidden, is %s", (shown, hidden, state, words) => {
  const headline = headlineOf(shown, hidden);
  expect(headline.state).toBe(state);
  expect([headline.text, ...headline.caveats].join(" ")).toMatch(words);
});

test.each([
  [[], true],
  [["language/"], true],
  [["async"], false],
  [["*async"], true],
  [["*ASYNC*"], true],
  [["*await", "lib/"], false],
])("the patterns %j match language/Async_test: %s", (patterns, expected) => {
  expect(matchesAny("language/Async_test", patterns)).toBe(expected);
});
