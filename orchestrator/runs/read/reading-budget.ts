// What one run has spent on reading its tests' output, in all of its configurations.

import { Mutex } from "../../../shared/async/mutex.ts";
import type { PatternBudget } from "../../../shared/async/time-bound.ts";
import type { TestCase } from "../../../shared/cases/test-case.ts";
import { sum } from "../../../shared/collections/groups.ts";
import { limitOf, megabyte, overLimit } from "../../../shared/runs/limits.ts";
import type { TimeAccount } from "../../../shared/threads/thread-pool.ts";

/** A method counts once more for each so many characters of its name, which stays in memory. */
const usualNameLength = 250;

/** A failure has a limit of its own, since it keeps its evidence and takes several times the memory. */
type Counts = Record<"run-methods" | "failed-methods", number>;

interface CountedMethod {
  nameLength: number;
  hasFailed: boolean;
}

export class ReadingBudget {
  readonly account: TimeAccount = { spentMs: 0 };
  patterns: PatternBudget = { spentMs: 0 };
  /** One run holds one thread at most. */
  readonly turns = new Mutex();
  private readonly total: Counts = { "run-methods": 0, "failed-methods": 0 };
  private readonly byPosition = new Map<number, Counts>();
  private heldLogs = 0;

  /** A rerun's logs stay in memory until its round is over. */
  holdLogs(size: number, { name, path }: TestCase): void {
    this.heldLogs += size;
    if (this.heldLogs > limitOf("rerun-mb") * megabyte)
      throw overLimit("rerun-mb", `With ${path || name}, the run`);
  }

  releaseLogs(size: number): void {
    this.heldLogs -= size;
  }

  /** A case that is read again, as in a rerun, counts only for what it has more. */
  countMethods(position: number, { name, path }: TestCase, methods: CountedMethod[]): void {
    const weigh = (some: CountedMethod[]): number =>
      sum(some.map(({ nameLength }) => Math.ceil(nameLength / usualNameLength)));
    const now: Counts = {
      "run-methods": weigh(methods),
      "failed-methods": methods.filter(({ hasFailed }) => hasFailed).length,
    };
    const before = this.byPosition.get(position);
    this.byPosition.set(position, now);
    for (const limit of ["run-methods", "failed-methods"] as const) {
      now[limit] = Math.max(now[limit], before?.[limit] ?? 0);
      this.total[limit] += now[limit] - (before?.[limit] ?? 0);
      if (this.total[limit] > limitOf(limit))
        throw overLimit(limit, `With ${path || name}, the run`);
    }
  }
}
