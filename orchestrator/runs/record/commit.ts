// What a recorded run checks and notes of its commit as a whole.

import { isAbsolute } from "node:path";
import { FarmError } from "../../../shared/errors/errors.ts";
import { requireUnmoved } from "../../../shared/git/head.ts";
import { saveListing } from "../../history/main-line/listing.ts";
import type { Tables } from "../../store/store.ts";
import { latest } from "../../store/tables/commit-table.ts";
import { historyName } from "../../store/tables/configuration-table.ts";
import type { RunContext } from "../plan/context.ts";
import { isWhole } from "../plan/coverage.ts";
import { builtWithStrays } from "../plan/untracked.ts";

export type CommitTables = Tables<"commits" | "recordings" | "settings" | "changes">;

/** A checkout that is used in place may have been switched meanwhile. */
export async function requireSameCheckout({ run, plan }: RunContext): Promise<void> {
  const { source, commit = "" } = plan.submission;
  if (run.kind === "recorded" && isAbsolute(source)) await requireUnmoved(source, commit);
}

export function requireOnMainLine({ run, plan, terms, tables }: RunContext<CommitTables>): void {
  if (
    run.kind === "recorded" &&
    tables.commits.find(plan.submission.commit, terms.branch)?.number !== terms.commit
  )
    throw new FarmError("A force push took the commit off the main line, so nothing is recorded.");
}

/** After these configurations are recorded. */
export function recordStrays(
  { run, plan, terms, tables }: RunContext<CommitTables>,
  names: string[],
): void {
  for (const name of run.kind === "recorded" ? builtWithStrays(plan) : [])
    if (names.includes(name)) tables.recordings.noteStrays(historyName(name, terms.branch), run.id);
}

/** After all of its configurations are recorded. */
export function recordCommit({ run, plan, terms, tables }: RunContext<CommitTables>): void {
  if (run.kind !== "recorded") return;
  const { settings, changes } = tables;
  const isOpen = (name: string): boolean =>
    !run.configurations.includes(name) &&
    changes.active(historyName(name, terms.branch), latest).length > 0;
  if (isWhole(plan)) saveListing(settings, plan.listed, terms, isOpen);
}
