// What people have decided in reviews, and what has become of each decision.

import type { Approval, Transition } from "../../../shared/history/ground.ts";
import { type Connection, withoutNulls } from "../../../shared/sqlite/connection.ts";
import { idleMs } from "./review-table.ts";

export interface ReviewApproval extends Approval {
  review: number;
  reviewName: string;
  /** It covers this version of the review's work, and later ones. */
  version: number;
  /** The commit at which the review ended, and that at which main took this approval over. */
  ended?: number;
  landed?: number;
}

export interface NewApproval extends Transition {
  decision: number;
  review: number;
  version: number;
  configuration: string;
  flaky: boolean;
  revoked: boolean;
}

/** A change `c` that a force push has dropped gives its approval back to the review. */
const isOnMain = "EXISTS (SELECT 1 FROM transitions t WHERE t.change = c.id AND NOT dropped)";

export class ReviewApprovalTable {
  constructor(private readonly db: Connection) {}

  add(approval: NewApproval): void {
    this.db
      .sql(
        `INSERT INTO review_approvals (decision, review, version, configuration, name, before, after, signature, flaky, revoked)
         VALUES (@decision, @review, @version, @configuration, @name, @before, @after, @signature, @flaky, @revoked)`,
      )
      .run({ signature: null, ...approval, flaky: +approval.flaky, revoked: +approval.revoked });
  }

  /** Those that have not lapsed, the latest first. */
  ofCase(name: string): ReviewApproval[] {
    return this.db
      .sql<ReviewApproval>(
        `SELECT a.before, a.after, signature, decision, d.who || ': ' || d.reason AS evidence, revoked,
           a.review, r.name AS reviewName, version, ended, c.bad AS landed
         FROM review_approvals a JOIN decisions d ON d.id = decision JOIN reviews r ON r.id = a.review
         LEFT JOIN changes c ON c.id = a.change AND ${isOnMain}
         WHERE a.name = ? AND NOT lapsed AND max(tried_at, d.at) > ? ORDER BY a.id DESC`,
      )
      .all(name, Date.now() - idleMs)
      .map((row) => ({ ...withoutNulls(row), revoked: Boolean(row.revoked) }));
  }

  /** An approval ends with its failure. `actualOf` gives a run's steady results. */
  lapse(
    review: number,
    configuration: string,
    actualOf: (name: string) => string | undefined,
  ): void {
    const { sql } = this.db;
    const inForce = sql<{ id: number; name: string; after: string }>(
      `SELECT id, name, after FROM review_approvals
       WHERE review = ? AND configuration = ? AND NOT (lapsed OR revoked OR flaky)`,
    );
    for (const { id, name, after } of inForce.all(review, configuration)) {
      if ((actualOf(name) ?? after) !== after)
        sql("UPDATE review_approvals SET lapsed = 1 WHERE id = ?").run(id);
    }
  }

  /** A review that is stacked on another lands that one's work too, and in a squash as its own. */
  borrow(decision: number, review: number, version: number, configuration: string): void {
    this.db
      .sql(
        `INSERT INTO review_approvals (decision, review, version, configuration, name, before, after, signature, flaky, revoked, change)
         SELECT decision, @review, @version, @configuration, name, before, after, signature, flaky, 0, change
         FROM review_approvals WHERE decision = @decision AND NOT EXISTS
           (SELECT 1 FROM review_approvals WHERE decision = @decision AND review = @review) LIMIT 1`,
      )
      .run({ decision, review, version, configuration });
  }

  /** The main line has taken it over, with this change. It does so once. */
  spend(decision: number, change: number): void {
    this.db
      .sql(`UPDATE review_approvals SET change = ? WHERE decision = ?
           AND NOT EXISTS (SELECT 1 FROM changes c WHERE c.id = review_approvals.change AND ${isOnMain})`)
      .run(change, decision);
  }

  /** Undoes `spend`. Returns whether that change had it. */
  giveBack(decision: number, change: number): boolean {
    const update = this.db.sql(
      "UPDATE review_approvals SET change = NULL WHERE decision = ? AND change = ?",
    );
    return update.run(decision, change).changes > 0;
  }

  /** With `review`, does nothing unless the decision was made there. Returns whether it did anything. */
  withdraw(decision: number, review?: number): boolean {
    const { sql } = this.db;
    const home = sql<number>(
      "SELECT review FROM review_approvals WHERE decision = ? ORDER BY id LIMIT 1",
    );
    if (review !== undefined && home.pluck().get(decision) !== review) return false;
    sql("UPDATE review_approvals SET lapsed = 1 WHERE decision = ?").run(decision);
    return true;
  }
}
