// Places a run in history before it starts: on the main line, or in its review.

import { isDeepStrictEqual } from "node:util";
import { UsageError } from "../../../shared/errors/errors.ts";
import { unreadTrailers } from "../../../shared/history/commit-approval.ts";
import type { Submission } from "../../../shared/runs/run.ts";
import { commandLine } from "../../../shared/text/text.ts";
import { type BranchTables, extendBranch } from "../../history/branches/extend.ts";
import { mainHasApprovers } from "../../history/branches/scope.ts";
import { joinReview } from "../../history/reviews/join.ts";
import { landReviewByName } from "../../history/reviews/landing.ts";
import type { Tables } from "../../store/store.ts";
import { latestCommit, mainBranch } from "../../store/tables/commit-table.ts";
import type { ReviewVersion } from "../../store/tables/review-table.ts";

type RunIdentity = Pick<
  Submission,
  "kind" | "review" | "reviewNamed" | "lineage" | "commit" | "failOnFlake" | "baseRun"
>;

/** The facts about a run that all of its verdicts rest on. */
export interface VerdictBasis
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
  runId: number;
  /** The farm is a server, where only a token can approve. */
  isServing?: boolean;
}

function locateCommit(
  { commits }: Tables<"commits">,
  { kind, commit, lineage }: RunIdentity,
): Pick<VerdictBasis, "commit" | "branch" | "fork"> {
  const found = commits.find(kind === "recorded" ? commit : lineage?.base, lineage?.onBranch);
  return {
    commit: found?.number ?? latestCommit,
    branch: found?.branch ?? mainBranch,
    fork: found?.fork ?? 0,
  };
}

export function admit(
  tables: BranchTables,
  submitter: string,
  submission: RunIdentity,
): Partial<ReviewVersion> & { warnings: string[] } {
  const { kind, lineage, review } = submission;
  if (kind === "probe") return { warnings: [] };
  const warnings = unreadTrailers([
    ...(lineage?.marks ?? []),
    ...(lineage?.commits.at(-1)?.marks ?? []),
  ]);
  if (kind === "try") {
    if (!lineage?.base && tables.commits.tip()?.imported === 0)
      warnings.push("no ancestor of this tree is recorded, so the latest status judges it.");
    const { commit } = locateCommit(tables, submission);
    return { ...joinReview(tables, submitter, submission, commit), warnings };
  }
  if (lineage) extendBranch(tables, lineage);
  const { commit } = locateCommit(tables, submission);
  if (commit === latestCommit)
    throw new UsageError(`The commit ${submission.commit} is not in the submission's lineage.`);
  return {
    review: review ? landReviewByName(tables, submitter, review, commit) : undefined,
    warnings,
  };
}

export function verdictBasisOf(
  tables: Tables<"commits" | "runs" | "settings">,
  runId: number,
  submission: RunIdentity,
  namesApprovers: boolean,
): VerdictBasis {
  return {
    ...submission,
    ...locateCommit(tables, submission),
    runId,
    review: tables.runs.reviewVersionOf(runId).review,
    trustsStatusEdits: !namesApprovers && !mainHasApprovers(tables.settings),
  };
}

/** Only a whole verdict in the same configurations, and with the same flags, can stand for a base. */
export function requireBaseRun(
  { runs }: Tables<"runs">,
  { kind, baseRun: id, targets, reproduceFlags }: Submission,
): void {
  if (id === undefined) return;
  if (kind !== "try") throw new UsageError("Only a try run can have another run as its base.");
  runs.requireResults(id);
  const base = runs.get(id);
  const isComplete = !base.stoppedEarly && base.done >= base.planned;
  if (base.kind === "probe" || !runs.isRevisable(id) || !isComplete)
    throw new UsageError(`Run ${id} has no verdict on all of its cases, so it cannot be a base.`);
  // A base that was given a shorter time limit or another VM could excuse what only this work breaks.
  if (!isDeepStrictEqual(base.reproduceFlags, reproduceFlags))
    throw new UsageError(
      `Run ${id} had ${commandLine(base.reproduceFlags) || "no flags that affect results"}, and a run that builds on it needs the same.`,
    );
  const lacking = targets.find(({ configuration }) => !base.configurations.includes(configuration));
  if (lacking)
    throw new UsageError(
      `Run ${id} did not run ${lacking.configuration}, so it cannot be its base.`,
    );
}
