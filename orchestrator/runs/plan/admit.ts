// Places a run in history before it starts: on the main line, or in its review.

import { UsageError } from "../../../shared/errors/errors.ts";
import { unreadTrailers } from "../../../shared/history/commit-approval.ts";
import type { Submission } from "../../../shared/runs/run.ts";
import { extendBranch, type MainLineTables } from "../../history/main-line/extend.ts";
import { mainHasApprovers } from "../../history/main-line/listing.ts";
import { joinReview } from "../../history/reviews/join.ts";
import { landNamed } from "../../history/reviews/landing.ts";
import type { Tables } from "../../store/store.ts";
import { latest, mainBranch } from "../../store/tables/commit-table.ts";
import type { Membership } from "../../store/tables/review-table.ts";

type Placing = Pick<
  Submission,
  "kind" | "review" | "reviewNamed" | "lineage" | "commit" | "failOnFlake" | "baseRun"
>;

/** What is the same for every case of a run. */
export interface Terms
  extends Pick<Submission, "kind" | "lineage" | "failOnFlake" | "baseRun">,
    Partial<Pick<Submission, "source" | "targets">> {
  /** The number of the commit whose status judges the run. */
  commit: number;
  /** The branch of that commit, and the last commit that the branch shares with main. */
  branch: string;
  fork: number;
  /** The review that a try run belongs to, or that a recorded one says it lands. */
  review?: number;
  /** False where `ci.approvers` is set. */
  trustsStatusEdits: boolean;
}

export interface Admission extends Partial<Membership> {
  warnings: string[];
}

function placeOf(
  { commits }: Tables<"commits">,
  { kind, commit, lineage }: Placing,
): Pick<Terms, "commit" | "branch" | "fork"> {
  const found = commits.find(kind === "recorded" ? commit : lineage?.base, lineage?.onBranch);
  return {
    commit: found?.number ?? latest,
    branch: found?.branch ?? mainBranch,
    fork: found?.fork ?? 0,
  };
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
    return {
      ...joinReview(tables, submitter, submission, placeOf(tables, submission).commit),
      warnings,
    };
  }
  if (lineage) extendBranch(tables, lineage);
  const { commit } = placeOf(tables, submission);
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
    ...placeOf(tables, submission),
    review: tables.runs.membershipOf(runId).review,
    trustsStatusEdits: !namesApprovers && !mainHasApprovers(tables.settings),
  };
}

/** Only a whole verdict in the same configurations can stand for a base. */
export function requireBaseRun(
  { runs }: Tables<"runs">,
  { kind, baseRun: id, targets }: Submission,
): void {
  if (id === undefined) return;
  if (kind !== "try") throw new UsageError("Only a try run can have another run as its base.");
  runs.requireResults(id);
  const base = runs.get(id);
  if (
    base.kind === "probe" ||
    !runs.isRevisable(id) ||
    base.stoppedEarly ||
    base.done < base.planned
  )
    throw new UsageError(`Run ${id} has no verdict on all of its cases, so it cannot be a base.`);
  const lacking = targets.find(({ configuration }) => !base.configurations.includes(configuration));
  if (lacking)
    throw new UsageError(
      `Run ${id} did not run ${lacking.configuration}, so it cannot be its base.`,
    );
}
