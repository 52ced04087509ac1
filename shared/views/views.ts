// What the web app is shown, beyond runs and history.

import type { Commit } from "../history/history.ts";
import type { WorkerInfo } from "../jobs/job.ts";
import type { Result, Run, RunState } from "../runs/run.ts";

export interface Shard {
  shard: string;
  worker: string;
  tasks: number;
  startedAt: number;
  endedAt?: number;
  /** Why it was tried again. */
  fault?: string;
}

export interface Cell {
  runId: number;
  state: RunState;
  /** In this configuration alone. */
  changed: number;
  unapproved: number;
}

export interface Overview {
  /** Those with unapproved failures first. */
  configurations: { name: string; unapproved: number }[];
  /** Newest first, each with its recorded runs by configuration. */
  commits: (Commit & { cells: Record<string, Cell> })[];
  cursor?: string;
}

export interface Probe extends Pick<Run, "id" | "state" | "commit" | "configurations"> {
  /** What the change's case gave. Absent if it did not run, or its result has expired. */
  result?: Pick<Result, "actual" | "flaky">;
}

export interface Fleet {
  workers: WorkerInfo[];
  /** Tasks that no worker holds yet, by pool. */
  waiting: Record<string, number>;
}
