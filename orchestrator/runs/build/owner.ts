// Whose build folder a run uses. What one owner's code leaves there, or makes, never reaches another's
// builds, except from the main line.

import { digestOf } from "../../../shared/content/digest.ts";
import { mainOwner } from "../../../shared/jobs/build.ts";
import type { Tables } from "../../store/store.ts";
import type { RunContext } from "../plan/context.ts";

export function ownerOf({ run, plan, terms, tables }: RunContext<Tables<"commits">>): string {
  const { kind, commit, review, reviewNamed, lineage } = plan.submission;
  if (kind === "recorded") return mainOwner;
  // A detached checkout has no name of its own, so there the work tells one review from the next.
  const isNameless = kind === "try" && commit && !reviewNamed && !lineage?.branch;
  const ofCommit = kind === "probe" && commit && (tables.commits.find(commit) ? "history" : commit);
  const which = ofCommit
    ? ["commit", ofCommit]
    : isNameless
      ? ["work", terms.review]
      : ["name", review];
  return digestOf(JSON.stringify([run.submitter, ...which])).slice(0, 16);
}
