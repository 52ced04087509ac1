// Second looks at a run's results: at workers that fail everything, at warm VMs, and at the cache.

import { hash } from "node:crypto";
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
      await Promise.all(
        redone.map(([each, positions]) => each.redo(positions, "ran on a broken worker")),
      );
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
  await lane.redo(positionsOf(warm), "ran in a warm VM that changed a result");
  return [
    `Warm and cold disagree on ${someOf(differing.map(({ result }) => result.name))}, so every warm case ran again cold.`,
  ];
}

/**
 * Runs a few hits again. One that differs is evicted and runs afresh. If it then differs once more,
 * it is no flake: the cache has missed something, and may have missed it for the others too.
 */
export async function checkCacheSample(lane: LaneRun, runId: number): Promise<string[]> {
  const entries = (): Entry[] => [...lane.sheet.entries.values()];
  const hits = entries().filter(({ result }) => result.cached);
  const cases = hits.filter(({ part }) => part === 0);
  if (cases.length === 0) return [];
  // Each run starts elsewhere, so that in time every entry has its turn.
  const start = hash("sha256", String(runId), "buffer").readUInt32BE() % cases.length;
  const size = Math.min(20, Math.max(3, Math.ceil(cases.length / 200)));
  const sampled = positionsOf(spread([...cases.slice(start), ...cases.slice(0, start)], size));
  const sample = hits.filter(({ position }) => sampled.has(position));
  const differingFrom = (others: Map<string, Entry>, among: Entry[]): Entry[] =>
    among.filter(({ result }) => others.get(result.name)?.actual !== result.actual);
  const differing = differingFrom(await lane.again(sample, () => []), sample);
  if (differing.length === 0) return [];
  await lane.redo(positionsOf(differing), "gave another result than the cache had");
  const disagreement = `The cache and a fresh run disagree on ${someOf(differing.map(({ result }) => result.name))}`;
  if (differingFrom(lane.sheet.entries, differing).length === 0)
    return [`${disagreement}, so that entry is evicted.`];
  await lane.redo(
    positionsOf(entries().filter(({ result }) => result.cached)),
    "was served beside an entry that was wrong",
  );
  return [`${disagreement}, twice, so every cached case was evicted and ran again.`];
}

function positionsOf(entries: Entry[]): Set<number> {
  return new Set(entries.map(({ position }) => position));
}

/** After the verdict: flakes leave the cache, and what reruns confirmed needs none next time. */
export function settleCache({ cache, sheet }: LaneRun): void {
  const unsettled = new Set<number>();
  const confirmed = new Set<number>();
  for (const entry of sheet.notable()) {
    const { result, position, steady } = entry;
    if (steady) continue;
    if (result.flaky) cache.withhold(position, "is flaky");
    // The methods of a file share its entry.
    if (sheet.wantsRerun(entry) || result.message === varyingMessage) unsettled.add(position);
    else if (result.reruns > 0) confirmed.add(position);
  }
  for (const position of confirmed) if (!unsettled.has(position)) cache.markSteady(position);
  cache.publish();
}
