import { expect, test } from "vitest";
import { Store } from "../../orchestrator/store/store.ts";
import { tempFolder } from "../support/files.ts";
import { playMonth } from "./month.ts";
import { faults } from "./oracle.ts";
import { tricks } from "./tricks.ts";

// `npm run bench -- months --seeds N` prints the story of a month that fails.
test("in 30 random months no regression is green, no innocent work red, and no wrong commit pinned", async () => {
  const found = [];
  const stories = [];
  // In the month 3678, if it has no tricks, a force push leaves a late record as the only one of a failure.
  for (const seed of [3678, ...Array.from({ length: 29 }, (_, at) => at + 1)]) {
    const store = new Store(tempFolder(), false);
    const { complaints, story } = await playMonth(seed, store, seed !== 3678).finally(() =>
      store.close(),
    );
    found.push(
      ...complaints.filter(({ kind }) => faults.includes(kind)).map((each) => ({ seed, ...each })),
    );
    stories.push(...story);
  }
  expect(found).toEqual([]);
  const told = stories.join("\n");
  const events = [
    "squashed",
    "rebased",
    "merged",
    "force push",
    "does revoke",
    "is pinned",
    "rename",
    ...Object.keys(tricks),
  ];
  const grounds = ["approved", "declared", "restored", "inherited", "flaky", "new", "deleted"];
  for (const word of [...events, ...grounds.map((kind) => `) ${kind} `)])
    expect(told).toContain(word);
});
