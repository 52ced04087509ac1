// Finds the result of a run that a person means by a test's name.

import type { RunApi } from "../../shared/api/ports.ts";
import { caseOf } from "../../shared/cases/test-case.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { hasMessage, type Result } from "../../shared/runs/run.ts";
import { someOf, suggesting } from "../../shared/text/text.ts";
import { inConfigurations } from "../arguments/checkout.ts";
import { allResults } from "../farms/farm.ts";

export function isFailure({ actual }: Pick<Result, "actual">): boolean {
  return hasMessage(actual);
}

/** The test's results in the named configurations, or in all. Those most worth a look come first. */
export async function resultsNamed(
  runs: RunApi,
  runId: number,
  name: string,
  configurations?: string[],
): Promise<Result[]> {
  const query = { runId, changedOnly: false, logs: "failures" } as const;
  const found = await allResults(runs, { ...query, name });
  if (found.length === 0) {
    const names = (await allResults(runs, { ...query, logs: "none" })).map((each) => each.name);
    throw new UsageError(`Run ${runId} has no result for ${name}${suggesting(name, names)}`);
  }
  const results = inConfigurations(found, configurations);
  if (results.length === 0) {
    const ran = someOf(found.map(({ configuration }) => configuration));
    throw new UsageError(`Run ${runId} did not run ${name} in ${configurations}, only in ${ran}.`);
  }
  // A file passes even if some of its methods fail, and those are then what is worth a look.
  const ofMethods =
    results.length > 1 && name === caseOf(name)
      ? await allResults(runs, { runId, changedOnly: true, logs: "none" })
      : [];
  const interestOf = (result: Result): number => {
    const hasChangedMethod = ofMethods.some(
      (each) => each.configuration === result.configuration && caseOf(each.name) === name,
    );
    const isNotable = hasChangedMethod || result.changed || result.flaky;
    return 4 * +isFailure(result) + 2 * +isNotable + +!result.emulator;
  };
  return results.toSorted((a, b) => interestOf(b) - interestOf(a));
}
