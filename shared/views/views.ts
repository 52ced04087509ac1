// What the web app is shown, beyond runs and history.

import type { Commit } from "../history/history.ts";
import type { WorkerList } from "../jobs/fleet.ts";
import type { JobKind } from "../jobs/job.ts";
import type { FailedBuild, Result, Run, RunState } from "../runs/run.ts";
import type { ConfigurationState, Hidden } from "./main-state.ts";

export interface Shard {
  shard: string;
  worker: string;
  /** Absent in a shard that an earlier version stored. */
  kind?: JobKind;
  tasks: number;
  startedAt: number;
  endedAt?: number;
  /** Why the shard was tried again. */
  fault?: string;
}

export interface OverviewCell {
  runId: number;
  state: RunState;
  /** The kind of ending of a run that ended without a verdict on this configuration. */
  ending?: string;
  failedBuild?: FailedBuild;
  /** The counts are of this configuration alone. */
  changed: number;
  unapproved: number;
  /** The unapproved changes of earlier commits that were still the status at this one. */
  earlier?: number;
}

export interface OverviewCommit extends Commit {
  cells: Record<string, OverviewCell>;
  /** The commit brought an unapproved change, or is one of several that may have. */
  blamed?: "culprit" | "suspect";
}

export interface Overview {
  /** The configurations with unapproved failures come first. */
  configurations: ConfigurationState[];
  hidden: Hidden;
  /** Set while the farm cannot read the project on main, as when farm.yaml has an error. */
  unreadable?: { runId: number; message: string };
  /** The commits come newest first, each with its recorded runs by configuration. */
  commits: OverviewCommit[];
  cursor?: string;
}

export interface BisectionStep extends Pick<Run, "id" | "state" | "commit" | "configurations"> {
  /** What the change's case gave. Absent if the case did not run, or its result has expired. */
  result?: Pick<Result, "actual" | "flaky">;
}

export interface Fleet extends WorkerList {
  /** Tasks that no worker holds yet, by pool. */
  waiting: Record<string, number>;
}
