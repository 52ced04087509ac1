// Decides what a hunt's results mean, and puts that on record.

import { type Counts, flakeAfterRun, newFlake } from "../../shared/history/flake.ts";
import type { Result } from "../../shared/runs/run.ts";
import type { Emit } from "../events/events.ts";
import { noteSighting } from "../history/flakes/past.ts";
import type { Tables } from "../store/store.ts";
import type { LatestRecord } from "./candidates.ts";

type FindingTables = Tables<"flakes" | "results" | "changes" | "cache" | "settings">;

/** One case's or method's result in one hunt. */
export interface Attempts {
  runId: number;
  result: Result;
}

/** A result that was a pass on record, and has failed in a hunt. */
export interface Suspect extends Attempts {
  entry?: number;
  /** How often the hunt ran it. */
  repeat: number;
}

export function seenIn({ seen, actual }: Result): Counts {
  return seen ?? { [actual]: 1 };
}

/**
 * A flake must give both results within one hunt, and must still pass in the second. A single pass
 * there is not enough, since a test that trips over its own leftovers passes once.
 */
export function isFlake(first: Counts, second: Counts): boolean {
  const isMixed = (seen: Counts): boolean => "Pass" in seen && Object.keys(seen).length > 1;
  return (second.Pass ?? 0) > 1 && (isMixed(first) || isMixed(second));
}

/** Adds the result to a known flake's rate. Returns whether it is a suspect instead. */
export function noteResult(tables: FindingTables, record: LatestRecord, result: Result): boolean {
  const { configuration, runId, commit } = record;
  const seen = seenIn(result);
  const flake = tables.flakes.get(configuration, result.name);
  if (flake?.active && (flake.confirmed || tables.flakes.pastOf(flake)?.flakedAt)) {
    // The counts that excuse a failure stay as they are, or a flake that got worse would excuse itself.
    if (!flake.acrossRuns)
      noteSighting(tables, flake, { commit, seen, status: ["Pass"], isBack: false });
    return false;
  }
  return (
    Object.keys(seen).some((actual) => actual !== "Pass") &&
    tables.results.find(runId, configuration, result.name)?.result.actual === "Pass"
  );
}

/** Returns the hunt to keep as evidence, if the suspect is a flake. */
export function settle(
  tables: FindingTables,
  { configuration, commit }: LatestRecord,
  first: Suspect,
  second: Attempts | undefined,
  emit: Emit,
): number | undefined {
  const { flakes, cache, changes, settings } = tables;
  const { name } = first.result;
  const [once, again] = [seenIn(first.result), second ? seenIn(second.result) : {}];
  // A failure that keeps main red is for a person to judge, and no hunt may excuse it.
  const isFound = isFlake(once, again) && changes.unapprovedStatusesOf(name).length === 0;
  const why = isFound ? "is flaky" : "failed when idle workers ran it again";
  if (first.entry !== undefined) cache.withholdAllLike(first.entry, why);
  if (!isFound) {
    emit({ type: "CachedPassFailed", name, configuration });
    return undefined;
  }
  const seen = { ...once };
  for (const [actual, times] of Object.entries(again)) seen[actual] = (seen[actual] ?? 0) + times;
  const { runId, result } = second && second.result.actual !== "Pass" ? second : first;
  const now = Date.now();
  const earlier = flakes.get(configuration, name);
  // The flake has disturbed no run yet.
  const observation = { seen, failure: result.cluster, flaked: false, trusted: true, now };
  const flake = flakeAfterRun(earlier ?? newFlake(name, configuration, now), observation);
  flakes.put({ ...flake, lastSeen: now });
  const isBack = earlier?.active === false;
  noteSighting(tables, flake, { commit, seen, status: ["Pass"], isBack, foundIn: runId });
  settings.noteHistoryChanged();
  emit({ type: "FlakeFound", name, configuration, run: runId });
  return runId;
}
