// After the verdict, flakes leave the cache, and results that reruns confirmed are marked as such.

import type { ConfigurationRun } from "../execute/configuration-run.ts";
import { isNotable, needsRerun, varyingMessage } from "../judge/finished-test.ts";
import { testsWhere } from "../judge/results.ts";

export function updateCache(run: ConfigurationRun): void {
  const { cache } = run;
  const unsettled = new Set<number>();
  const confirmed = new Set<number>();
  for (const test of testsWhere(run, isNotable)) {
    const { result, position, isConfirmedHit } = test;
    if (isConfirmedHit) continue;
    if (result.flaky) cache.withhold(position, "is flaky");
    // The methods of a file share its entry.
    if (needsRerun(test) || result.message === varyingMessage) unsettled.add(position);
    else if (result.reruns > 0) confirmed.add(position);
  }
  for (const position of confirmed) if (!unsettled.has(position)) cache.markConfirmed(position);
}
