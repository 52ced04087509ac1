// The runs that a change's bisection made.

import type { Probe } from "../../../shared/views/views.ts";
import type { Tables } from "../../store/store.ts";
import { type ChangeViewTables, readChange } from "./changes.ts";

export function probesOf(
  tables: ChangeViewTables & Tables<"runs" | "results">,
  change: number,
): Probe[] {
  const probes = tables.runs.probesOf(change);
  if (probes.length === 0) return [];
  const { name } = readChange(tables, change);
  return probes.map(({ id, state, commit, configurations }) => {
    const { result } = tables.results.find(id, configurations[0] ?? "", name) ?? {};
    return {
      id,
      state,
      commit,
      configurations,
      result: result && { actual: result.actual, flaky: result.flaky },
    };
  });
}
