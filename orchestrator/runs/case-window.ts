// Limits how many cases of large runs are in memory. A built configuration waits here for room.

import { type Group, weightOf } from "../../runtime/suites/selection/group.ts";
import { sum } from "../../shared/collections/groups.ts";
import type { Pool } from "../../shared/configuration/platform.ts";
import { mostCasesAtOnce } from "./plan/cases-at-once.ts";

/** A large fleet needs more room, or it would wait for each configuration's slowest test. */
const casesForEachSlot = 100;
const mostGrowth = 4;

interface Waiter {
  size: number;
  weight: number;
  admit(): void;
}

/** One run's configurations in one pool. Each lane always gets one in, so none blocks another. */
interface Lane {
  waiting: Waiter[];
  inside: number;
}

export const laneOf = (runId: number, pool: Pool): string => `${runId} ${pool}`;

export class CaseWindow {
  private readonly lanes = new Map<string, Lane>();
  private inside = 0;

  /** `slots` gives the total number of slots on all workers. */
  constructor(private readonly slots: () => number) {}

  async withRoom<T>(
    key: string,
    group: Pick<Group, "size" | "heldBytes">,
    signal: AbortSignal,
    work: () => Promise<T>,
  ): Promise<T> {
    const [size, weight] = [group.size, weightOf(group)];
    const lane = this.lanes.get(key) ?? { waiting: [], inside: 0 };
    this.lanes.set(key, lane);
    // A stopped run's configurations each pass through at once, as those before them leave.
    await new Promise<void>((admit) => {
      lane.waiting.push({ size, weight, admit });
      this.admit();
    });
    try {
      signal.throwIfAborted();
      return await work();
    } finally {
      this.inside -= weight;
      if (--lane.inside === 0 && lane.waiting.length === 0) this.lanes.delete(key);
      this.admit();
    }
  }

  waitingIn(key: string): number {
    return sum(this.lanes.get(key)?.waiting.map(({ size }) => size) ?? []);
  }

  private admit(): void {
    const least = mostCasesAtOnce();
    const room = Math.min(Math.max(least, casesForEachSlot * this.slots()), mostGrowth * least);
    for (;;) {
      const [lane] = [...this.lanes.values()]
        .filter(({ waiting }) => waiting.length > 0)
        .sort((a, b) => a.inside - b.inside);
      const next = lane?.waiting[0];
      if (!next || (lane.inside > 0 && this.inside + next.weight > room)) return;
      lane.waiting.shift();
      lane.inside++;
      this.inside += next.weight;
      next.admit();
    }
  }
}
