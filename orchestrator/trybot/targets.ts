// Decides whose history judges a review: that of the branch that the review is for.
// If that branch is itself under review, the reviews are stacked, and the stack's bottom judges them all.

import { nameOfBranch, type WatchedReview } from "../store/tables/watched-table.ts";
import type { Branches } from "./branches.ts";
import type { TrybotContext } from "./context.ts";
import { forgeFor } from "./open-reviews.ts";
import { findRun } from "./runs-of.ts";
import { isUnderWay } from "./when-to-try.ts";

export interface Target {
  /** The target's tip. */
  onto: string;
  /** The history that judges the review, if not main's. */
  onBranch?: string;
  /** Why no review can be judged there yet. */
  obstacle?: string;
}

export class Targets {
  /** The tip of each branch. Empty until the reviews have been brought up to date once. */
  private heads = new Map<string, string>();
  /** The branch that judges the reviews for each target, and the look that this was worked out for. */
  private readonly judges = new Map<string, { branch: string; look: number }>();
  private looks = 0;

  constructor(
    private readonly context: TrybotContext,
    private readonly branches: Branches,
  ) {}

  /** Stacks may have changed with the reviews, so each target is looked at anew. */
  noteLook(heads: Map<string, string>): void {
    this.heads = heads;
    this.looks++;
  }

  /**
   * Has the branches followed that judge reviews. A stranger's review has no say in that.
   * A target that fails holds up only its own reviews. The first such error is thrown at the end.
   */
  async follow(): Promise<void> {
    const { branches, heads, judges, looks: look } = this;
    const reviews = this.context.store.watched
      .reviews()
      .filter(({ waitsFor, isPassedOver }) => waitsFor !== "maintainer" && !isPassedOver);
    const listed = reviews.filter(({ author }) => author !== undefined);
    const below = new Map(listed.map(({ branch, target }) => [branch, target]));
    const reviewFor = new Map(reviews.map(({ name, target = "" }) => [target, name]));
    for (const target of judges.keys())
      if (!reviewFor.has(target) || !heads.has(target)) judges.delete(target);
    const errors: unknown[] = [];
    for (const [target, review] of reviewFor) {
      if (judges.get(target)?.look === look || !heads.has(target)) continue;
      try {
        const branch = await this.bottomOf(target, review, below);
        const tip = heads.get(branch);
        // Branches that are followed already move with each fetch.
        if (tip && !branches.has(branch)) await branches.follow(branch, tip);
        judges.set(target, { branch, look });
      } catch (error) {
        judges.delete(target);
        errors.push(error);
      }
    }
    if (errors.length > 0) throw errors[0];
  }

  /** Undefined until `follow` has seen the review. */
  of({ target = "" }: WatchedReview): Target | undefined {
    const { branches } = this;
    const judge = this.judges.get(target)?.branch ?? "";
    const refused = branches.refused.get(judge)?.why;
    // A branch that is refused has moved on from the tip that was last followed.
    const onto = (refused ? undefined : branches.tips.get(target)) ?? this.heads.get(target);
    if (!onto || !(refused || branches.tips.has(judge))) return undefined;
    const onBranch = branches.historyOf(judge);
    const isUnknown = onBranch !== undefined && this.awaitsFirstRecord(onBranch);
    const recording = isUnknown ? `${judge} is being recorded for the first time.` : undefined;
    return { onto, onBranch, obstacle: refused ?? recording };
  }

  /** `below` has the target of each branch that is under review. */
  private async bottomOf(
    target: string,
    review: string,
    below: Map<string | undefined, string | undefined>,
  ): Promise<string> {
    const seen = new Set<string>();
    let branch = target;
    while (below.has(branch) && !this.branches.has(branch) && !seen.has(branch)) {
      // A release branch is under review too, while it is being merged back into main.
      if (await forgeFor(this.context, review)?.isProtected?.(branch)) break;
      seen.add(branch);
      branch = below.get(branch) as string;
    }
    return branch;
  }

  /** A branch's history begins as a copy of main's, which says nothing of what the branch has fixed. */
  private awaitsFirstRecord(branch: string): boolean {
    const { store } = this.context;
    const last = store.watched.find(nameOfBranch(branch));
    const run = findRun(store, last?.runId);
    // A branch that cannot be recorded may be waiting for the very review that mends it.
    return (!last || !run || isUnderWay(last, run)) && !store.watched.hasRecordOf(branch);
  }
}
