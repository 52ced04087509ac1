// Places a run in history before it starts: on the main line, or in its review.

import { unreadTrailers } from "../../core/commit-approval.ts";
import { UsageError } from "../../core/errors.ts";
import type { Submission } from "../../core/run.ts";
import { latest } from "../history/commits.ts";
import { mainHasApprovers } from "../history/listing.ts";
import { extendMain } from "../history/main-line.ts";
import type { Records } from "../records.ts";
import type { Membership } from "../reviews/reviews.ts";
import type { Terms } from "./evidence-reader.ts";

type Placing = Pick<
  Submission,
  "kind" | "review" | "reviewNamed" | "lineage" | "commit" | "failOnFlake"
>;

export interface Admission extends Partial<Membership> {
  warnings: string[];
}

function commitOf({ commits }: Records, { kind, commit, lineage }: Placing): number {
  return commits.find(kind === "recorded" ? commit : lineage?.base)?.number ?? latest;
}

export function admit(records: Records, submitter: string, submission: Placing): Admission {
  const { commits, reviews } = records;
  const { kind, lineage, review } = submission;
  if (kind === "probe") return { warnings: [] };
  const warnings = unreadTrailers([
    ...(lineage?.marks ?? []),
    ...(lineage?.commits.at(-1)?.marks ?? []),
  ]);
  if (kind === "try") {
    if (!lineage?.base && commits.tip()?.imported === 0)
      warnings.push("no ancestor of this tree is recorded, so the latest status judges it.");
    return { ...reviews.join(submitter, submission, commitOf(records, submission)), warnings };
  }
  if (lineage) extendMain(records, lineage);
  const commit = commitOf(records, submission);
  if (commit === latest)
    throw new UsageError(`The commit ${submission.commit} is not in the submission's lineage.`);
  return { review: review ? reviews.landedBy(submitter, review, commit) : undefined, warnings };
}

export function termsOf(
  records: Records,
  runId: number,
  submission: Placing,
  namesApprovers: boolean,
): Terms {
  return {
    ...submission,
    commit: commitOf(records, submission),
    review: records.runs.membershipOf(runId).review,
    editsCount: !namesApprovers && !mainHasApprovers(records.store),
  };
}
