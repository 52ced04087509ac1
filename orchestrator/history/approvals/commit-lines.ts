// Where a commit's `Farm-Approve` line is an approval, and where it is only a request. Anyone who
// can open a review can write one, so a farm that has tokens asks for a token.

import { someOf } from "../../../shared/text/text.ts";
import { latestCommit } from "../../store/tables/commit-table.ts";
import type { SettingTable } from "../../store/tables/setting-table.ts";

interface RunFacts {
  runId: number;
  commit: number;
  /** False where `ci.approvers` is set. */
  trustsStatusEdits: boolean;
  isServing?: boolean;
}

const setting = "linesCountUpTo";

/** Returns the last commit of history whose lines count. `latestCommit` stands for any work's. */
export function linesCountUpTo(settings: SettingTable, run: RunFacts): number {
  if (!run.trustsStatusEdits) return 0;
  return run.isServing ? Number(settings.get(setting) ?? 0) : latestCommit;
}

/** What has landed without a server keeps its meaning, should the history get one. */
export function noteLandedLines(settings: SettingTable, { isServing, commit }: RunFacts): void {
  if (!isServing && commit > Number(settings.get(setting) ?? 0))
    settings.set(setting, String(commit));
}

export function howToGrant(settings: SettingTable, run: RunFacts): string {
  const listed = settings.parsed<string[]>("approvers");
  const anyone = run.trustsStatusEdits ? "anyone with the approve role" : "one of ci.approvers";
  const who = listed?.length ? `an approver (${someOf(listed)})` : anyone;
  return `${who} can grant it with \`farm approve ${run.runId} -m WHY\``;
}
