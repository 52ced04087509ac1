// Finds the cases that took much longer than usual, and chooses those that the budget lets run again.

import { isMuchSlower, median, rounds } from "../../../runtime/timing/thresholds.ts";
import { evenSample, groupBy } from "../../../shared/collections/groups.ts";
import type { Result } from "../../../shared/runs/run.ts";
import type { CaseRecord } from "../../history/branches/baseline.ts";
import type { UsualTime } from "../../store/tables/usual-time-table.ts";

/** What one configuration of a run may spend on reruns. Its worst suspect is rerun whatever that costs. */
export const budget = { cases: 20, testMs: 300_000, baseCommits: 3 };

/** A worker's pace counts once it has run so many cases that are long enough to measure. */
const leastForPace = { cases: 5, usualMs: 20 };

export type Recorded = Pick<CaseRecord, "latest" | "timeMs" | "seen" | "declared">;

export interface Timed {
  result: Pick<Result, "name" | "timeMs" | "worker" | "cached" | "warm">;
  usual: UsualTime;
}

/** An imported record has no `declared`. Its time is of another farm's machines, if it has one. */
export function usualTimeOf(known: Recorded, kept?: UsualTime): UsualTime | undefined {
  const isTimed = known.latest === "Pass" && known.declared !== undefined;
  return kept ?? (isTimed ? { timeMs: known.timeMs, commit: known.seen } : undefined);
}

export function isSuspect({ result, usual }: Timed, addedMs: number): boolean {
  const wasCleared = result.cached && result.timeMs === usual.clearedMs;
  return !wasCleared && isMuchSlower(usual.timeMs, result.timeMs, addedMs);
}

/**
 * The commit that a recorded run compares a suspect with. After a jump that is the latest record,
 * which leaves the fewest suspect commits. A slowdown that crept shows only beside the usual time's.
 */
export function baseOfRecorded(
  { result, usual }: Timed,
  known: Recorded,
  commit: number,
  addedMs: number,
): number {
  const isJump = known.latest === "Pass" && isMuchSlower(known.timeMs, result.timeMs, addedMs);
  return isJump && known.seen < commit ? known.seen : usual.commit;
}

/** How many times their usual time each worker's cases took. Warm and cached ones say nothing of that. */
export function pacesOf(all: Timed[]): Map<string, number> {
  const measured = all.filter(
    ({ result, usual }) => !result.cached && !result.warm && usual.timeMs >= leastForPace.usualMs,
  );
  const paces = new Map<string, number>();
  for (const [worker, own] of groupBy(measured, ({ result }) => result.worker)) {
    const pace = median(own.map(({ result, usual }) => result.timeMs / usual.timeMs));
    if (pace && own.length >= leastForPace.cases) paces.set(worker, pace);
  }
  return paces;
}

/**
 * Half of a sample is the suspects that stand out most on their workers, and half is spread over the
 * others. So one slow test is not lost among the many that a slow worker ran.
 */
export function sampleOf<T extends Timed>(
  suspects: T[],
  paces: ReadonlyMap<string, number>,
  addedMs: number,
): T[] {
  const excessOf = ({ result, usual }: Timed): number =>
    result.timeMs / (usual.timeMs + addedMs) / Math.max(1, paces.get(result.worker) ?? 1);
  const worstFirst = suspects.toSorted((a, b) => excessOf(b) - excessOf(a));
  const half = budget.cases / 2;
  return [...worstFirst.slice(0, half), ...evenSample(worstFirst.slice(half), half)];
}

/** Keeps the first suspect, and each other one that the budget still has room for. */
export function affordable<T extends Timed & { base: { hash?: string } }>(sample: T[]): T[] {
  const bases = new Set<string | undefined>();
  let leftMs = budget.testMs;
  return sample.filter(({ result, usual, base }, at) => {
    const costMs = rounds.toConfirm * (result.timeMs + usual.timeMs);
    const fits = costMs <= leftMs && (bases.has(base.hash) || bases.size < budget.baseCommits);
    if (at > 0 && !fits) return false;
    leftMs -= costMs;
    bases.add(base.hash);
    return true;
  });
}

/**
 * The best worker for reruns is the one nearest to the usual times: a slow one would keep every
 * suspect slow, and a fast one could hide a slowdown. Without paces it is the one that saw the suspect.
 */
export function workerForReruns(
  workers: { id: string; load: number }[],
  paces: ReadonlyMap<string, number>,
  sawSuspect: string,
): string | undefined {
  const offPace = (id: string): number => Math.abs(Math.log(paces.get(id) ?? Number.MAX_VALUE));
  const [best] = workers.toSorted(
    (a, b) =>
      offPace(a.id) - offPace(b.id) ||
      Number(b.id === sawSuspect) - Number(a.id === sawSuspect) ||
      a.load - b.load,
  );
  return best?.id;
}
