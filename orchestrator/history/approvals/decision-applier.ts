// Applies one person's decision, and follows it to everything that rests on it.

import { distinct, groupBy } from "../../../shared/collections/groups.ts";
import {
  type Approval,
  approvedBy,
  type ExactMessage,
  type Ground,
  isSameTransition,
  transitionKey,
} from "../../../shared/history/ground.ts";
import type { Run } from "../../../shared/runs/run.ts";
import { suspectsOf } from "../../store/blamelist.ts";
import type { UnrecordedChange } from "../../store/results/result-rows.ts";
import type { Tables } from "../../store/store.ts";
import type { StoredChange } from "../../store/tables/change-table.ts";
import { exactMessageOfLog, hasSeen } from "../../verdict/exact-message.ts";
import { type ApprovalTables, approvalsOfLanded } from "./approvals.ts";
import { judgeAgainWith } from "./verdicts.ts";

export type DecisionTables = ApprovalTables & Tables<"runs" | "results" | "runChanges">;

export class DecisionApplier {
  /** The runs whose verdict may have changed. */
  private readonly runs = new Set<number>();
  private readonly withdrawn = { decisions: [] as number[], changes: [] as number[] };
  private readonly landed: ReturnType<typeof approvalsOfLanded>;

  constructor(
    private readonly tables: DecisionTables,
    private readonly decision: { who: string; action: string; reason: string },
  ) {
    this.landed = approvalsOfLanded(tables, { linesUpTo: 0 });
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
    const runIds = distinct([run.id, ...(review === undefined ? [] : runs.ofReview(review))]);
    const inAllRuns = runIds.flatMap((id) => results.rows.unrecordedChanges(id));
    const alikeTo = groupBy(inAllRuns, transitionKey);
    for (const [key, rows] of groupBy(chosen, transitionKey)) {
      const [{ name, before, after, signature }] = rows as [UnrecordedChange];
      const transition = { name, before, after, signature };
      // A recorded run keeps its decisions under a name that no branch can have.
      const decision = decisions.add({
        ...transition,
        ...this.decision,
        review: run.review || `run ${run.id}`,
      });
      if (action === "comment") continue;
      const revoked = action === "revoke";
      if (revoked) for (const { ground } of rows) this.withdraw(name, ground, review);
      const alike = (alikeTo.get(key) ?? []).map(({ id }) => ({
        id,
        exactMessage: revoked ? undefined : this.exactMessageAt(id),
      }));
      const decided = rows.map((row) => ({ ...row, exactMessage: messageSeen(row.id, alike) }));
      const ground = revoked ? undefined : this.groundOf(decision);
      for (const each of alike)
        if (decided.some((row) => hasSeen(row, each)))
          this.runs.add(judgeAgainWith(this.tables, each.id, ground));
      if (review === undefined) continue;
      const inReview = { decision, review, version: version ?? reviews.latestVersion(review) };
      for (const { configuration, flaky, exactMessage } of decided)
        reviewApprovals.add({
          ...transition,
          ...inReview,
          configuration,
          flaky,
          revoked,
          exactMessage,
        });
      if (!revoked) this.followLanding(name);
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
    const brought = this.broughtTo(change);
    if (brought.some((each) => each.decision === decision))
      reviewApprovals.attachToChange(decision, change.id);
    else this.clearGround(change);
  }

  private exactMessageAt(id: number): ExactMessage | undefined {
    const { results } = this.tables;
    const row = results.rows.at(id);
    const kept = row.explanation?.evidence.exactMessage;
    return kept ?? exactMessageOfLog(results.logOf(row.runId, row), row.result.actual);
  }

  private broughtTo({ name, range, signature }: StoredChange): Approval[] {
    return this.landed(name, range, signature).onMain(name);
  }

  private groundOf(decision: number): Ground {
    return approvedBy({ evidence: `${this.decision.who}: ${this.decision.reason}`, decision });
  }

  /** The review may have landed already, and then the approval reaches its change in history. */
  private followLanding(name: string): void {
    for (const change of this.tables.changes.unapprovedOf(name)) {
      const { after, id } = change;
      const recorded = { exactMessage: exactMessageOfLog(this.tables.changes.logOf(id), after) };
      const approval = this.broughtTo(change).find(
        (each) => isSameTransition(each, change) && hasSeen(each, recorded),
      );
      if (approval && !approval.revoked) this.setGround(change, approvedBy(approval));
    }
  }

  /** A change that brought this one's state back shares its approval, or its lack of one. */
  private setGround(change: StoredChange, ground: Ground, decision?: number): void {
    const { changes, decisions } = this.tables;
    changes.setGround(change.id, ground, decision);
    this.noteRunsOf(change.id);
    const evidence = `it brings back the result of change #${change.id}, which is approved`;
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

/** A cached result has one attempt. The run that it came from may have shown what varies in it. */
function messageSeen(
  id: number,
  alike: { id: number; exactMessage?: ExactMessage }[],
): ExactMessage | undefined {
  const own = alike.find((each) => each.id === id)?.exactMessage;
  if (own?.attempts !== 1) return own;
  const isItsRun = (other?: ExactMessage): boolean =>
    other !== undefined && other.attempts > 1 && other.variants[0] === own.variants[0];
  return alike.map(({ exactMessage }) => exactMessage).find(isItsRun) ?? own;
}
