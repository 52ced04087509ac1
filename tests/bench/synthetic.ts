// Recorded runs of 25,000 made-up tests, on a main line of numbered commits.

import type { Store } from "../../orchestrator/store/store.ts";
import { type Simulated, type Simulation, simulateRun } from "../model/simulated-run.ts";

export const hashOf = (commit: number): string => commit.toString(16).padStart(40, "0");

export const testNames = Array.from(
  { length: 25_000 },
  (_, at) => `suite${at % 8}/folder_${at % 211}/a_test_of_some_feature_${at}_test`,
).sort();

export const suiteNames = Array.from({ length: 8 }, (_, at) => `suite${at}`);

/** Commits count from 1. */
export function recordSynthetic(
  store: Store,
  commit: number,
  simulation: Pick<Simulation, "configuration" | "attempt" | "runChild">,
  names = testNames,
): Promise<Simulated> {
  for (let next = (store.commits.tip()?.number ?? 0) + 1; next <= commit; next++) {
    const facts = { subject: `Commit ${next}`, author: "", time: 0, marks: [], undoes: [] };
    store.commits.add({ hash: hashOf(next), ...facts });
  }
  return simulateRun(store, {
    ...simulation,
    submitter: "bench",
    submission: { kind: "recorded", review: "", commit: hashOf(commit) },
    names,
    wholeSuites: suiteNames,
  });
}
