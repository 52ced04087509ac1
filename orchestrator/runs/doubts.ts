// Second looks at a run's results: at workers that fail everything, and at warm VMs.

import { groupBy, sum } from "../../core/groups.ts";
import { count, someOf } from "../../core/words.ts";
import type { Scheduler } from "../scheduling/scheduler.ts";
import { type Entry, varyingMessage } from "./entry.ts";
import type { LaneRun } from "./lane-run.ts";

const leastSuspectChanges = 3;
const workerSample = 5;

function spread<T>(items: T[], most: number): T[] {
  const size = Math.min(most, items.length);
  return Array.from(
    { length: size },
    (_, at) => items[Math.floor((at * items.length) / size)] as T,
  );
}

/**
 * A worker is broken if its changes vanish elsewhere and come back on it. Taking them for flakes
 * would put its trouble into history, so it is set aside and all its cases are run again.
 */
export async function setAsideBrokenWorkers(
  lanes: LaneRun[],
  scheduler: Scheduler,
): Promise<string[]> {
  const remarks: string[] = [];
  const resultsBy = (lane: LaneRun): Map<string, Entry[]> =>
    groupBy(
      [...lane.sheet.entries.values()].filter(
        ({ result, rejected }) => !result.cached && !rejected,
      ),
      ({ result }) => result.worker,
    );
  for (const lane of lanes) {
    for (const worker of resultsBy(lane).keys()) {
      const own = resultsBy(lane).get(worker) ?? [];
      const changes = own.filter(({ result }) => result.changed);
      const others = lane
        .workers()
        .map(({ id }) => id)
        .filter((id) => id !== worker);
      if (
        others.length === 0 ||
        changes.length < leastSuspectChanges ||
        2 * changes.length < own.length
      )
        continue;
      const sample = spread(changes, workerSample);
      const agreeing = async (avoid: string[]): Promise<number> => {
        const again = await lane.again(sample, () => avoid);
        return sample.filter(
          ({ result }) => again.get(result.name)?.result.actual === result.actual,
        ).length;
      };
      if ((await agreeing([worker])) > sample.length / 4) continue;
      const isThere = scheduler.members.has(worker);
      if (isThere && !scheduler.members.get(worker)?.setAside) {
        if ((await agreeing(others)) < sample.length) continue;
        if (scheduler.members.has(worker))
          scheduler.setAside(worker, "its failures do not happen on other workers");
      }
      const redone = lanes.map(
        (each) =>
          [
            each,
            new Set(
              resultsBy(each)
                .get(worker)
                ?.map(({ position }) => position),
            ),
          ] as const,
      );
      await Promise.all(redone.map(([each, positions]) => each.redo(positions)));
      const cases = count(sum(redone.map(([, positions]) => positions.size)), "case");
      remarks.push(
        `Worker ${worker} failed tests that pass elsewhere; it is set aside, and its ${cases} ran again.`,
      );
    }
  }
  return remarks;
}

/** Runs a few warm cases in fresh processes. If one differs, none of the warm results is kept. */
export async function checkWarmSample(lane: LaneRun): Promise<string[]> {
  const warm = [...lane.sheet.entries.values()].filter(({ result }) => result.warm);
  if (warm.length === 0) return [];
  const sample = spread(warm, Math.min(20, Math.max(3, Math.ceil(warm.length / 50))));
  const cold = await lane.again(sample, () => []);
  const differing = sample.filter(
    ({ result }) => cold.get(result.name)?.result.outcome !== result.outcome,
  );
  if (differing.length === 0)
    return [`A sample of ${count(sample.length, "warm result")} came out the same cold.`];
  await lane.redo(new Set(warm.map(({ position }) => position)));
  return [
    `Warm and cold disagree on ${someOf(differing.map(({ result }) => result.name))}, so every warm case ran again cold.`,
  ];
}

/** After the verdict: flakes leave the cache, and what reruns confirmed needs none next time. */
export function settleCache({ cache, sheet }: LaneRun): void {
  const unsettled = new Set<string>();
  const confirmed = new Set<string>();
  for (const entry of sheet.notable()) {
    const { result, cacheKey, steady } = entry;
    if (cacheKey === undefined || steady) continue;
    if (result.flaky) cache?.forget(cacheKey);
    // The methods of a file share its key.
    if (sheet.wantsRerun(entry) || result.message === varyingMessage) unsettled.add(cacheKey);
    else if (result.reruns > 0) confirmed.add(cacheKey);
  }
  for (const key of confirmed) if (!unsettled.has(key)) cache?.markSteady(key);
}
