// Finds the people's decisions that are about a piece of work. The verdict picks among them.

import { caseOf } from "../../../shared/cases/test-case.ts";
import { memoised, once } from "../../../shared/collections/groups.ts";
import { isWithin } from "../../../shared/files/source-tree.ts";
import { commitApprovalsIn } from "../../../shared/history/commit-approval.ts";
import type { Approval } from "../../../shared/history/ground.ts";
import { shortHash } from "../../../shared/history/history.ts";
import { buildsOn, isContained, type Work } from "../../../shared/history/work.ts";
import { type Range, suspectsOf } from "../../store/blamelist.ts";
import type { Tables } from "../../store/store.ts";
import { latest } from "../../store/tables/commit-table.ts";
import type { ReviewApproval } from "../../store/tables/review-approval-table.ts";
import { canLandAt } from "../reviews/landing.ts";

export type ApprovalTables = Tables<
  "commits" | "changes" | "decisions" | "reviews" | "reviewApprovals"
>;

export interface WorkUnderTest {
  marks: ReadonlySet<string>;
  /** Marks of the main line up to this commit are there too, though not as the work's own. */
  upTo: number;
  /** The review that it is known to be. */
  review?: number;
  /** On the main line: the last of its commits. */
  last?: number;
  /** In a try run: its steps. */
  tried?: Work;
  /** False where `ci.approvers` is set. */
  commitsMayApprove: boolean;
}

export class WorkApprovals {
  private readonly inCommits = once(() => commitApprovalsIn(this.work.marks));
  private readonly holds = memoised((key: string) => {
    const [review = 0, since = 0] = key.split(" ").map(Number);
    const { reviews, commits } = this.tables;
    const { marks, upTo, tried, last = 0, review: own } = this.work;
    const isThere = (version: Work): boolean =>
      isContained(
        version,
        (mark) => marks.has(mark),
        (mark) => commits.hasMark(mark, upTo, last || upTo),
      );
    const isBuiltOn = (version: Work): boolean =>
      !tried || own === undefined || buildsOn(tried, version, reviews.relation(own, review));
    return reviews
      .worksOf(review, since)
      .some(
        (version) =>
          (tried || canLandAt(this.tables, version, last)) &&
          isThere(version) &&
          isBuiltOn(version),
      );
  });

  constructor(
    private readonly tables: ApprovalTables,
    private readonly work: WorkUnderTest,
  ) {}

  /** For a try run. What has landed by its base is main's now, and covers nothing here. */
  inReview(name: string): Approval[] {
    const isAhead = (commit = Number.POSITIVE_INFINITY): boolean => commit > this.work.upTo;
    return this.of(name, ({ ended, landed }) => isAhead(ended) && isAhead(landed));
  }

  onMain(name: string): Approval[] {
    return this.of(name, ({ landed }) => landed === undefined);
  }

  private of(name: string, isInForce: (approval: ReviewApproval) => boolean): Approval[] {
    const { reviewApprovals, changes, commits, decisions } = this.tables;
    const { review: own, marks, commitsMayApprove } = this.work;
    const ofReviews = reviewApprovals
      .ofCase(name)
      .filter(isInForce)
      .filter(({ review, version }) => review === own || this.holds(`${review} ${version}`))
      .map((each) =>
        each.review === own
          ? each
          : { ...each, evidence: `${each.evidence} (in ${each.reviewName})` },
      );
    const ofDropped = changes
      .approvedAndDropped(name)
      .filter(({ range }) => commits.isSameAs(range, marks));
    const ofCommits = (commitsMayApprove ? this.inCommits() : [])
      .filter((said) => isWithin(name, said.name) || caseOf(name) === said.name)
      .filter((said) => !decisions.revokedSince({ ...said, name }, said.time))
      .map((said) => ({
        ...said,
        evidence: `${said.who}, in the commit ${shortHash(said.commit)}: ${said.reason}`,
      }));
    return [...ofReviews, ...ofDropped, ...ofCommits];
  }
}

/** The approvals that the commits of a blamelist bring to the main line. */
export function mainApprovals(
  tables: ApprovalTables,
  terms: Pick<WorkUnderTest, "review" | "commitsMayApprove">,
): (name: string, range: Range, signature?: string) => Approval[] {
  const ofRange = memoised((key: string) => {
    const [good = 0, bad = 0] = key.split(" ").map(Number);
    const marks = new Set(tables.commits.fingerprint(good, bad).marks);
    return new WorkApprovals(tables, { ...terms, marks, upTo: latest, last: bad });
  });
  return (name, range, signature = "") => {
    const { good, bad } = suspectsOf(range);
    // The same failure may have come and gone meanwhile, elsewhere, and its approval went with it.
    const since = Math.max(good, tables.changes.lastEnding(name, signature, { good, bad }));
    return ofRange(`${since} ${bad}`).onMain(name);
  };
}
