// Without the approve role, a caller narrows a blamelist only as far as a bisection bears it out.

import { configurationOf, sideOf } from "../../../runtime/bisection/bisector.ts";
import { type Caller, Forbidden, lacksRole } from "../../../shared/access/roles.ts";
import { type Change, shortHash } from "../../../shared/history/history.ts";
import { type Range, suspectsOf } from "../../store/blamelist.ts";
import type { Tables } from "../../store/store.ts";
import type { ChosenChange } from "../../store/tables/change-feed.ts";
import { type ChangeViewTables, readChange } from "../views/changes.ts";

export type BisectionTables = ChangeViewTables & Tables<"probes" | "runs" | "results">;

/** Both ends of the new blamelist must have been run, and each have given the result of its side. */
export function requireBisection(
  tables: BisectionTables,
  caller: Caller,
  { id, pinned }: ChosenChange,
  range: Range,
): void {
  const change = readChange(tables, id);
  const refuse = (why: string): never => {
    throw new Forbidden(
      `${lacksRole(caller, "approve")}, and ${why}. ` +
        "Without that role, only `farm bisect` can narrow down the suspect commits.",
    );
  };
  if (pinned && pinned !== range.pinned) refuse(`change ${id} (${change.name}) is pinned already`);
  const { good, bad } = suspectsOf(range);
  // A pinned commit's parent need not have the number before its own.
  const [last, parent] = tables.commits.between(0, bad, 2);
  const ends = { before: range.pinned ? parent : tables.commits.at(good), after: last };
  for (const [side, commit] of Object.entries(ends)) {
    const hash = commit?.hash ?? "";
    const result = side === "before" ? "old" : "new";
    if (sideSeenAt(tables, caller, change, hash) !== side)
      refuse(
        `no bisection shows that ${change.name} has its ${result} result at ${shortHash(hash)}`,
      );
  }
}

/** Goes by the latest run of the case at that commit, in the configuration that is bisected. */
function sideSeenAt(
  { probes, runs, results }: BisectionTables,
  caller: Caller,
  change: Change,
  commit: string,
): string | undefined {
  const { name } = change;
  const configuration = configurationOf(change);
  const isOfCase = (runId: number): boolean => {
    const { targets, tests = [] } = runs.findSubmission(runId) ?? {};
    return (
      targets?.[0]?.configuration === configuration && tests.some((test) => test.name === name)
    );
  };
  const runId = probes.finishedAt(commit, caller.name).find(isOfCase);
  return runId ? sideOf(change, results.find(runId, configuration, name)?.result) : undefined;
}
