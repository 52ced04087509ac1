import fc from "fast-check";
import { expect, test } from "vitest";
import { priorityOf } from "../../../orchestrator/runs/priority.ts";
import { narrow } from "../../../orchestrator/store/blamelist.ts";
import { Store } from "../../../orchestrator/store/store.ts";
import { bracketOf, nextToTry } from "../../../runtime/bisection/bisection.ts";
import { simulateRun } from "../../model/simulated-run.ts";
import { owned } from "../../support/cleanup.ts";
import { tempFolder } from "../../support/files.ts";

test("reports narrow a blamelist only where they overlap, and never strand a pin", () => {
  expect(narrow({ good: 1, bad: 9 }, { good: 4, bad: 12 })).toEqual({ good: 4, bad: 9 });
  expect(narrow({ good: 1, bad: 4 }, { good: 4, bad: 12 })).toBeUndefined();
  expect(narrow({ good: 1, bad: 9, pinned: 3 }, { good: 4, bad: 12 })).toBeUndefined();
});

test("bisection brackets the culprit with nothing but broken commits inside", () => {
  fc.assert(
    fc.property(
      fc.integer({ min: 1, max: 60 }),
      fc.nat(),
      fc.uniqueArray(fc.nat(60)),
      fc.integer({ min: 1, max: 4 }),
      (size, pick, broken, width) => {
        const [culprit, evidence] = [1 + (pick % size), new Map()];
        for (
          let probes = nextToTry(size, evidence, width);
          probes.length > 0;
          probes = nextToTry(size, evidence, width)
        ) {
          for (const at of probes)
            evidence.set(at, broken.includes(at) ? "broken" : at >= culprit ? "after" : "before");
        }
        const { good, bad } = bracketOf(size, evidence);
        expect(good < culprit && culprit <= bad).toBe(true);
        for (let at = good + 1; at < bad; at++) expect(broken).toContain(at);
      },
    ),
  );
});

test.each([
  ["a hundred changes are all rerun", 100, 1, 800, []],
  ["a mass failure is sampled", 2000, 1, 80, [/sample of 10 was rerun/]],
  ["the budget ends reruns", 3, 30_000, 4, [/ran out before 3 changes/]],
])("%s", async (_, size, timeMs, reruns, remarks) => {
  const store = owned(new Store(tempFolder(), false));
  const names = Array.from({ length: size }, (_, at) => `t/${at}`);
  let ran = -size;
  const { run } = await simulateRun(store, {
    submitter: "someone",
    submission: { kind: "try", review: "local" },
    configuration: "c",
    names,
    attempt() {
      ran++;
      return { actual: "RuntimeError", log: "", timeMs };
    },
  });
  const said = run.remarks;
  expect([ran, said]).toEqual([reruns, remarks.map((pattern) => expect.stringMatching(pattern))]);
});

test("a child run is as urgent as its parent, and a bisection is less so than any verdict", () => {
  const [probe, ...parents] = ["probe", "try", "recorded"].map((kind) => ({ kind }));
  for (const parent of parents) {
    expect(priorityOf(probe, parent)).toBe(priorityOf(parent));
    expect(priorityOf(probe)).toBeGreaterThan(priorityOf(parent));
  }
});

test("the trybot's backlog, and its child runs, wait for main's runs", () => {
  const backlog = { kind: "try", purpose: "backlog" };
  expect(priorityOf(backlog)).toBeGreaterThan(priorityOf({ kind: "recorded" }));
  expect(priorityOf({ kind: "probe" }, backlog)).toBe(priorityOf(backlog));
});
