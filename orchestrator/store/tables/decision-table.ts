// The log of decisions, which is only added to.

import type { Ground, Transition } from "../../../shared/history/ground.ts";
import type { Decision } from "../../../shared/history/history.ts";
import { Table } from "../../../shared/sqlite/connection.ts";

interface NewDecision extends Omit<Decision, "id" | "at"> {
  /** Set on a line that the farm writes. */
  ground?: Ground["kind"];
  /** The earlier decision that this one carries on. */
  source?: number;
}

const columns = "id, at, who, action, reason, name, before, after, review, change_id AS changeId";

export class DecisionTable extends Table {
  add({ who, action, reason, name, before, after, ...links }: NewDecision): number {
    return this.db.insert(
      "INSERT INTO decisions VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
      [Date.now(), who, action, reason, name, before, after],
      [links.review, links.changeId, links.ground, links.source],
    );
  }

  get(id: number | undefined): Decision | undefined {
    return this.where("id = ?", id)[0];
  }

  hasAnyAbout(name: string): boolean {
    return this.db.exists("SELECT 1 FROM decisions WHERE name = ?", name);
  }

  revokedSince({ name, before, after }: Transition, time: number): boolean {
    const condition = "name = ? AND before = ? AND after = ? AND action = 'revoke' AND at >= ?";
    return this.where(condition, name, before, after, time).length > 0;
  }

  /** Whether the last approval or revocation of a recorded change was a revocation. */
  isRevoked(changeId: number): boolean {
    const condition = "change_id = ? AND action IN ('approve', 'revoke') ORDER BY id DESC LIMIT 1";
    return this.where(condition, changeId)[0]?.action === "revoke";
  }

  ofTest(name: string): Decision[] {
    return this.where("name = ? ORDER BY id DESC LIMIT 200", name);
  }

  /** The decisions with an id below `before`, newest first. */
  page(before: number, limit: number, changeId?: number): Decision[] {
    return changeId === undefined
      ? this.where("id < ? ORDER BY id DESC LIMIT ?", before, limit)
      : this.where("change_id = ? AND id < ? ORDER BY id DESC LIMIT ?", changeId, before, limit);
  }

  private where(condition: string, ...values: unknown[]): Decision[] {
    return this.db.all(`SELECT ${columns} FROM decisions WHERE ${condition}`, ...values);
  }
}
