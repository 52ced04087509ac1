// The status of a configuration's cases at one commit.

import { hadHappened } from "../../core/blamelist.ts";
import { groupBy } from "../../core/groups.ts";
import { isGone, type Standing } from "../../core/run.ts";
import type { Store } from "../store/store.ts";
import { findId, wordOf } from "./codes.ts";
import { latest } from "./commits.ts";

export interface Known {
  test: number;
  /** Absent if the case was first recorded later. */
  status?: Standing;
  /** Whether the commit lies between two records that agree, or on one. */
  certain: boolean;
  /** The commits of its first and latest records, and the latest one's actual. */
  first: number;
  seen: number;
  latest: Standing;
  /** The change behind `latest`, if that has no ground. */
  open?: number;
  /** Whether `latest` is accepted outright, and is the status at the commit too. */
  settled: boolean;
  /** What the status files said at the latest record, coded. 0 if that is unknown, as after an import. */
  declared: number;
  /** Of its file at the latest record, if that has test methods. */
  source: number | null;
  /** Of the latest record, coded, if that is a failure. */
  signature: number | null;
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
     FROM transitions t JOIN changes c ON c.id = change WHERE configuration = ? AND t.bad > ? AND NOT dropped ORDER BY t.bad, t.id`,
  );
  return groupBy(rows.all(configuration, commit), ({ test }) => test);
}

export function statusAt(
  commit: number,
  current: { actual: number; first: number; seen: number },
  [next]: Later[] = [],
): Pick<Known, "status" | "certain"> {
  if (!next) {
    const status = wordOf(current.actual);
    return commit < current.first
      ? { certain: false }
      : { status, certain: commit <= current.seen || commit === latest };
  }
  const was = next.was === null ? undefined : wordOf(next.was);
  if (was && commit < current.first) return { certain: false };
  const happened = hadHappened({ ...next, pinned: next.pinned || undefined }, commit);
  return { status: happened ? next.after : was, certain: commit <= next.ownGood };
}

export function baselineOf(store: Store, configurationName: string, commit: number): Baseline {
  const baseline = new Map<string, Known>();
  const configuration = findId(store, "configurations", configurationName);
  if (configuration === undefined) return baseline;
  const later = laterTransitions(store, configuration, commit);
  const opened = store.sql<[number, number]>(
    `SELECT t.test, c.id FROM changes c INDEXED BY changes_unapproved CROSS JOIN transitions t ON change = c.id AND active > 0
     WHERE approval IS NULL AND configuration = ?`,
  );
  const onceFlaky = new Set(
    store.sql<number>("SELECT test FROM changes WHERE flaky").pluck().all(),
  );
  const openOf = new Map(opened.raw().all(configuration));
  const rows = store.sql<
    [string, number, number, number, number, number, number, number | null, number | null]
  >(
    "SELECT name, test, actual, first, seen, time_ms, declared, source, signature FROM statuses JOIN tests ON id = test WHERE configuration = ?",
  );
  for (const [name, test, actual, first, seen, timeMs, declared, source, signature] of rows
    .raw()
    .all(configuration)) {
    const { status, certain } = statusAt(commit, { actual, first, seen }, later.get(test));
    const open = openOf.get(test);
    const settled =
      open === undefined &&
      status !== undefined &&
      !later.has(test) &&
      !(onceFlaky.has(test) && !isGone(wordOf(actual)));
    // biome-ignore format: one row
    baseline.set(name, { test, status, certain, first, seen, latest: wordOf(actual), open, settled, declared, source, signature, timeMs });
  }
  return baseline;
}
