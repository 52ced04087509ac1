// What the scheduler is asked to get done, and its records of how far that is.

import { FarmError } from "../../shared/errors/errors.ts";
import type { Need } from "../../shared/jobs/eligibility.ts";
import { eligible } from "../../shared/jobs/eligibility.ts";
import type { Assignment, JobEnd, JobKind, TaskReport, WorkerInfo } from "../../shared/jobs/job.ts";
import { Backlog, type Item } from "./backlog.ts";
import { LongTasks } from "./long-tasks.ts";
import type { Member } from "./member.ts";
import { Revision1 } from "./revision-1.ts";

/** A lower number goes first. The gaps are for reruns and tiny runs, just ahead of their kind. */
export const Priority = { build: 1, try: 3, recorded: 5, background: 7, flakes: 9 } as const;

/** The tasks of one configuration, or one build as a single item. */
export interface Workload extends Need {
  runId: number;
  kind: JobKind;
  priority: number;
  /** The items are in the order in which they should start. */
  items: Item[];
  /** Workers to pass over if there are others. */
  avoid?: string[];
  /**
   * Counts the run's tasks for this pool that the scheduler has yet to be given. Only first attempts
   * have this method, since only they are cut together with the run's other configurations.
   */
  toCome?(): number;
  describe(ids: number[]): Pick<Assignment, "shard" | "build">;
  /** Sees reports as they arrive, and calls `recording` to pass them through the queue to `record`. */
  readAhead?(reports: TaskReport[], recording: () => Promise<void>): Promise<void>;
  /** Receives each task's report exactly once. */
  record(reports: TaskReport[], worker: WorkerInfo): void;
  /** Receives a build's output as it comes. */
  print?(text: string, worker?: WorkerInfo): void;
  /** Receives the reason why the work cannot move, and undefined when it can move again. */
  stalled(reason: string | undefined): void;
}

/** How a build ended, and where. */
export interface BuildEnd extends JobEnd {
  output: string;
  worker: Member;
}

/** The error's message is the build's transcript. */
export class BuildFailed extends FarmError {}

export class Progress {
  readonly backlog: Backlog;
  readonly long: LongTasks;
  readonly queued = new Set<Job>();
  readonly leased = new Set<Job>();
  /** Counts, for each task, the attempts that ended with nothing at all reported. */
  readonly failures = new Map<number, number>();
  readonly revision1 = new Revision1();
  unfinished: number;
  eligible: Member[] = [];
  avoid: Set<string>;
  stalledSweeps = 0;
  /** Counts the sweeps in a row in which tickets were queued and every eligible worker was idle. */
  unclaimedSweeps = 0;

  constructor(
    readonly work: Workload,
    members: Iterable<Member>,
    readonly resolve: (built: BuildEnd | undefined) => void,
    readonly reject: (error: unknown) => void,
  ) {
    this.unfinished = work.items.length;
    this.avoid = new Set(work.avoid);
    this.long = new LongTasks(work.items, eligible(members, work, this.avoid));
    const held = new Set(this.long.waiting);
    this.backlog = new Backlog(work.items.filter((item) => !held.has(item)));
  }
}

export class Job {
  /** The tasks that are not reported yet, by id. */
  readonly items = new Map<number, Item>();
  readonly queuedAt = Date.now();
  claimedAt = 0;
  holder?: Member;
  reportedAny = false;
  askedToShare = false;
  /** Counts the sweeps or heartbeats in a row in which the queue or the holder lacked the job. */
  missed = 0;

  /** `key` is the job's ticket, and later its lease. Both are random. `id` is a short name for logs. */
  constructor(
    public key: string,
    readonly id: string,
    readonly progress: Progress,
  ) {}

  get eventFields() {
    const { runId, pool, kind } = this.progress.work;
    return { run: runId, shard: this.id, kind, pool, worker: this.holder?.id ?? "" };
  }

  add(items: Item[]): void {
    for (const item of items) this.items.set(item.id, item);
  }

  /** Takes tasks off the job, and returns those that were on it. */
  release(ids = [...this.items.keys()]): Item[] {
    return ids.flatMap((id) => {
      const item = this.items.get(id);
      if (this.items.delete(id) && this.holder) this.holder.load--;
      return item ?? [];
    });
  }
}
