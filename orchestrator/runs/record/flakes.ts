import { afterRun, newFlake } from "../../../shared/history/flake.ts";
import type { Tables } from "../../store/store.ts";
import { isRed } from "../../verdict/verdict.ts";
import { failureOf } from "../judge/finding.ts";
import type { ConfigurationResults } from "../judge/results.ts";

/** Adds what the run saw to the record of each flake. */
export function noteFlakes(
  { flakes }: Tables<"flakes">,
  { judge, findings }: ConfigurationResults,
): void {
  const recorded = judge.terms.kind === "recorded";
  const now = Date.now();
  for (const finding of findings.values()) {
    const { result, seen, verdict } = finding;
    const earlier = judge.flakes.get(result.name);
    if (!result.flaky && (result.cached || !earlier?.active)) continue;
    // With --fail-on-flake the run is red, and history still has it as a flake.
    const isBlameless =
      !isRed(verdict) ||
      (verdict.changed && verdict.record !== undefined && verdict.record !== result.actual);
    const failure = result.flaky ? failureOf(finding) : undefined;
    const sighting = {
      seen,
      failure,
      flaked: result.flaky,
      trusted: recorded && (isBlameless || !result.flaky),
      now,
    };
    const flake = afterRun(earlier ?? newFlake(result.name, judge.historyName, now), sighting);
    flakes.put(judge.terms.branch ? { ...flake, configuration: judge.historyName } : flake);
  }
}
