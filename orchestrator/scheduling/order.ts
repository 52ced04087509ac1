// The order in which a run's cases start, from what earlier runs showed.

import type { Tables } from "../store/store.ts";
import type { Item } from "./backlog.ts";

export interface Hint {
  timeMs: number;
  failed: boolean;
  /** A part of the test file's digest then. */
  fileDigest?: string;
}

/** Small runs in between must not hide the last whole one. */
const runsConsulted = 8;

export function hintsFor(
  { runs, results }: Tables<"runs" | "results">,
  configuration: string,
  wanted: number,
): Map<string, Hint> {
  const hints = new Map<string, Hint>();
  for (const runId of runs.latestIn(configuration, runsConsulted)) {
    for (const [name, timeMs, failed, fileDigest] of results.timings(runId, configuration)) {
      if (!hints.has(name))
        hints.set(name, { timeMs, failed: failed === 1, fileDigest: fileDigest ?? undefined });
    }
    if (hints.size >= wanted) break;
  }
  return hints;
}

export interface Ranked extends Item {
  /** It failed lately, was edited or is new, so it is the likeliest to turn the run red. */
  urgent?: boolean;
}

/** More urgent cases than this are a mass failure, which the first of them already show. */
const mostUrgent = 200;

/** The urgent ones, then the longest first, so that no long case is left for the end. */
export function inStartingOrder(items: Ranked[]): Item[] {
  const urgent = new Set(items.filter((item) => item.urgent).slice(0, mostUrgent));
  // By order of magnitude, which keeps neighbours together: they share warm VMs and the disk's cache.
  const length = ({ estimateMs }: Item): number =>
    estimateMs === undefined ? 99 : Math.floor(4 * Math.log2(Math.max(50, estimateMs)));
  return [
    ...urgent,
    ...items.filter((item) => !urgent.has(item)).sort((a, b) => length(b) - length(a)),
  ];
}
