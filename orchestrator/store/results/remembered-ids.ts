// The ids of shared rows that have been used today, so that each is looked up and stamped once a day.

import type { Connection } from "../../../shared/sqlite/connection.ts";

export const dayOf = (time: number): number => Math.floor(time / 86_400_000);

export class RememberedIds<Value> {
  private readonly values = new Map<string, Value>();
  private day = 0;

  constructor(
    db: Connection,
    private readonly most: number,
  ) {
    db.onRollback(() => this.values.clear());
  }

  /** Call it before each batch of lookups. */
  today(): number {
    const day = dayOf(Date.now());
    if (day !== this.day || this.values.size > this.most) this.values.clear();
    this.day = day;
    return day;
  }

  get(key: string): Value | undefined {
    return this.values.get(key);
  }

  set(key: string, value: Value): void {
    this.values.set(key, value);
  }
}
