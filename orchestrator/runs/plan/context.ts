// What every stage of one run may use.

import type { CommitRequest } from "../../../runtime/submission/commit-runner.ts";
import type { Pool } from "../../../shared/configuration/platform.ts";
import type { Result, Run } from "../../../shared/runs/run.ts";
import type { Emit } from "../../events/events.ts";
import type { Scheduler } from "../../scheduling/scheduler.ts";
import type { Workload } from "../../scheduling/workload.ts";
import type { TableName, Tables } from "../../store/store.ts";
import type { VerdictBasis } from "./admit.ts";
import type { Plan } from "./plan.ts";
import type { UntrackedUse } from "./untracked.ts";

export type RunTables = Tables<Exclude<TableName, "tokens" | "watched" | "retention">>;

export type ChildResult = Pick<Result, "actual" | "cluster" | "flaky" | "seen"> &
  Partial<Pick<Result, "outcome" | "log" | "timeMs">>;

/** Runs a few cases at another commit. The answer is that of `CommitRunner.resultsAt`. */
export type RunChild = (request: CommitRequest) => Promise<Map<string, ChildResult> | undefined>;

export interface RunContext {
  run: Run;
  plan: Plan;
  basis: VerdictBasis;
  tables: RunTables;
  scheduler: Scheduler;
  emit: Emit;
  signal: AbortSignal;
  /** The priority of the run's first attempts. Reruns go one step ahead. */
  priority: number;
  untracked: UntrackedUse;
  /** `next` is the position for the next case that no longer runs. */
  absences: { next: number };
  runChild: RunChild;
  /** Has the scheduler get some of this run's work done. */
  perform(work: Omit<Workload, "runId" | "stalled">): Promise<unknown>;
  /** The number of cases that are built and wait for room in memory. */
  casesToCome(pool: Pool): number;
  stalled: Workload["stalled"];
  /** Stores a remark at once, so that it outlives a restart or a failure. */
  remark(text: string): void;
}
