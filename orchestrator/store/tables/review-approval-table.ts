// What people have decided in reviews, and what has become of each decision.

import type { Approval, ExactMessage, Transition } from "../../../shared/history/ground.ts";
import { fromJson, Table } from "../../../shared/sqlite/connection.ts";
import { idleMs } from "./review-table.ts";

export interface ReviewApproval extends Approval {
  review: number;
  reviewName: string;
  who: string;
  /** The approval covers this version of the review's work, and later ones. */
  version: number;
  /** The commit at which the review ended, and that at which main took this approval over. */
  ended?: number;
  landed?: number;
}

interface NewApproval extends Transition {
  decision: number;
  review: number;
  version: number;
  configuration: string;
  flaky: boolean;
  revoked: boolean;
  exactMessage?: ExactMessage;
}

/** A change `c` that a force push has dropped gives its approval back to the review. */
const isOnMain = "EXISTS (SELECT 1 FROM transitions t WHERE t.change = c.id AND NOT dropped)";

export class ReviewApprovalTable extends Table {
  add(approval: NewApproval): void {
    const { flaky, revoked, exactMessage } = approval;
    const message = JSON.stringify(exactMessage) ?? null;
    this.db.run(
      `INSERT INTO review_approvals (decision, review, version, configuration, name, before, after, signature, flaky, revoked, exact_message)
       VALUES (@decision, @review, @version, @configuration, @name, @before, @after, @signature, @flaky, @revoked, @message)`,
      { signature: null, ...approval, flaky: +flaky, revoked: +revoked, message },
    );
  }

  /** A case's approvals and revocations that have not expired, the latest first. */
  ofCase(name: string): ReviewApproval[] {
    const rows = this.db.all<ReviewApproval & { message?: string }>(
      `SELECT a.before, a.after, signature, decision, d.who || ': ' || d.reason AS evidence, revoked,
         a.review, r.name AS reviewName, version, ended, c.bad AS landed, d.who, exact_message AS message
       FROM review_approvals a JOIN decisions d ON d.id = decision JOIN reviews r ON r.id = a.review
       LEFT JOIN changes c ON c.id = a.change AND ${isOnMain}
       WHERE a.name = ? AND NOT lapsed AND max(tried_at, d.at) > ? ORDER BY a.id DESC`,
      [name, Date.now() - idleMs],
    );
    return rows.map(({ message, ...row }) => ({
      ...row,
      revoked: Boolean(row.revoked),
      exactMessage: fromJson(message),
    }));
  }

  /** An approval expires when its failure ends. `actualOf` gives a run's steady results. */
  expireWhereFailureEnded(
    review: number,
    configuration: string,
    actualOf: (name: string) => string | undefined,
  ): void {
    const inForce = `SELECT id, name, after FROM review_approvals
      WHERE review = ? AND configuration = ? AND NOT (lapsed OR revoked OR flaky)`;
    const rows = this.db.arrays<[number, string, string]>(inForce, review, configuration);
    for (const [id, name, after] of rows)
      if ((actualOf(name) ?? after) !== after)
        this.db.run("UPDATE review_approvals SET lapsed = 1 WHERE id = ?", id);
  }

  /** A review that is stacked on another needs its approvals, since a squash lands both as one. */
  copyToReview(decision: number, review: number, version: number, configuration: string): void {
    this.db.run(
      `INSERT INTO review_approvals (decision, review, version, configuration, name, before, after, signature, flaky, revoked, change, exact_message)
       SELECT decision, @review, @version, @configuration, name, before, after, signature, flaky, 0, change, exact_message
       FROM review_approvals WHERE decision = @decision AND NOT EXISTS
         (SELECT 1 FROM review_approvals WHERE decision = @decision AND review = @review) GROUP BY exact_message`,
      { decision, review, version, configuration },
    );
  }

  /** Hands the approval to the change that its work made on landing. Only one change can have it. */
  attachToChange(decision: number, change: number): void {
    const sql = `UPDATE review_approvals SET change = ? WHERE decision = ?
      AND NOT EXISTS (SELECT 1 FROM changes c WHERE c.id = review_approvals.change AND ${isOnMain})`;
    this.db.run(sql, change, decision);
  }

  /** Returns whether that change had the approval. */
  detachFromChange(decision: number, change: number): boolean {
    const sql = "UPDATE review_approvals SET change = NULL WHERE decision = ? AND change = ?";
    return this.db.run(sql, decision, change);
  }

  /** With `review`, does nothing unless the decision was made there. Returns whether it did anything. */
  withdraw(decision: number, review?: number): boolean {
    const madeIn = "SELECT review FROM review_approvals WHERE decision = ? ORDER BY id LIMIT 1";
    if (review !== undefined && this.db.value(madeIn, decision) !== review) return false;
    this.db.run("UPDATE review_approvals SET lapsed = 1 WHERE decision = ?", decision);
    return true;
  }
}
