// The status of a configuration's cases at one commit.

import { hadHappened } from "../../core/blamelist.ts";
import { groupBy } from "../../core/groups.ts";
import type { Standing } from "../../core/run.ts";
import type { Store } from "../store/store.ts";
import { findId, wordOf } from "./codes.ts";

export interface Known {
  test: number;
  /** Absent if the case was first recorded later. */
  status?: Standing;
  /** What it may also have been, because the commit lies in a blamelist or before the first record. */
  maybe?: Standing;
  /** Whether the commit lies between two records that agree, or on one. */
  certain: boolean;
  /** The commit of its latest record. */
  seen: number;
  timeMs: number;
}

export type Baseline = ReadonlyMap<string, Known>;

export interface Later {
  test: number;
  was: number | null;
  after: Standing;
  /** Of the change, which other configurations may have narrowed. */
  good: number;
  bad: number;
  pinned: number;
  ownGood: number;
}

/** The transitions that a configuration saw after a commit, oldest first, by test. */
export function laterTransitions(
  store: Store,
  configuration: number,
  commit: number,
): Map<number, Later[]> {
  const rows = store.sql<Later>(
    `SELECT t.test, was, after, c.good, c.bad, pinned, t.good AS ownGood
     FROM transitions t JOIN changes c ON c.id = change WHERE configuration = ? AND t.bad > ? ORDER BY t.bad, t.id`,
  );
  return groupBy(rows.all(configuration, commit), ({ test }) => test);
}

export function statusAt(
  commit: number,
  current: { actual: number; first: number; seen: number },
  [next]: Later[] = [],
): Pick<Known, "status" | "maybe" | "certain"> {
  if (!next) {
    const status = wordOf(current.actual);
    return commit < current.first
      ? { maybe: status, certain: false }
      : { status, certain: commit <= current.seen };
  }
  const was = next.was === null ? undefined : wordOf(next.was);
  if (was && commit < current.first) return { maybe: was, certain: false };
  const happened = hadHappened({ ...next, pinned: next.pinned || undefined }, commit);
  const certain = commit <= next.ownGood;
  if (happened === undefined) return { status: was, maybe: next.after, certain };
  return { status: happened ? next.after : was, certain };
}

export function baselineOf(store: Store, configurationName: string, commit: number): Baseline {
  const baseline = new Map<string, Known>();
  const configuration = findId(store, "configurations", configurationName);
  if (configuration === undefined) return baseline;
  const later = laterTransitions(store, configuration, commit);
  const rows = store.sql<[string, number, number, number, number, number]>(
    "SELECT name, test, actual, first, seen, time_ms FROM statuses JOIN tests ON id = test WHERE configuration = ?",
  );
  for (const [name, test, actual, first, seen, timeMs] of rows.raw().all(configuration)) {
    const { status, maybe, certain } = statusAt(commit, { actual, first, seen }, later.get(test));
    baseline.set(name, { test, status, maybe, certain, seen, timeMs });
  }
  return baseline;
}
