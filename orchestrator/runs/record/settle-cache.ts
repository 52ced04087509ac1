import type { ConfigurationRun } from "../execute/configuration-run.ts";
import { isNotable, needsRerun, varyingMessage } from "../judge/finding.ts";
import { findingsIn } from "../judge/results.ts";

/** After the verdict: flakes leave the cache, and what reruns confirmed needs none next time. */
export function settleCache(run: ConfigurationRun): void {
  const { cache } = run;
  const unsettled = new Set<number>();
  const confirmed = new Set<number>();
  for (const finding of findingsIn(run, isNotable)) {
    const { result, position, steady } = finding;
    if (steady) continue;
    if (result.flaky) cache.withhold(position, "is flaky");
    // The methods of a file share its entry.
    if (needsRerun(finding) || result.message === varyingMessage) unsettled.add(position);
    else if (result.reruns > 0) confirmed.add(position);
  }
  for (const position of confirmed) if (!unsettled.has(position)) cache.markSteady(position);
}
