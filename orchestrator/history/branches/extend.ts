// Moves a branch's history on to a recorded run's commit, or back to it after a force push.

import { UsageError } from "../../../shared/errors/errors.ts";
import { type Lineage, shortHash } from "../../../shared/history/history.ts";
import type { Tables } from "../../store/store.ts";
import { mainBranch } from "../../store/tables/commit-table.ts";
import { type LandingTables, noteLanding } from "../reviews/landing.ts";

export type BranchTables = LandingTables & Tables<"settings" | "rewind">;

/** The lineage's commits must continue its branch, unless that was rewritten. */
export function extendBranch(tables: BranchTables, lineage: Lineage): void {
  const { commits, settings } = tables;
  const { base, commits: line, rewritten, onBranch: branch = mainBranch } = lineage;
  if (branch && branch === settings.get("branch"))
    throw new UsageError(`${branch} is the main branch, so record it without --branch.`);
  tables.write(() => {
    const lastKnown = line.findLastIndex(({ hash }) => commits.find(hash, branch));
    const fresh = line.slice(lastKnown + 1);
    const parent = commits.find(line[lastKnown]?.hash ?? base, branch);
    const tip = commits.tip(branch);
    const head = fresh.at(-1);
    if (tip && parent?.number !== tip.number && !tip.imported) {
      // Main keeps its history even where nothing is left in common. Another branch starts anew.
      if (rewritten && (parent || branch)) tables.rewind(parent?.number ?? 0, branch);
      if (!rewritten && head)
        throw new UsageError(
          `${shortHash(head.hash)} does not follow ${shortHash(tip.hash)}, ${branch ? `the latest commit of ${branch}` : "the main line's latest commit"}. ` +
            `Record from ${branch ? "that" : "the main"} branch, with enough of its history fetched; if that was rewritten, pass --rewritten.`,
        );
    }
    const fork = branch ? (commits.tip(branch)?.fork ?? parent?.number) : undefined;
    for (const number of fresh.map((commit) => commits.add(commit, { branch, fork })))
      noteLanding(tables, number);
    if (lineage.branch && !branch) settings.set("branch", lineage.branch);
  });
}
