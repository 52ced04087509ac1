// Second looks at a run's results: at workers that fail everything, at warm VMs, and at flakes.

import { rerunsNeeded, total } from "../../core/flake.ts";
import { groupBy, sum } from "../../core/groups.ts";
import { count, someOf } from "../../core/words.ts";
import { deflake, rerunBudget } from "../flakes/deflake.ts";
import type { Scheduler } from "../scheduling/scheduler.ts";
import type { LaneRun } from "./lane-run.ts";
import type { Entry } from "./sheet.ts";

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

export function deflakeLanes(lanes: LaneRun[], only?: Entry[]): Promise<string[]> {
  const laneOf = new Map(lanes.map((lane) => [lane.sheet.heading.configuration, lane]));
  const suspects = (only ?? lanes.flatMap(({ sheet }) => sheet.changes())).filter(
    ({ rejected }) => !rejected,
  );
  const testTimeMs = sum(
    lanes.map(({ sheet }) => sum([...sheet.entries.values()].map(({ result }) => result.timeMs))),
  );
  return deflake(suspects, rerunBudget(testTimeMs), async (round) => {
    const byLane = [...groupBy(round, ({ result }) => result.configuration)];
    const found = new Map(
      await Promise.all(
        byLane.map(
          async ([name, own]) =>
            [name, await laneOf.get(name)?.again(own, ({ result }) => [result.worker])] as const,
        ),
      ),
    );
    // A test method that the rerun never reached shows nothing new.
    return round.map(
      ({ result }) => found.get(result.configuration)?.get(result.name)?.result ?? result,
    );
  });
}

/** After the verdict: flakes leave the cache, and what reruns confirmed needs none next time. */
export function settleCache({ cache, sheet }: LaneRun): void {
  for (const { result, cacheKey, seen, flake, steady } of sheet.entries.values()) {
    if (cacheKey === undefined) continue;
    if (result.flaky) cache?.forget(cacheKey);
    else if (!steady && result.reruns > 0 && total(seen) > rerunsNeeded(flake, result.actual))
      cache?.markSteady(cacheKey);
  }
}
