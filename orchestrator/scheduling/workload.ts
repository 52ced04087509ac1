// What the scheduler is asked to get done, and its records of how far that is.

import { FarmError } from "../../shared/errors/errors.ts";
import type { Need } from "../../shared/jobs/eligibility.ts";
import type { Assignment, JobEnd, TaskReport, WorkerInfo } from "../../shared/jobs/job.ts";
import type { Backlog, Item } from "./backlog.ts";
import type { LongTasks } from "./long-tasks.ts";
import type { Member } from "./member.ts";
import type { Revision1 } from "./revision-1.ts";

/** Lower first. The gaps are for reruns and tiny runs, which go just ahead of their kind. */
export const Priority = { build: 1, try: 3, recorded: 5, background: 7 } as const;

/** The tasks of one configuration, or one build as a single item. */
export interface Workload extends Need {
  runId: number;
  priority: number;
  /** In the order they should start. */
  items: Item[];
  /** Workers to pass over if there are others. */
  avoid?: string[];
  /**
   * Set for a configuration's first attempts, which are cut as one with those of its run's others.
   * It gives the number of the run's tasks for this pool that the scheduler has yet to be given.
   */
  toCome?(): number;
  describe(ids: number[]): Pick<Assignment, "shard" | "build">;
  /** Given reports as they arrive, and what then takes them through the queue to `record`. */
  readAhead?(reports: TaskReport[], recording: () => Promise<void>): Promise<void>;
  /** Given each task's report exactly once. */
  record(reports: TaskReport[], worker: WorkerInfo): void;
  /** Given a build's output as it comes. */
  print?(text: string): void;
  /** Told why the work cannot move, and undefined when it can again. */
  stalled(reason: string | undefined): void;
}

/** Its message is the build's transcript. */
export class BuildFailed extends FarmError {}

export interface Progress {
  work: Workload;
  backlog: Backlog;
  long: LongTasks;
  unfinished: number;
  queued: Set<Job>;
  leased: Set<Job>;
  eligible: Member[];
  avoid: Set<string>;
  /** For each task, the attempts that ended with nothing at all reported. */
  failures: Map<number, number>;
  stalledSweeps: number;
  /** In a row, in which it had tickets queued and all its workers were idle. */
  unclaimedSweeps: number;
  revision1: Revision1;
  resolve(built: JobEnd | undefined): void;
  reject(error: unknown): void;
}

export interface Job {
  /** Its ticket and then its lease, which only its holder knows. A job tried again is a new job. */
  key: string;
  /** Short, for logs. */
  id: string;
  progress: Progress;
  /** What is not reported yet. */
  items: Map<number, Item>;
  queuedAt: number;
  holder?: Member;
  reportedAny: boolean;
  askedToShare: boolean;
  /** Sweeps or heartbeats in a row in which its queue or its holder did not have it. */
  missed: number;
}
