// Moves the main line on to a recorded run's commit, or back to it after a force push.

import { UsageError } from "../../../shared/errors/errors.ts";
import { type Lineage, shortHash } from "../../../shared/history/history.ts";
import type { Tables } from "../../store/store.ts";
import { type LandingTables, noteLanding } from "../reviews/landing.ts";

export type MainLineTables = LandingTables & Tables<"settings" | "rewind">;

/** The lineage's commits must continue the main line, unless that was rewritten. */
export function extendMain(tables: MainLineTables, lineage: Lineage): void {
  const { commits, settings } = tables;
  const { base, commits: line, rewritten, branch } = lineage;
  tables.write(() => {
    const lastKnown = line.findLastIndex(({ hash }) => commits.find(hash));
    const fresh = line.slice(lastKnown + 1);
    const parent = commits.find(line[lastKnown]?.hash ?? base);
    const tip = commits.tip();
    const head = fresh.at(-1);
    if (tip && parent?.number !== tip.number && !tip.imported) {
      if (rewritten && parent) tables.rewind(parent.number);
      if (!rewritten && head)
        throw new UsageError(
          `${shortHash(head.hash)} does not follow ${shortHash(tip.hash)}, the main line's latest commit. ` +
            "Record from the main branch, with enough of its history fetched; if that was rewritten, pass --rewritten.",
        );
    }
    for (const number of fresh.map((commit) => commits.add(commit, false)))
      noteLanding(tables, number);
    if (branch) settings.set("branch", branch);
  });
}
