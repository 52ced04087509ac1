// Decides whose build folder a run uses. What one owner's code makes or leaves there never reaches
// another owner's builds, unless that owner is the main line.

import { digestOf } from "../../../shared/content/digest.ts";
import { mainOwner } from "../../../shared/jobs/build.ts";
import type { RunContext } from "../plan/context.ts";

export function ownerOf({ run, plan, basis, tables }: RunContext): string {
  const { kind, commit, review, reviewNamed, lineage } = plan.submission;
  const branch = lineage?.onBranch;
  if (kind === "recorded") return branch ? ownerNamed(["branch", branch]) : mainOwner;
  // A detached checkout has no name of its own, so there the work tells one review from the next.
  const isNameless = kind === "try" && commit && !reviewNamed && !lineage?.branch;
  const ofCommit = kind === "probe" && commit && (tables.commits.find(commit) ? "history" : commit);
  const ofReview = isNameless ? ["work", basis.review] : ["name", review];
  const which = ofCommit ? ["commit", ofCommit] : ofReview;
  return ownerNamed([run.submitter, ...which]);
}

function ownerNamed(facts: unknown[]): string {
  return digestOf(JSON.stringify(facts)).slice(0, 16);
}
