// Brings the table of watched reviews up to date with the repository and the forge.

import { isDeepStrictEqual } from "node:util";
import { kindOfReview } from "../../shared/git/refs.ts";
import { ForgeError } from "../forges/forge-error.ts";
import type { WatchedReview } from "../store/tables/watched-table.ts";
import type { Branches } from "./branches.ts";
import type { TrybotContext } from "./context.ts";
import { forgeFor, type OpenReview } from "./open-reviews.ts";
import { cancelRun } from "./runs-of.ts";
import { freshMs, largestBurst } from "./when-to-try.ts";

/** What one fetch and one listing found. */
export interface Look {
  open: OpenReview[];
  /** The tip of each branch. */
  heads: Map<string, string>;
  /** The names of all reviews and branches that have a ref, open or not. */
  present: Set<string>;
}

export class ReviewTracker {
  constructor(
    private readonly context: TrybotContext,
    private readonly branches: Branches,
  ) {}

  /** A review that cannot be noted is left for the next look. The first such error is thrown at the end. */
  async update(look: Look): Promise<void> {
    const { store, signal } = this.context;
    const open = look.open.filter(
      ({ name }) => kindOfReview(name) !== "branches" || !this.branches.has(name),
    );
    await this.removeClosed(new Set(open.map(({ name }) => name)), look.present);
    const isFirstLook = store.settings.get("looked") === undefined;
    const moved = open.filter(({ name, hash }) => store.watched.find(name)?.hash !== hash);
    const isPileUp = moved.length > largestBurst;
    const errors: unknown[] = [];
    for (const review of open.toSorted((a, b) => b.updatedAt - a.updatedAt)) {
      signal.throwIfAborted();
      try {
        await this.note(review, look, { isPileUp, isFirstLook });
      } catch (error) {
        errors.push(error);
        // Each further review would wait as long for a forge that does not answer.
        if (error instanceof ForgeError && !error.isRefusal) break;
      }
    }
    if (errors.length > 0) throw errors[0];
    store.settings.set("looked", "yes");
  }

  private async removeClosed(open: Set<string>, present: Set<string>): Promise<void> {
    const { store, outbox } = this.context;
    for (const review of store.watched.reviews().filter(({ name }) => !open.has(name))) {
      store.write(() => {
        // A review that is only closed may be opened again, and keeps its approvals for that.
        if (!present.has(review.name)) store.reviews.drop(review.name);
        store.watched.remove(review.name);
        if (review.runId !== undefined || review.waitsFor) outbox.reportReview(review);
      });
      await cancelRun(this.context, review.runId);
    }
  }

  private async note(
    open: OpenReview,
    look: Look,
    how: { isPileUp: boolean; isFirstLook: boolean },
  ): Promise<void> {
    const { store, settings, outbox } = this.context;
    const { name, hash, listed, updatedAt } = open;
    const last = store.watched.find(name);
    const isSameCommit = last?.hash === hash;
    const lastTarget = last?.target ?? settings.branch;
    const isIdle =
      (how.isPileUp || how.isFirstLook || isSameCommit) && Date.now() - updatedAt > freshMs;
    const isKnown = isSameCommit || isIdle;
    const target = listed?.target ?? (isKnown ? lastTarget : await this.findTarget(open));
    const facts = {
      target,
      branch: listed ? listed.branch : branchAt(hash, name, look.heads),
      author: listed?.author,
      title: listed?.title,
    };
    const onto = look.heads.get(target);
    const isWorthTrying = async (): Promise<boolean> =>
      !isIdle && onto !== undefined && (await this.hasNewWork(hash, onto));
    const isUnchanged = last && isSameCommit && target === lastTarget;
    // An open review that was passed over may have woken up, or its target may have come or gone back.
    const isRevived = isUnchanged && last.isPassedOver && listed && (await isWorthTrying());
    if (isUnchanged && !isRevived) return this.updateFacts(name, facts);
    const isPassedOver = !isRevived && !(await isWorthTrying());
    const inBacklog = how.isPileUp || isRevived || listed?.isDraft;
    let waitsFor: WatchedReview["waitsFor"] = inBacklog ? "turn" : "start";
    // A verdict for another target must not go on standing.
    if (isPassedOver) waitsFor = isSameCommit && last.runId !== undefined ? "request" : undefined;
    else if (!(await this.isTrusted(open, look))) waitsFor = "maintainer";
    const review = { name, hash, ...facts, waitsFor, isPassedOver, seenAt: Date.now() };
    const superseded = store.watched.find(name);
    store.write(() => {
      store.watched.put(review);
      if (waitsFor) outbox.reportReview(review);
    });
    await cancelRun(this.context, superseded?.runId);
  }

  /** The row is read anew, since other loops change it while this one waits for git. */
  private updateFacts(name: string, facts: Partial<WatchedReview>): void {
    const { watched } = this.context.store;
    const last = watched.find(name) as WatchedReview;
    const isLetIn = last.waitsFor === "maintainer" && this.isAdmitted(last.author);
    const next = { ...last, ...facts, waitsFor: isLetIn ? "turn" : last.waitsFor } as const;
    if (!isDeepStrictEqual(JSON.parse(JSON.stringify(next)), last)) watched.put(next);
  }

  /** Without the forge's word, a review is for the followed branch to which it adds the fewest commits. */
  private async findTarget({ name, hash }: OpenReview): Promise<string> {
    const { mirror, settings } = this.context;
    const asked = await forgeFor(this.context, name)?.targetOf?.(name);
    if (asked !== undefined || this.branches.tips.size < 2) return asked ?? settings.branch;
    let best = { branch: settings.branch, commits: Number.POSITIVE_INFINITY };
    for (const [branch, tip] of [...this.branches.tips]) {
      const commits = Number(await mirror.git.run(["rev-list", "--count", hash, `^${tip}`]));
      if (commits < best.commits) best = { branch, commits };
    }
    return best.branch;
  }

  /** Says no for a commit that has landed, and for a branch of other things, such as gh-pages. */
  private async hasNewWork(hash: string, onto: string): Promise<boolean> {
    const { mirror, settings } = this.context;
    const main = this.branches.tips.get(settings.branch) ?? onto;
    const fork = await mirror.git.tryRun(["merge-base", hash, onto]);
    if (fork === undefined || fork === hash) return false;
    return onto === main || (await mirror.git.tryRun(["merge-base", onto, main])) !== undefined;
  }

  private isAdmitted(author: string | undefined): boolean {
    const { settings, store } = this.context;
    return settings.tryStrangers || (author !== undefined && store.watched.isAdmitted(author));
  }

  /** A commit on a branch of the repository was pushed by someone who may write to that. */
  private async isTrusted({ name, hash, listed }: OpenReview, { heads }: Look): Promise<boolean> {
    if (!listed || this.isAdmitted(listed.author) || heads.get(listed.branch ?? "") === hash)
      return true;
    try {
      return (await forgeFor(this.context, name)?.knowsAuthor(listed)) === true;
    } catch (error) {
      if (error instanceof ForgeError && error.isRefusal) return false;
      throw error;
    }
  }
}

/** The branch that a review is, or that has the same commit. */
function branchAt(hash: string, review: string, heads: Map<string, string>): string | undefined {
  if (kindOfReview(review) === "branches") return review;
  for (const [branch, tip] of heads) if (tip === hash) return branch;
  return undefined;
}
