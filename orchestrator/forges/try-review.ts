// Submits the try run of a review that the farm has fetched.

import { statusFilesOf } from "../../runtime/project/project.ts";
import { rulePaths } from "../../runtime/registry.ts";
import type { CommitSources, Shared } from "../../runtime/submission/commit-sources.ts";
import { IncompleteCommit } from "../../runtime/submission/commit-sources.ts";
import { theFarm } from "../../shared/access/roles.ts";
import type { FarmApi } from "../../shared/api/ports.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { reviewLineage } from "../../shared/git/review-lineage.ts";
import { isSharedReview } from "../../shared/history/work.ts";
import type { Run, Submission } from "../../shared/runs/run.ts";
import { someOf } from "../../shared/text/text.ts";
import type { RunTable } from "../store/tables/run-table.ts";
import {
  changesHowTestsRun,
  type MainRules,
  requireConfined,
  requireUsable,
  reviewSelection,
  rulesIn,
  triedIn,
} from "./review-rules.ts";

export interface FetchedReview {
  name: string;
  commit: string;
  /** The branch that it is, or that has the same commit. */
  branch?: string;
}

/** Of the latest commit of the main branch whose farm.yaml could be read. */
export type LatestRules = MainRules & { commit: string };

interface Tools {
  commits: CommitSources;
  farm: FarmApi;
  runs: RunTable;
  latest?: LatestRules;
}

/** Undefined if the commit's project cannot be read. */
async function readable<T>(reading: Promise<T>): Promise<T | undefined> {
  try {
    return await reading;
  } catch (error) {
    if (error instanceof UsageError) return undefined;
    throw error;
  }
}

export async function tryReview(review: FetchedReview, tools: Tools): Promise<Run> {
  const { name, commit, branch } = review;
  const { commits, farm, runs, latest } = tools;
  const statusFiles = await readable(
    commits.inspect(commit, ({ project }) => statusFilesOf(project)),
  );
  const lineage = await reviewLineage(commits.git, farm.history, { commit, branch, statusFiles });
  const { base = latest?.commit, edited } = lineage;
  const editsRules = rulePaths.some((path) => edited?.paths.includes(path) ?? true);
  const details: Omit<Submission, keyof Shared> = {
    kind: "try",
    review: name,
    reviewNamed: isSharedReview(name),
    lineage,
    reproduceFlags: [],
  };
  const ofBase =
    base && base !== latest?.commit
      ? await readable(commits.inspect(base, ({ project }) => rulesIn(project)))
      : latest;
  const rules = ofBase?.tried.length ? ofBase : (latest ?? ofBase);
  const prepare = (ofBase ?? latest)?.prepare;
  let untried: string[] = [];
  let editsPrepare = false;
  try {
    const shared = await commits.share(
      commit,
      (own) => {
        const selection = reviewSelection(own, rules ?? rulesIn(own));
        if (editsRules) requireUsable(own);
        requireConfined(own, selection, [...(ofBase?.vms ?? []), ...(latest?.vms ?? [])]);
        if (editsRules && ofBase && changesHowTestsRun(own, ofBase)) details.baseRules = base;
        const tried = selection.targets.map(({ configuration }) => configuration);
        untried = triedIn(own).filter((configuration) => !tried.includes(configuration));
        editsPrepare = JSON.stringify(own.prepare) !== JSON.stringify(prepare);
        return selection;
      },
      { prepare: prepare ?? null },
    );
    const run = await farm.runs.submit({ ...details, ...shared });
    if (editsPrepare)
      runs.remark(run.id, "The review edits `prepare`, which holds only once it has landed.");
    if (untried.length > 0)
      runs.remark(
        run.id,
        `The review adds ${someOf(untried)}, which runs only once it has landed.`,
      );
    return run;
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    const refused = { ...details, commit, submitter: theFarm.name };
    if (error instanceof IncompleteCommit) return runs.refuse(refused, "unfinished", error.message);
    // The fault is the commit's, so it gets a verdict that says so.
    return runs.refuse(refused, editsRules ? "red" : "invalid", error.message);
  }
}
