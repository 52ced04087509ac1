// Estimates how long a run's tasks will still take, from their earlier times and the workers' slots.

import { distinct, groupBy, sum } from "../../shared/collections/groups.ts";
import type { Item } from "./backlog.ts";
import type { Member } from "./member.ts";
import type { Progress } from "./workload.ts";

/** What is left of one workload. */
export interface Rest {
  pool: string;
  workers: Pick<Member, "id" | "slots">[];
  /** The number of runs that share those workers at present, with this one. */
  runs: number;
  tasks: number;
  totalMs: number;
  longestMs: number;
}

/** The earlier times count as much as this much of measured work, until more than that is done. */
const trustMs = 3000;

/** Follows one workload. A look costs as much as the tasks in workers' hands, and not the waiting ones. */
export class RestMeter {
  private readonly knownMs: number;
  private readonly unknown: number;
  /** Workers do not say when a task starts, so that is noted when it is first seen in a slot. */
  private runningMs = new Map<Item, number>();
  private busyMs = 0;

  constructor(private readonly progress: Progress) {
    const { items } = progress.work;
    this.knownMs = items.reduce((total, { estimateMs = 0 }) => total + estimateMs, 0);
    this.unknown = items.reduce((total, { estimateMs }) => total + +(estimateMs === undefined), 0);
  }

  /** Undefined while no task has an earlier time, and none has ended. */
  look(sinceLastMs: number): Pick<Rest, "tasks" | "totalMs" | "longestMs"> | undefined {
    const { backlog, work, unfinished } = this.progress;
    const estimateOf = (item: Item): number => item.estimateMs ?? backlog.guessMs();
    const { running, waiting } = this.handedOut();
    const earlier = this.runningMs;
    this.runningMs = new Map(
      running.map((item) => [item, (earlier.get(item) ?? -sinceLastMs / 2) + sinceLastMs]),
    );
    this.busyMs += ((earlier.size + running.length) / 2) * sinceLastMs;
    if (this.unknown === work.items.length && unfinished === work.items.length) return undefined;

    const waitingMs = backlog.restMs + sum(waiting.map(estimateOf));
    const allMs = this.knownMs + this.unknown * backlog.guessMs();
    const doneMs = allMs - waitingMs - sum(running.map(estimateOf));
    // The pace covers slower workers, repeats, and what it takes to start each task.
    const pace = (trustMs + this.busyMs - sum(this.runningMs.values())) / (trustMs + doneMs);
    const ofRunning = [...this.runningMs].map(([item, ms]) => Math.max(0, estimateOf(item) - ms));
    const longestWaitingMs = largest([...waiting, ...backlog.next()].map(estimateOf));
    return {
      tasks: unfinished,
      totalMs: pace * waitingMs + sum(ofRunning),
      longestMs: Math.max(longestWaitingMs, largest(ofRunning)),
    };
  }

  /** A worker starts its jobs' tasks in their order, one for each slot. */
  private handedOut(): { running: Item[]; waiting: Item[] } {
    const { leased, queued, long } = this.progress;
    const running: Item[] = [];
    const waiting = [...long.waiting];
    for (const [holder, jobs] of groupBy([...leased, ...queued], (job) => job.holder)) {
      let free = holder?.slots ?? 0;
      for (const job of jobs)
        for (const item of job.items.values()) (free-- > 0 ? running : waiting).push(item);
    }
    return { running, waiting };
  }
}

function largest(numbers: number[]): number {
  return numbers.reduce((most, each) => Math.max(most, each), 0);
}

/**
 * A run takes as long as its longest task, its busiest pool, or all its work on all its workers.
 * `toCome` counts the cases that the scheduler does not have yet, which are taken to be like the others.
 */
export function timeLeft(rests: Rest[], toCome: number): number | undefined {
  if (rests.length === 0 || rests.some(({ workers }) => workers.length === 0)) return undefined;
  const timeFor = (some: Rest[], moreMs = 0): number => {
    const slots = sum(distinct(some.flatMap(({ workers }) => workers)).map((each) => each.slots));
    return (moreMs + sum(some.map(({ totalMs, runs }) => totalMs * runs))) / slots;
  };
  const meanMs = sum(rests.map(({ totalMs }) => totalMs)) / sum(rests.map(({ tasks }) => tasks));
  const leftMs = largest([
    ...rests.map(({ longestMs }) => longestMs),
    ...[...groupBy(rests, ({ pool }) => pool).values()].map((ofPool) => timeFor(ofPool)),
    timeFor(rests, toCome * meanMs),
  ]);
  // With nothing left by the earlier times, the running tasks are overdue, and nobody knows for how long.
  return leftMs > 0 ? roughly(leftMs) : undefined;
}

/** Watchers are sent a run whenever it changes, so its estimate moves in steps. */
function roughly(ms: number): number {
  const stepMs = ms < 60_000 ? 1000 : ms < 600_000 ? 10_000 : 60_000;
  return Math.ceil(ms / stepMs) * stepMs;
}
