// The runs that a change's bisection made.

import type { BisectionStep } from "../../../shared/views/views.ts";
import type { Tables } from "../../store/store.ts";
import { type ChangeViewTables, readChange } from "./changes.ts";

export function bisectionStepsOf(
  tables: ChangeViewTables & Tables<"runs" | "results">,
  change: number,
): BisectionStep[] {
  const runs = tables.runs.bisecting(change);
  if (runs.length === 0) return [];
  const { name } = readChange(tables, change);
  return runs.map(({ id, state, commit, configurations }) => {
    const found = tables.results.find(id, configurations[0] ?? "", name)?.result;
    const result = found && { actual: found.actual, flaky: found.flaky };
    return { id, state, commit, configurations, result };
  });
}
