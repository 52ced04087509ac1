// How urgent a run's cases are.

import type { Run } from "../../shared/runs/run.ts";
import { Priority } from "../scheduling/workload.ts";

const priorities = { try: Priority.try, recorded: Priority.recorded, probe: Priority.background };

/** A child run has its parent's priority, since the parent's verdict waits for it. */
export function priorityOf(run: Pick<Run, "kind">, parent?: Pick<Run, "kind">): number {
  return priorities[(parent ?? run).kind];
}
