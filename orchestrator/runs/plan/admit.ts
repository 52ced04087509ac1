// Places a run in history before it starts: on the main line, or in its review.

import { UsageError } from "../../../shared/errors/errors.ts";
import { unreadTrailers } from "../../../shared/history/commit-approval.ts";
import type { Submission } from "../../../shared/runs/run.ts";
import { extendMain, type MainLineTables } from "../../history/main-line/extend.ts";
import { mainHasApprovers } from "../../history/main-line/listing.ts";
import { joinReview } from "../../history/reviews/join.ts";
import { landNamed } from "../../history/reviews/landing.ts";
import type { Tables } from "../../store/store.ts";
import { latest } from "../../store/tables/commit-table.ts";
import type { Membership } from "../../store/tables/review-table.ts";

type Placing = Pick<
  Submission,
  "kind" | "review" | "reviewNamed" | "lineage" | "commit" | "failOnFlake"
>;

/** What is the same for every case of a run. */
export interface Terms
  extends Pick<Submission, "kind" | "lineage" | "failOnFlake">,
    Partial<Pick<Submission, "source" | "targets">> {
  /** The number of the commit whose status judges the run. */
  commit: number;
  /** The review that a try run belongs to, or that a recorded one says it lands. */
  review?: number;
  /** False where `ci.approvers` is set. */
  trustsStatusEdits: boolean;
}

export interface Admission extends Partial<Membership> {
  warnings: string[];
}

function commitOf({ commits }: Tables<"commits">, { kind, commit, lineage }: Placing): number {
  return commits.find(kind === "recorded" ? commit : lineage?.base)?.number ?? latest;
}

export function admit(tables: MainLineTables, submitter: string, submission: Placing): Admission {
  const { commits } = tables;
  const { kind, lineage, review } = submission;
  if (kind === "probe") return { warnings: [] };
  const warnings = unreadTrailers([
    ...(lineage?.marks ?? []),
    ...(lineage?.commits.at(-1)?.marks ?? []),
  ]);
  if (kind === "try") {
    if (!lineage?.base && commits.tip()?.imported === 0)
      warnings.push("no ancestor of this tree is recorded, so the latest status judges it.");
    return { ...joinReview(tables, submitter, submission, commitOf(tables, submission)), warnings };
  }
  if (lineage) extendMain(tables, lineage);
  const commit = commitOf(tables, submission);
  if (commit === latest)
    throw new UsageError(`The commit ${submission.commit} is not in the submission's lineage.`);
  return { review: review ? landNamed(tables, submitter, review, commit) : undefined, warnings };
}

export function termsOf(
  tables: Tables<"commits" | "runs" | "settings">,
  runId: number,
  submission: Placing,
  namesApprovers: boolean,
): Terms {
  return {
    ...submission,
    commit: commitOf(tables, submission),
    review: tables.runs.membershipOf(runId).review,
    trustsStatusEdits: !namesApprovers && !mainHasApprovers(tables.settings),
  };
}
