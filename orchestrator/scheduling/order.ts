// The order in which a run's cases start, from what earlier runs showed.

import { groupBy } from "../../shared/collections/groups.ts";
import type { Tables } from "../store/store.ts";
import type { Item } from "./backlog.ts";

export interface Hint {
  timeMs: number;
  warm: boolean;
  failed: boolean;
  /** A part of the digest that the test's file had in that run. */
  fileDigest?: string;
}

/** Hints are keyed by the name of their case. */
export type Hints = ReadonlyMap<string, Hint>;

/** Small runs in between must not hide the last whole one. */
const runsConsulted = 8;

export function hintsFor(
  { runs, results }: Tables<"runs" | "results">,
  configuration: string,
  wanted: number,
): Hints {
  const hints = new Map<string, Hint>();
  for (const runId of runs.latestIn(configuration, runsConsulted)) {
    for (const { part, result, fileDigest } of results.ofConfiguration(runId, configuration)) {
      const { name, timeMs, warm, changed, flaky } = result;
      if (part === 0 && !hints.has(name))
        hints.set(name, { timeMs, warm, failed: changed || flaky, fileDigest });
    }
    if (hints.size >= wanted) break;
  }
  return hints;
}

export interface RankedItem extends Item {
  /** The case failed lately, was edited or is new, so it is the likeliest to turn the run red. */
  urgent?: boolean;
}

/** More urgent cases than this are a mass failure, which the first of them already show. */
const maxUrgent = 200;

/** Urgent cases go first and then the longest, so that no long case is left for the end. */
export function inStartingOrder(items: RankedItem[]): Item[] {
  const urgent = new Set(items.filter((item) => item.urgent).slice(0, maxUrgent));
  // Rough lengths keep neighbours together, and neighbours share warm VMs and the disk's cache.
  const length = ({ estimateMs }: Item): number =>
    estimateMs === undefined ? 99 : Math.floor(4 * Math.log2(Math.max(50, estimateMs)));
  const others = urgent.size > 0 ? items.filter((item) => !urgent.has(item)) : items;
  const byLength = groupBy(others, length);
  const longestFirst = [...byLength].sort(([a], [b]) => b - a).map(([, own]) => own);
  return [...urgent].concat(...longestFirst);
}
