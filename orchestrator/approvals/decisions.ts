// The log of decisions, which is only added to.

import type { Decision } from "../../core/history.ts";
import { type Store, withoutNulls } from "../store/store.ts";

/** Why the farm approved something by itself. */
export type Ground = "review" | "revert" | "reland" | "flake" | "none";

export interface Transition {
  name: string;
  before: string;
  after: string;
}

export interface NewDecision extends Omit<Decision, "id" | "at"> {
  ground?: Ground;
  /** The decision that it carries on. */
  source?: number;
}

const columns = "id, at, who, action, reason, name, before, after, review, change_id AS changeId";

export class Decisions {
  constructor(private readonly store: Store) {}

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
    const { lastInsertRowid } = this.store
      .sql("INSERT INTO decisions VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)")
      .run(Date.now(), who, action, reason, name, before, after, review, changeId, ground, source);
    return Number(lastInsertRowid);
  }

  get(id: number | null): Decision | undefined {
    return this.where("id = ?", id)[0];
  }

  /** Each review's last word on a transition, be it an approval or its revocation. */
  ofReviews({ name, before, after }: Transition): Map<string, Decision> {
    const rows = this.where(
      `name = ? AND before = ? AND after = ? AND review IS NOT NULL AND action IN ('approve', 'revoke') ORDER BY id`,
      name,
      before,
      after,
    );
    return new Map(rows.map((decision) => [decision.review ?? "", decision]));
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
    return this.store
      .sql<Decision>(`SELECT ${columns} FROM decisions WHERE ${condition}`)
      .all(...values)
      .map(withoutNulls);
  }
}
