// How urgent a run's cases are.

import type { Run } from "../../shared/runs/run.ts";
import { Priority } from "../scheduling/workload.ts";

type RunFacts = Pick<Run, "kind" | "purpose">;

const priorities = { try: Priority.try, recorded: Priority.recorded, probe: Priority.background };

/** A child run has its parent's priority, since the parent's verdict waits for it. */
export function priorityOf(run: RunFacts, parent?: RunFacts): number {
  const { kind, purpose } = parent ?? run;
  if (purpose === "flakeBisection" || purpose === "hunt") return Priority.flakes;
  // The trybot's backlog is endless in a busy repository, and must not keep main waiting.
  return purpose === "backlog" ? Priority.background : priorities[kind];
}
