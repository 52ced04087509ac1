// The ids of shared rows that have been used today, so that each is looked up and stamped once a day.

import type { Connection } from "../../../shared/sqlite/connection.ts";

export const dayOf = (time: number): number => Math.floor(time / 86_400_000);

export class RememberedIds<Value> extends Map<string, Value> {
  private day = 0;

  constructor(
    db: Connection,
    private readonly capacity: number,
  ) {
    super();
    db.onRollback(() => this.clear());
  }

  /** Call this before each batch of lookups, since it forgets the ids of earlier days. */
  today(): number {
    const day = dayOf(Date.now());
    if (day !== this.day || this.size > this.capacity) this.clear();
    this.day = day;
    return day;
  }
}
