// Adds to a stored run what history knows of it: its title, its base, and why its branch was red.

import { groupBy, sum } from "../../../shared/collections/groups.ts";
import { isFinished, type RedBranch, type Run, uncommittedIn } from "../../../shared/runs/run.ts";
import type { Tables } from "../../store/store.ts";
import type { NumberedCommit } from "../../store/tables/commit-table.ts";
import type { RedSpan } from "../../store/tables/red-spans.ts";
import { blameOf } from "./blame.ts";

export type RunPlaceTables = Tables<"commits" | "recordings" | "runs">;
export type RunViewTables = RunPlaceTables & Tables<"redSpans" | "reviews" | "settings">;

const shownCauses = 5;

export function viewOfRun(tables: RunViewTables, run: Run): Run {
  const known = {
    ...run,
    uncommitted: uncommittedIn(run),
    expired: tables.runs.hasExpired(run.id) || undefined,
  };
  if (run.kind === "probe") return known;
  const commit = commitInHistory(tables, run);
  const base = baseOf(tables, run, commit);
  const about =
    run.kind === "recorded"
      ? { title: commit?.subject, author: commit?.author }
      : run.fetched?.title
        ? run.fetched
        : tables.reviews.ofRun(run.id);
  return {
    ...known,
    title: about?.title,
    author: about?.author,
    branch: commit && branchName(tables, commit.branch),
    base: base.runId
      ? `run/${base.runId}`
      : base.commit === undefined
        ? undefined
        : tables.commits.at(base.commit)?.hash,
    redBranch: commit && isFinished(run.state) ? redBranchAt(tables, commit) : undefined,
  };
}

export function branchName({ settings }: Tables<"settings">, branch: string): string {
  return branch || settings.get("branch") || "main";
}

/** A recorded run's own commit, or the recorded commit that a try run is judged by. */
export function commitInHistory(
  { runs, commits }: Tables<"commits" | "runs">,
  run: Run,
): NumberedCommit | undefined {
  const lineage = runs.placeOf(run.id);
  if (run.kind !== "recorded") return commits.find(lineage?.base, lineage?.onBranch);
  // A run that has expired no longer says which branch it recorded.
  return lineage ? commits.find(run.commit, lineage.onBranch) : commits.firstOf([run.commit ?? ""]);
}

/** What a run was judged against: another run, or a commit by its number. A first record has neither. */
export function baseOf(
  tables: RunPlaceTables,
  run: Run,
  commit = commitInHistory(tables, run),
): { runId?: number; commit?: number } {
  if (run.kind !== "recorded")
    return { runId: tables.runs.placeOf(run.id)?.baseRun, commit: commit?.number };
  return { commit: commit && tables.recordings.lastBefore(commit, run.configurations) };
}

function redBranchAt(tables: RunViewTables, at: NumberedCommit): RedBranch | undefined {
  const spans = tables.redSpans
    .all(tables.settings.historyVersion())
    .filter(({ branch, pinned, bad, end }) => {
      return branch === at.branch && (pinned || bad) <= at.number && at.number < end;
    });
  if (spans.length === 0) return undefined;
  const causes = [
    ...groupBy(spans, ({ good, bad, pinned }) => pinned || `${good} ${bad}`).values(),
  ];
  const startOf = ([span]: RedSpan[]): number => span?.pinned || span?.bad || 0;
  return {
    changes: sum(spans.map(({ changes }) => changes)),
    causeCount: causes.length,
    causes: causes
      .sort((a, b) => startOf(b) - startOf(a))
      .slice(0, shownCauses)
      .map((same) => {
        const span = same[0] as RedSpan;
        return {
          blame: blameOf(tables, { ...span, from: span.good || span.bad - 1 }, 1),
          changes: sum(same.map(({ changes }) => changes)),
          isBuild: same.some(({ builds }) => builds > 0),
          runId: span.runId,
        };
      }),
  };
}
