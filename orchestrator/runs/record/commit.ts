// What a recorded run checks and notes of its commit as a whole.

import { isAbsolute } from "node:path";
import { FarmError } from "../../../shared/errors/errors.ts";
import { requireUnchanged } from "../../../shared/git/head.ts";
import { saveScope } from "../../history/branches/scope.ts";
import { latestCommit } from "../../store/tables/commit-table.ts";
import { historyName } from "../../store/tables/configuration-table.ts";
import type { Judge } from "../judge/judge.ts";
import type { RunContext } from "../plan/context.ts";
import { isWhole } from "../plan/coverage.ts";
import { isBuiltWithUntracked } from "../plan/untracked.ts";

/** A checkout that is used in place may have been switched meanwhile. */
export async function requireSameCheckout({ run, plan }: RunContext): Promise<void> {
  const { source, commit = "" } = plan.submission;
  if (run.kind === "recorded" && isAbsolute(source)) await requireUnchanged(source, commit);
}

export function requireOnMainLine({ run, plan, basis, tables }: RunContext): void {
  if (run.kind !== "recorded") return;
  if (tables.commits.find(plan.submission.commit, basis.branch)?.number !== basis.commit)
    throw new FarmError("A force push took the commit off the main line, so nothing is recorded.");
}

/** Call this once the judge's configuration is recorded. */
export function noteUntrackedBuild({ run, plan, tables }: RunContext, judge: Judge): void {
  if (run.kind === "recorded" && isBuiltWithUntracked(plan, judge.configuration))
    tables.recordings.noteUntrackedBuildInputs(judge.historyName, run.id);
}

/** Call this once all of the run's configurations are recorded. */
export function saveTestSetup({ run, plan, basis, tables }: RunContext): void {
  if (run.kind !== "recorded" || !isWhole(plan)) return;
  const { settings, changes } = tables;
  const isOpen = (name: string): boolean =>
    !run.configurations.includes(name) &&
    changes.unapprovedAt(historyName(name, basis.branch), latestCommit).length > 0;
  saveScope(settings, plan.testSetup, basis, isOpen);
}
