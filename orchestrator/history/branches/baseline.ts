// The status of a configuration's cases at one commit.

import { type Actual, isSkippedOrDeleted } from "../../../shared/runs/run.ts";
import { hadHappened } from "../../store/blamelist.ts";
import type { Tables } from "../../store/store.ts";
import { latestCommit } from "../../store/tables/commit-table.ts";
import type { StatusRow } from "../../store/tables/recorded-status-table.ts";
import type { LaterChange } from "../../store/tables/transition-table.ts";

/** A case's latest record, and its status at the baseline's commit. */
export interface CaseRecord extends Omit<StatusRow, "name" | "actual"> {
  /** Absent if the case was first recorded later. */
  status?: Actual;
  /** Whether the commit lies between two records that agree, or on one. */
  isStatusKnown: boolean;
  /** The actual of the case's latest record. */
  latest: Actual;
  /** The change behind `latest`, if that has no ground. */
  unapprovedChange?: number;
  /** Whether `latest` is accepted outright, and is the status at the commit too. */
  isAcceptedStatus: boolean;
}

export type Baseline = ReadonlyMap<string, CaseRecord>;

export type BaselineTables = Tables<"configurations" | "statuses" | "transitions" | "changes">;

export function statusAt(
  commit: number,
  current: Pick<StatusRow, "actual" | "first" | "seen">,
  [next]: LaterChange[] = [],
): Pick<CaseRecord, "status" | "isStatusKnown"> {
  if (!next) {
    return commit < current.first
      ? { isStatusKnown: false }
      : {
          status: current.actual,
          isStatusKnown: commit <= current.seen || commit === latestCommit,
        };
  }
  if (next.was && commit < current.first) return { isStatusKnown: false };
  return {
    status: hadHappened(next, commit) ? next.after : next.was,
    isStatusKnown: commit <= next.lastGood,
  };
}

export function baselineOf(
  tables: BaselineTables,
  configurationName: string,
  commit: number,
): Baseline {
  const { configurations, statuses, transitions, changes } = tables;
  const baseline = new Map<string, CaseRecord>();
  const configuration = configurations.find(configurationName);
  if (configuration === undefined) return baseline;
  const later = transitions.after(configuration, commit);
  const openOf = transitions.unapprovedIn(configuration);
  const onceFlaky = changes.testsMadeFlaky();
  for (const row of statuses.ofConfiguration(configuration)) {
    const { name, test, actual, first, seen, timeMs, declared, source, signature } = row;
    const { status, isStatusKnown } = statusAt(commit, row, later.get(test));
    const open = openOf.get(test);
    const settled =
      open === undefined &&
      status !== undefined &&
      !later.has(test) &&
      !(onceFlaky.has(test) && !isSkippedOrDeleted(actual));
    baseline.set(name, {
      test,
      status,
      isStatusKnown,
      first,
      seen,
      latest: actual,
      unapprovedChange: open,
      isAcceptedStatus: settled,
      declared,
      source,
      signature,
      timeMs,
    });
  }
  return baseline;
}
