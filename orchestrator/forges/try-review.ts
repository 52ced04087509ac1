// Submits the try run of a review that the farm has fetched.

import { rulePaths } from "../../runtime/registry.ts";
import { IncompleteCommit } from "../../runtime/submission/commit-reader.ts";
import type { SharedSources } from "../../runtime/submission/sources.ts";
import { farmCaller } from "../../shared/access/roles.ts";
import type { FarmApi } from "../../shared/api/ports.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { reviewLineage } from "../../shared/git/review-lineage.ts";
import { isSharedReview } from "../../shared/history/work.ts";
import type { Run, Submission } from "../../shared/runs/run.ts";
import type { RunTable } from "../store/tables/run-table.ts";
import type { Mirror } from "./mirror.ts";
import type { MainRules } from "./review-rules.ts";

interface FetchedReview {
  name: string;
  commit: string;
  /** The branch that the review is, or that has the same commit. */
  branch?: string;
}

/** The rules of the latest commit of the main branch whose farm.yaml could be read. */
export type LatestRules = MainRules & { commit: string };

interface Tools {
  mirror: Mirror;
  farm: FarmApi;
  runs: RunTable;
  latest?: LatestRules;
}

/** A commit whose project cannot be read gives no answer. Any other error goes on. */
function ifUnreadable(error: unknown): undefined {
  if (!(error instanceof UsageError)) throw error;
}

export async function tryReview(review: FetchedReview, tools: Tools): Promise<Run> {
  const { name, commit, branch } = review;
  const { mirror, farm, runs, latest } = tools;
  const { commits } = mirror;
  const statusFiles = await mirror.ask(commit, "statusFiles").catch(ifUnreadable);
  const lineage = await reviewLineage(commits.git, farm.history, { commit, branch, statusFiles });
  const { base = latest?.commit, edited } = lineage;
  const editsRules = rulePaths.some((path) => edited?.paths.includes(path) ?? true);
  const details: Omit<Submission, keyof SharedSources> = {
    kind: "try",
    review: name,
    reviewNamed: isSharedReview(name),
    lineage,
    reproduceFlags: [],
  };
  const ofBase =
    base && base !== latest?.commit ? await mirror.ask(base, "rules").catch(ifUnreadable) : latest;
  try {
    const choice = await mirror.ask(commit, "reviewChoice", { ofBase, latest, base, editsRules });
    const shared = await commits.share(commit, choice.selection, { prepare: choice.prepare });
    const run = await farm.runs.submit({ ...details, ...shared, ...choice.submissionFields });
    for (const remark of choice.remarks) runs.remark(run.id, remark);
    return run;
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    const refused = { ...details, commit, submitter: farmCaller.name };
    if (error instanceof IncompleteCommit)
      return runs.addRefused(refused, "unfinished", error.message);
    // The fault is the commit's, so it gets a verdict that says so.
    return runs.addRefused(refused, editsRules ? "red" : "invalid", error.message);
  }
}
