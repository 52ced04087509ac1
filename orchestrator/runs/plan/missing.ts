// Checks against the database that every planned case has exactly one result.

import { count, someOf } from "../../../shared/text/text.ts";
import type { Tables } from "../../store/store.ts";
import type { PlannedConfiguration } from "./plan.ts";

const mostNamed = 3;

/** Returns a sentence that names the cases without a result or with several, if there are any. */
export async function missingFrom(
  { results }: Tables<"results">,
  runId: number,
  configurations: PlannedConfiguration[],
): Promise<string | undefined> {
  const names: string[] = [];
  let lacking = 0;
  for (const { configuration, first, size, load } of configurations) {
    const counts = results.countsIn(runId, configuration.name, { first, size });
    if (counts.every((stored) => stored === 1)) continue;
    const repeated = counts.findIndex((stored) => stored > 1);
    const isNamed = repeated >= 0 || names.length < mostNamed;
    const { cases = [] } = (isNamed && (await load().catch(() => undefined))) || {};
    const nameAt = (at: number): string => `${cases[at]?.name ?? "a case"} (${configuration.name})`;
    if (repeated >= 0) return `There are several results for ${nameAt(repeated)}.`;
    for (const [at, stored] of counts.entries())
      if (stored === 0 && lacking++ < mostNamed) names.push(nameAt(at));
  }
  if (lacking === 0) return undefined;
  names.length = lacking;
  return `No result for ${count(lacking, "case")}: ${someOf(names, mostNamed)}.`;
}
