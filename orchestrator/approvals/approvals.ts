// Decides whether an approval that someone gave, or a revert, covers a transition.

import { theFarm } from "../../core/access.ts";
import { contains, type Range } from "../../core/blamelist.ts";
import { once } from "../../core/groups.ts";
import { type Decision, type Fingerprint, shortHash } from "../../core/history.ts";
import type { FlakeTable } from "../flakes/flake-table.ts";
import type { Commits } from "../history/commits.ts";
import type { Store } from "../store/store.ts";
import type { Decisions, Ground, Transition } from "./decisions.ts";

export interface Cover {
  ground: Ground;
  reason: string;
  source?: number;
}

interface Earlier extends Required<Range> {
  approval: number | null;
  ground: Ground | null;
}

export interface Circumstances {
  /** Approves it outright. */
  excuse?: string;
  review?: string;
  configuration?: string;
}

export class Approvals {
  constructor(
    private readonly store: Store,
    private readonly decisions: Decisions,
    private readonly commits: Commits,
    private readonly flakes: FlakeTable,
  ) {}

  /** Lets the commit that lands a review be known for it later. */
  noteReview(review: string, { marks }: Fingerprint): void {
    const insert = this.store.sql("INSERT OR IGNORE INTO review_marks VALUES (?, ?)");
    for (const mark of marks) insert.run(review, mark);
  }

  /** For a change in a try run: why it is approved, if it is. */
  inReview(review: string, transition: Transition, work: Fingerprint): string | undefined {
    const said = this.decisions.ofReviews(transition).get(review);
    if (said) return said.action === "approve" ? quoted(said) : undefined;
    const cover = this.byUndoing(transition, work) ?? this.byRelanding(transition, work);
    if (cover)
      this.decisions.add({ ...transition, ...cover, who: theFarm.name, action: "approve", review });
    return cover?.reason;
  }

  /** For a change on the main line: approves it if something covers it. */
  considerChange(
    change: Transition & { id: number; range: Range },
    { excuse, review, configuration }: Circumstances,
  ): void {
    const { id, range, name, before, after } = change;
    const transition = { name, before, after };
    const first = range.pinned ? range.pinned - 1 : range.good || range.bad - 1;
    const work = once(() => this.commits.fingerprint(first, range.pinned || range.bad));
    const cover: Cover | undefined = excuse
      ? { ground: "none", reason: excuse }
      : (this.byReview(transition, work, review) ??
        this.byHistory(transition, work, id) ??
        this.byFlake(transition, configuration));
    if (!cover) return;
    const approval = this.decisions.add({
      ...transition,
      ...cover,
      who: theFarm.name,
      action: "approve",
      changeId: id,
    });
    this.store.sql("UPDATE changes SET approval = ? WHERE id = ?").run(approval, id);
  }

  private byReview(
    transition: Transition,
    work: () => Fingerprint,
    named?: string,
  ): Cover | undefined {
    const marksOf = this.store
      .sql<string>("SELECT mark FROM review_marks WHERE review = ?")
      .pluck();
    for (const [review, said] of this.decisions.ofReviews(transition)) {
      // The farm's own approvals are worked out again for the main line, with their true ground.
      if (said.action !== "approve" || said.who === theFarm.name) continue;
      const landed = new Set(work().marks);
      if (review !== named && !marksOf.all(review).some((mark) => landed.has(mark))) continue;
      return {
        ground: "review",
        source: said.id,
        reason: `Approved in ${review}. ${quoted(said)}`,
      };
    }
    return undefined;
  }

  /** Reading the blamelist's marks is put off until the test turns out to have changed before. */
  private byHistory(
    transition: Transition,
    work: () => Fingerprint,
    self: number,
  ): Cover | undefined {
    const others = this.store.sql(
      "SELECT 1 FROM changes WHERE id != ? AND test = (SELECT id FROM tests WHERE name = ?)",
    );
    if (!others.get(self, transition.name)) return undefined;
    return this.byUndoing(transition, work()) ?? this.byRelanding(transition, work());
  }

  private byUndoing(transition: Transition, { undoes }: Fingerprint): Cover | undefined {
    const { name, before, after } = transition;
    for (const [undone, commit] of this.blamedOn({ name, before: after, after: before }, undoes)) {
      if (undone.ground !== "revert") {
        const hash = shortHash(this.commits.at(commit)?.hash ?? "");
        return {
          ground: "revert",
          reason: `It reverts ${hash}, and restores the result from before.`,
        };
      }
      // Reverting a revert is a reland, and must not approve what nobody did the first time.
      const original = this.commits.fingerprint(commit - 1, commit).undoes;
      const cover = this.byRelanding(transition, { marks: original, undoes: [] });
      if (cover) return cover;
    }
    return undefined;
  }

  private byRelanding(transition: Transition, { marks }: Fingerprint): Cover | undefined {
    for (const [original, commit] of this.blamedOn(transition, marks)) {
      const said = this.decisions.get(original.approval);
      if (!said) continue;
      const hash = shortHash(this.commits.at(commit)?.hash ?? "");
      return { ground: "reland", source: said.id, reason: `It relands ${hash}. ${quoted(said)}` };
    }
    return undefined;
  }

  /** A flake that settles on a failure that was approved before it turned flaky gets that back. */
  private byFlake({ name, after }: Transition, configuration = ""): Cover | undefined {
    const flake = this.flakes.get(configuration, name);
    if (!flake?.confirmed || !flake.active || !(after in flake.counts)) return undefined;
    const approval = this.store
      .sql<number>(
        `SELECT approval FROM changes c JOIN decisions d ON d.id = approval
         WHERE test = (SELECT id FROM tests WHERE name = ?) AND c.after = ? AND at <= ? ORDER BY c.id DESC`,
      )
      .pluck()
      .get(name, after, flake.firstSeen);
    const said = this.decisions.get(approval ?? null);
    return (
      said && {
        ground: "flake",
        source: said.id,
        reason: `The flake is steady again. ${quoted(said)}`,
      }
    );
  }

  /** Earlier changes with this transition, each with a commit of its blamelist that has one of the marks. */
  private *blamedOn(
    { name, before, after }: Transition,
    marks: string[],
  ): Generator<[Earlier, number]> {
    if (marks.length === 0) return;
    const earlier = this.store
      .sql<Earlier>(
        `SELECT good, bad, pinned, approval, ground FROM changes c LEFT JOIN decisions d ON d.id = approval
         WHERE test = (SELECT id FROM tests WHERE name = ?) AND c.before = ? AND c.after = ? ORDER BY c.id DESC`,
      )
      .all(name, before, after);
    const commits = earlier.length > 0 ? this.commits.withMarks(marks) : [];
    for (const change of earlier) {
      const commit = commits.find((number) =>
        change.pinned ? number === change.pinned : contains(change, number),
      );
      if (commit !== undefined) yield [change, commit];
    }
  }
}

export function quoted({ who, reason }: Decision): string {
  return who === theFarm.name ? reason : `${who}: ${reason}`;
}
