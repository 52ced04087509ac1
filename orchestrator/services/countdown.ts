// Keeps the time left in each going run's row, where the terminal and the page find it.

import { weaklyMemoised } from "../../shared/collections/caches.ts";
import { distinct, groupBy, sum } from "../../shared/collections/groups.ts";
import { messageOf } from "../../shared/errors/errors.ts";
import type { Emit } from "../events/events.ts";
import type { Scheduler } from "../scheduling/scheduler.ts";
import { type Rest, RestMeter, timeLeft } from "../scheduling/time-left.ts";
import type { Progress } from "../scheduling/workload.ts";
import type { Tables } from "../store/store.ts";

const everyMs = 500;

export class Countdown {
  private readonly meterOf = weaklyMemoised((progress: Progress) => new RestMeter(progress));
  /** The runs whose rows have an estimate. */
  private readonly estimated = new Set<number>();

  constructor(
    private readonly tables: Tables<"runs" | "runTimes">,
    private readonly scheduler: Pick<Scheduler, "workloads">,
    private readonly emit: Emit,
  ) {}

  runUntil(signal: AbortSignal): void {
    let last = performance.now();
    const timer = setInterval(() => {
      const now = performance.now();
      this.update(now - last);
      last = now;
    }, everyMs).unref();
    signal.addEventListener("abort", () => clearInterval(timer));
  }

  update(sinceLastMs: number): void {
    const all = this.scheduler.workloads().filter(({ work }) => work.kind === "tests");
    const byRun = groupBy(all, ({ work }) => work.runId);
    const byPool = groupBy(all, ({ work }) => work.pool);
    const restOf = (progress: Progress): Rest | undefined => {
      const { pool, priority } = progress.work;
      const rivals = byPool.get(pool)?.filter(({ work }) => work.priority <= priority) ?? [];
      const runs = distinct(rivals.map(({ work }) => work.runId)).length;
      const measured = this.meterOf(progress).look(sinceLastMs);
      return measured && { ...measured, pool, runs, workers: progress.eligible };
    };
    for (const id of distinct([...byRun.keys(), ...this.estimated])) {
      const rests = (byRun.get(id) ?? []).flatMap((progress) => restOf(progress) ?? []);
      try {
        this.store(id, rests);
      } catch (error) {
        this.emit({ type: "SavingFailed", run: id, cause: messageOf(error) });
      }
    }
  }

  private store(id: number, rests: Rest[]): void {
    const run = this.tables.runs.find(id);
    const toCome = run ? run.planned - run.done - sum(rests.map(({ tasks }) => tasks)) : 0;
    // Nobody watches a probe.
    const leftMs = run?.kind === "probe" ? undefined : timeLeft(rests, Math.max(0, toCome));
    if (leftMs === undefined) this.estimated.delete(id);
    else this.estimated.add(id);
    if (leftMs !== run?.leftMs) this.tables.runTimes.setLeft(id, leftMs);
  }
}
