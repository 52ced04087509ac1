// Finds the people's decisions that are about a piece of work. The verdict picks among them.

import { caseOf } from "../../../shared/cases/test-case.ts";
import { memoised, once } from "../../../shared/collections/groups.ts";
import { isWithin } from "../../../shared/files/source-tree.ts";
import { commitApprovalsIn } from "../../../shared/history/commit-approval.ts";
import type { Approval } from "../../../shared/history/ground.ts";
import { shortHash } from "../../../shared/history/history.ts";
import { buildsOn, isContained, type Work, type WorkId } from "../../../shared/history/work.ts";
import { type Range, suspectsOf } from "../../store/blamelist.ts";
import type { Tables } from "../../store/store.ts";
import { latestCommit } from "../../store/tables/commit-table.ts";
import type { ReviewApproval } from "../../store/tables/review-approval-table.ts";
import { canLandAt } from "../reviews/landing.ts";

export type ApprovalTables = Tables<
  "commits" | "changes" | "decisions" | "reviews" | "reviewApprovals"
>;

interface WorkUnderTest {
  marks: ReadonlySet<WorkId>;
  /** The work of history's commits up to this one is present too, though not as this work's own. */
  upTo: number;
  /** The review that the work is known to be. */
  review?: number;
  /** In a recorded run, the last of the work's commits. */
  last?: number;
  /** In a try run, the work's steps. */
  tried?: Work;
  /** The last commit whose `Farm-Approve` lines count, as commit-lines.ts gives it. */
  linesUpTo: number;
  /** Tells the people whose approvals do not count in `review`. */
  isBarred?(name: string): boolean;
}

export class WorkApprovals {
  private readonly inCommits = once(() => commitApprovalsIn(this.work.marks));
  private readonly containsReview = memoised((key: string) => {
    const [review = 0, since = 0] = key.split(" ").map(Number);
    const { reviews, commits } = this.tables;
    const { marks, upTo, tried, last = 0, review: own } = this.work;
    const isPresent = (version: Work): boolean =>
      isContained(version, marks, (id) => commits.hasWork(id, upTo, last || upTo));
    const isBuiltOn = (version: Work): boolean =>
      !tried || own === undefined || buildsOn(tried, version, reviews.relation(own, review));
    const versions = reviews.versionsSince(review, since);
    const possible = versions.filter((version) => tried || canLandAt(this.tables, version, last));
    return possible.some((version) => isPresent(version) && isBuiltOn(version));
  });

  constructor(
    private readonly tables: ApprovalTables,
    private readonly work: WorkUnderTest,
  ) {}

  /** The approvals for a try run. An approval that has landed by the run's base covers nothing here. */
  inReview(name: string): Approval[] {
    const isAhead = (commit = Number.POSITIVE_INFINITY): boolean => commit > this.work.upTo;
    return this.of(name, ({ ended, landed }) => isAhead(ended) && isAhead(landed));
  }

  onMain(name: string): Approval[] {
    return this.of(name, ({ landed }) => landed === undefined);
  }

  /** The commits' lines about a case that approve nothing here. */
  requests(name: string): Approval[] {
    return this.lines(name, false);
  }

  private of(name: string, isInForce: (approval: ReviewApproval) => boolean): Approval[] {
    // Nobody has decided anything about most cases of a mass failure, and that is quick to ask.
    const stored = this.tables.decisions.hasAnyAbout(name) ? this.stored(name, isInForce) : [];
    return [...stored, ...this.lines(name, true)];
  }

  private lines(name: string, thatCount: boolean): Approval[] {
    const { commits, decisions } = this.tables;
    const { linesUpTo, last } = this.work;
    const counts = (id: WorkId): boolean =>
      linesUpTo === latestCommit || (last !== undefined && commits.hasWork(id, linesUpTo, last));
    return this.inCommits()
      .filter((trailer) => isWithin(name, trailer.name) || caseOf(name) === trailer.name)
      .filter(({ id }) => counts(id) === thatCount)
      .filter((trailer) => !decisions.revokedSince({ ...trailer, name }, trailer.time))
      .map(({ id: _, ...trailer }) => ({
        ...trailer,
        evidence: `${trailer.who}, in the commit ${shortHash(trailer.commit)}: ${trailer.reason}`,
      }));
  }

  private stored(name: string, isInForce: (approval: ReviewApproval) => boolean): Approval[] {
    const { reviewApprovals, changes, commits } = this.tables;
    const { review: own, marks, isBarred } = this.work;
    const ofReviews = reviewApprovals
      .ofCase(name)
      .filter(isInForce)
      .filter(({ review, who, revoked }) => revoked || review !== own || !isBarred?.(who))
      .filter(
        ({ review, version }) => review === own || this.containsReview(`${review} ${version}`),
      )
      .map((each) =>
        each.review === own
          ? each
          : { ...each, evidence: `${each.evidence} (in ${each.reviewName})` },
      );
    const ofDropped = changes
      .approvedAndDropped(name)
      .filter(({ range }) => commits.isSameAs(range, marks));
    return [...ofReviews, ...ofDropped];
  }
}

/** Finds the work in a case's blamelist, which brings its approvals into history. */
export function approvalsOfLanded(
  tables: ApprovalTables,
  work: Pick<WorkUnderTest, "review" | "linesUpTo">,
): (name: string, range: Range, signature?: string) => WorkApprovals {
  const ofRange = memoised((key: string) => {
    const [good = 0, bad = 0] = key.split(" ").map(Number);
    const marks = new Set(tables.commits.fingerprint(good, bad).marks);
    return new WorkApprovals(tables, { ...work, marks, upTo: latestCommit, last: bad });
  });
  return (name, range, signature = "") => {
    const { good, bad } = suspectsOf(range);
    // The same failure may have come and gone meanwhile, elsewhere, and its approval went with it.
    const since = Math.max(good, tables.changes.lastEnding(name, signature, { good, bad }));
    return ofRange(`${since} ${bad}`);
  };
}
