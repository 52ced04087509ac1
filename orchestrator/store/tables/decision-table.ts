// The log of decisions, which is only added to.

import type { Ground, Transition } from "../../../shared/history/ground.ts";
import type { Decision } from "../../../shared/history/history.ts";
import { type Connection, withoutNulls } from "../../../shared/sqlite/connection.ts";

export interface NewDecision extends Omit<Decision, "id" | "at"> {
  /** For a line that the farm writes. */
  ground?: Ground["kind"];
  /** The decision that it carries on. */
  source?: number;
}

const columns = "id, at, who, action, reason, name, before, after, review, change_id AS changeId";

export class DecisionTable {
  constructor(private readonly db: Connection) {}

  add({
    who,
    action,
    reason,
    name,
    before,
    after,
    review,
    changeId,
    ground,
    source,
  }: NewDecision): number {
    const { lastInsertRowid } = this.db
      .sql("INSERT INTO decisions VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)")
      .run(Date.now(), who, action, reason, name, before, after, review, changeId, ground, source);
    return Number(lastInsertRowid);
  }

  get(id: number | null): Decision | undefined {
    return this.where("id = ?", id)[0];
  }

  revokedSince({ name, before, after }: Transition, time: number): boolean {
    const condition = "name = ? AND before = ? AND after = ? AND action = 'revoke' AND at >= ?";
    return this.where(condition, name, before, after, time).length > 0;
  }

  /** Whether the last word on a change of the main line was to revoke. */
  isRevoked(changeId: number): boolean {
    const condition = "change_id = ? AND action IN ('approve', 'revoke') ORDER BY id DESC LIMIT 1";
    return this.where(condition, changeId)[0]?.action === "revoke";
  }

  ofTest(name: string): Decision[] {
    return this.where("name = ? ORDER BY id DESC LIMIT 200", name);
  }

  /** Newest first. */
  page(before: number, limit: number, changeId?: number): Decision[] {
    return changeId === undefined
      ? this.where("id < ? ORDER BY id DESC LIMIT ?", before, limit)
      : this.where("change_id = ? AND id < ? ORDER BY id DESC LIMIT ?", changeId, before, limit);
  }

  private where(condition: string, ...values: unknown[]): Decision[] {
    return this.db
      .sql<Decision>(`SELECT ${columns} FROM decisions WHERE ${condition}`)
      .all(...values)
      .map(withoutNulls);
  }
}
