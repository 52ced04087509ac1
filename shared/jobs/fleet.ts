// A farm's workers as people see them: whose they are, what they do, and which are drained or lost.

import type { JobKind, WorkerInfo } from "./job.ts";

/** An admin's decision that a worker gets no more jobs. It lasts until it is undone. */
export interface Drain {
  by: string;
  at: number;
}

/** A worker's jobs of one kind for one run. */
export interface Activity {
  runId: number;
  kind: JobKind;
  /** The cases in hand, or the number of builds. */
  tasks: number;
  since: number;
  /** These are the run's own fields. */
  purpose?: string;
  parent?: number;
  review?: string;
  commit?: string;
}

/** An older farm tells none of the fields that this adds. */
export interface ListedWorker extends WorkerInfo {
  /** The name of the token that the worker registered with. */
  tokenName?: string;
  drain?: Drain;
  running?: Activity[];
}

export interface LostWorker extends Pick<WorkerInfo, "id" | "slots" | "sandbox" | "pools"> {
  tokenName: string;
  drain?: Drain;
  lostAt: number;
  cause: string;
}

export interface WorkerList {
  workers: ListedWorker[];
  /** These are apart from `workers`, all of which older clients take for connected. The latest comes first. */
  lost: LostWorker[];
  /** How long a lost worker stays listed, unless it is drained. Absent if the farm is too old to list any. */
  lostListedDays?: number;
}

/** A fleet that gives each start a new name would otherwise fill the list. */
export const mostLostListed = 200;

const drainedBy = "drained by ";

/** A drained worker's `setAside`. It is all that an older farm or client knows of a drain. */
export function setAsideFor({ by }: Drain): string {
  return drainedBy + by;
}

export function isDrained({ setAside }: Pick<WorkerInfo, "setAside">): boolean {
  return setAside?.startsWith(drainedBy) === true;
}

export function takesJobs({ setAside, trouble }: WorkerInfo): boolean {
  return !setAside && !trouble;
}
