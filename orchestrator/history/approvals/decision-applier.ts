// Applies one person's decision, and follows it to everything that rests on it.

import { distinct, groupBy } from "../../../shared/collections/groups.ts";
import {
  approvedBy,
  type Ground,
  isSameTransition,
  transitionKey,
} from "../../../shared/history/ground.ts";
import type { Run } from "../../../shared/runs/run.ts";
import { suspectsOf } from "../../store/blamelist.ts";
import type { UnrecordedChange } from "../../store/results/result-rows.ts";
import type { Tables } from "../../store/store.ts";
import type { StoredChange } from "../../store/tables/change-table.ts";
import { type ApprovalTables, mainApprovals } from "./approvals.ts";
import { judgeAgainWith } from "./verdicts.ts";

export type DecisionTables = ApprovalTables & Tables<"runs" | "results" | "runChanges">;

export class DecisionApplier {
  /** The runs whose verdict may have changed. */
  private readonly runs = new Set<number>();
  private readonly withdrawn = { decisions: [] as number[], changes: [] as number[] };
  private readonly onMain: ReturnType<typeof mainApprovals>;

  constructor(
    private readonly tables: DecisionTables,
    private readonly decision: { who: string; action: string; reason: string },
  ) {
    this.onMain = mainApprovals(tables, { commitsMayApprove: false });
  }

  applyToChange(id: number): void {
    const { changes, decisions } = this.tables;
    const change = changes.get(id) as StoredChange;
    const decision = decisions.add({
      ...change,
      ...this.decision,
      changeId: id,
      ground: undefined,
    });
    if (this.decision.action === "approve")
      this.setGround(change, this.groundOf(decision), decision);
    if (this.decision.action === "pin" || this.decision.action === "narrow")
      this.recheckApproval(change);
    if (this.decision.action !== "revoke") return;
    this.clearGround(change);
    this.withdraw(change.name, change.ground);
  }

  /** Applies the decision to changes that only a run has. `chosen` has a row for each configuration. */
  applyToRun(run: Run, chosen: UnrecordedChange[]): void {
    const { decisions, reviews, reviewApprovals, results, runs } = this.tables;
    const { action } = this.decision;
    const { review, version } = run.kind === "try" ? runs.reviewVersionOf(run.id) : {};
    const grounds = new Map<string, Ground | undefined>();
    for (const rows of groupBy(chosen, transitionKey).values()) {
      const [{ name, before, after, signature }] = rows as [UnrecordedChange];
      const transition = { name, before, after, signature };
      // A recorded run keeps its decisions under a name that no branch can have.
      const decision = decisions.add({
        ...transition,
        ...this.decision,
        review: run.review || `run ${run.id}`,
      });
      if (action === "comment") continue;
      const approval = action === "approve" ? this.groundOf(decision) : undefined;
      grounds.set(transitionKey(transition), approval);
      if (action === "revoke") for (const { ground } of rows) this.withdraw(name, ground, review);
      if (review === undefined) continue;
      const inReview = { decision, review, version: version ?? reviews.latestVersion(review) };
      const revoked = action === "revoke";
      for (const { configuration, flaky } of rows)
        reviewApprovals.add({ ...transition, ...inReview, configuration, flaky, revoked });
      if (action === "approve") this.followLanding(name);
    }
    if (grounds.size === 0) return;
    for (const runId of distinct([run.id, ...(review === undefined ? [] : runs.ofReview(review))]))
      for (const change of results.rows.unrecordedChanges(runId)) {
        const key = transitionKey(change);
        if (grounds.has(key))
          this.runs.add(judgeAgainWith(this.tables, change.id, grounds.get(key)));
      }
  }

  /** Takes from try runs the grounds that rested on what was revoked. Returns the runs to revisit. */
  finish(): Set<number> {
    for (const id of this.tables.results.rows.restingOn(this.withdrawn))
      this.runs.add(judgeAgainWith(this.tables, id, undefined));
    return this.runs;
  }

  /** An approval that came with a piece of work ends if the change turns out to be another commit's. */
  private recheckApproval(change: StoredChange): void {
    const { commits, reviewApprovals } = this.tables;
    const { kind, decision, commit } = change.ground ?? {};
    if (kind !== "approved") return;
    const { good, bad } = suspectsOf(change.range);
    if (commit && !commits.fingerprint(good, bad).marks.includes(`commit:${commit}`))
      this.clearGround(change);
    if (!decision || !reviewApprovals.detachFromChange(decision, change.id)) return;
    const brought = this.onMain(change.name, change.range, change.signature);
    if (brought.some((each) => each.decision === decision))
      reviewApprovals.attachToChange(decision, change.id);
    else this.clearGround(change);
  }

  private groundOf(decision: number): Ground {
    return approvedBy({ evidence: `${this.decision.who}: ${this.decision.reason}`, decision });
  }

  /** The review may have landed already, and then the approval reaches its change in history. */
  private followLanding(name: string): void {
    for (const change of this.tables.changes.unapprovedOf(name)) {
      const brought = this.onMain(name, change.range, change.signature);
      const approval = brought.find((each) => isSameTransition(each, change));
      if (approval && !approval.revoked) this.setGround(change, approvedBy(approval));
    }
  }

  /** A change that brought this one's state back shares its approval, or its lack of one. */
  private setGround(change: StoredChange, ground: Ground, decision?: number): void {
    const { changes, decisions } = this.tables;
    changes.setGround(change.id, ground, decision);
    this.noteRunsOf(change.id);
    const evidence = `it restores the result of change #${change.id}, which is approved`;
    for (const later of changes.restoring(change)) {
      if (!later.ground && !decisions.isRevoked(later.id))
        this.setGround(later, { kind: "restored", evidence, change: change.id });
    }
  }

  private clearGround(change: StoredChange): void {
    const { changes } = this.tables;
    changes.clearGround(change.id);
    this.withdrawn.changes.push(change.id);
    this.noteRunsOf(change.id);
    for (const later of changes.restoring(change))
      if (later.ground?.kind === "restored") this.clearGround(later);
    const restored = change.ground?.kind === "restored" && change.ground.change;
    const original = restored ? changes.get(restored) : undefined;
    // Otherwise the next revert and reland would find the first approval still in force.
    if (original?.ground) {
      this.clearGround(original);
      this.withdraw(original.name, original.ground);
    }
  }

  /** With `review`, withdraws only an approval that was given there: a review cannot undo another's. */
  private withdraw(name: string, ground: Ground | undefined, review?: number): void {
    const { changes, reviewApprovals } = this.tables;
    const decision = ground?.decision;
    if (decision === undefined) return;
    if (!reviewApprovals.withdraw(decision, review)) return;
    this.withdrawn.decisions.push(decision);
    for (const change of changes.restingOn(name, decision)) this.clearGround(change);
  }

  private noteRunsOf(change: number): void {
    for (const id of this.tables.runChanges.runsOf([change])) this.runs.add(id);
  }
}
