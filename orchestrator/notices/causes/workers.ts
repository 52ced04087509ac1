// Decides when to tell that a pool's workers are gone, and that they are back.

export interface RememberedPool {
  /** The workers that served the pool last. */
  workers: string[];
  /** Set once the pool's loss has been told. */
  gone?: { cause: string; since: number };
}

export interface PoolNews {
  cause: string;
  isBack: boolean;
  pools: string[];
  workers: string[];
  /** Since when the pools have had no worker. */
  since: number;
  /** The cause under which the loss was told. */
  follows?: string;
}

/** A worker that keeps crashing joins for a moment each time, so a return must last this share of the wait. */
const shareToReturn = 0.2;

export class PoolWatch {
  /** Since when each pool has differed from what was told. A restarted farm counts anew, as its workers need a while. */
  private readonly differsSince = new Map<string, number>();

  constructor(private readonly waitMs: number) {}

  /** `serving` has the workers of each pool that has any. Brings `memory` up to date, and returns the news. */
  look(
    memory: Map<string, RememberedPool>,
    serving: Map<string, string[]>,
    now: number,
  ): PoolNews[] {
    const { differsSince, waitMs } = this;
    for (const [pool, workers] of serving) memory.set(pool, { ...memory.get(pool), workers });
    for (const [pool, { gone }] of memory) {
      if (serving.has(pool) === !gone) differsSince.delete(pool);
      else if (!differsSince.has(pool)) differsSince.set(pool, now);
    }
    return [false, true].flatMap((isBack) => {
      const neededMs = isBack ? waitMs * shareToReturn : waitMs;
      const differing = [...differsSince].filter(([pool]) => serving.has(pool) === isBack);
      const lasting = (ms: number) => differing.filter(([, since]) => now - since >= ms);
      if (lasting(neededMs).length === 0) return [];
      // Pools that went at about the same time have one cause.
      const due = lasting(neededMs / 2);
      const states = due.map(([pool]) => memory.get(pool) as RememberedPool);
      const since = Math.min(...due.map(([, start], at) => states[at]?.gone?.since ?? start));
      const cause = `workers ${isBack ? "back" : "gone"} ${now}`;
      const follows = states[0]?.gone?.cause;
      for (const state of states) state.gone = isBack ? undefined : { cause, since };
      for (const [pool] of due) differsSince.delete(pool);
      const workers = [...new Set(states.flatMap((state) => state.workers))];
      return { cause, isBack, pools: due.map(([pool]) => pool).sort(), workers, since, follows };
    });
  }
}
