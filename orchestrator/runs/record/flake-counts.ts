// Adds what a run saw to the stored counts of each flake.

import { flakeAfterRun, newFlake } from "../../../shared/history/flake.ts";
import { noteSighting } from "../../history/flakes/past.ts";
import { isRed } from "../../verdict/verdict.ts";
import { failureSignatureOf } from "../judge/finished-test.ts";
import type { ConfigurationResults } from "../judge/results.ts";
import type { RunTables } from "../plan/context.ts";

export function countFlakes(tables: RunTables, { judge, tests }: ConfigurationResults): void {
  const recorded = judge.basis.kind === "recorded";
  const now = Date.now();
  for (const test of tests.values()) {
    const { result, seen, verdict } = test;
    const earlier = judge.flakes.get(result.name);
    if (!result.flaky && (result.cached || !earlier?.active)) continue;
    // With --fail-on-flake the run is red, and history still has it as a flake.
    const isBlameless =
      !isRed(verdict) ||
      (verdict.changed && verdict.record !== undefined && verdict.record !== result.actual);
    const failure = result.flaky ? failureSignatureOf(test) : undefined;
    const trusted = recorded && (isBlameless || !result.flaky);
    const sighting = { seen, failure, flaked: result.flaky, trusted, now };
    const flake = flakeAfterRun(earlier ?? newFlake(result.name, judge.historyName, now), sighting);
    const { branch, commit } = judge.basis;
    tables.flakes.put(branch ? { ...flake, configuration: judge.historyName } : flake);
    if (!recorded || branch) continue;
    const status = test.known?.unapprovedChange === undefined ? verdict.status.split(", ") : [];
    const isBack = earlier?.active === false;
    noteSighting(tables, flake, { commit, seen, status, isBack });
  }
}
