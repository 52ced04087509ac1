// Decides which runs may take a build's output. A build sees only its inputs, so a run with the same
// inputs holds all of a review that could have influenced it, unless the review's folder had more.

import type { Taker } from "../../cache/influence.ts";
import { mainBranch } from "../../store/tables/commit-table.ts";

export interface BuildTaker extends Taker {
  runId: number;
  /** Whose build folder the run uses. */
  owner: string;
}

/** What is known of a finished build. */
export interface BuildFacts {
  isByTryWorker: boolean;
  /** Nothing that the owner had built before was in the folder. */
  isFromInputsAlone: boolean;
}

export const allTries = "tries";

export function recordedScope(branch: string): string {
  return `recorded ${branch}`;
}

/** A run keeps its own build through a restart, whatever has changed on the workers. */
export function runScope({ runId }: BuildTaker): string {
  return `run ${runId}`;
}

export function ownScope({ kind, branch, author, owner }: BuildTaker): string {
  if (kind === "recorded") return recordedScope(branch);
  return kind === "try" ? `author ${author}` : `probe ${owner}`;
}

/** The most trusted scope comes first. */
export function scopesToTakeFrom(taker: BuildTaker): string[] {
  const ofTries = taker.kind === "try" ? [allTries] : [];
  return [
    ...new Set([
      recordedScope(mainBranch),
      recordedScope(taker.branch),
      ...ofTries,
      ownScope(taker),
    ]),
  ];
}

/** The most trusted scope comes first. */
export function scopesToGiveTo(taker: BuildTaker, facts: BuildFacts): string[] {
  const own = ownScope(taker);
  if (facts.isByTryWorker || !facts.isFromInputsAlone || own === recordedScope(mainBranch))
    return [own];
  return taker.kind === "recorded" ? [own, allTries] : [allTries, own];
}
