// What every stage of one run may use.

import type { Pool } from "../../../shared/configuration/platform.ts";
import type { Run } from "../../../shared/runs/run.ts";
import type { Emit } from "../../events/events.ts";
import type { Scheduler } from "../../scheduling/scheduler.ts";
import type { Terms } from "./admit.ts";
import type { Plan } from "./plan.ts";

/** Each stage names its own tables. */
export interface RunContext<Needed = unknown> {
  run: Run;
  plan: Plan;
  terms: Terms;
  tables: Needed;
  scheduler: Scheduler;
  emit: Emit;
  signal: AbortSignal;
  /** That of its first attempts. Reruns go one step ahead. */
  priority: number;
  /** Those that are built, and that wait for room in memory. */
  casesToCome(pool: Pool): number;
  /** Told why the run cannot move, and undefined when it can again. */
  stalled(reason: string | undefined): void;
  /** They are kept at once, so that they outlive a restart or a failure. */
  remark(remarks: string[]): void;
}
