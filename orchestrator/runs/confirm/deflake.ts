// Reruns changed cases, a round at a time, for as long as their verdicts want it and the budget lasts.

import { groupBy, sum } from "../../../shared/collections/groups.ts";
import { type Counts, total } from "../../../shared/history/flake.ts";
import type { Result } from "../../../shared/runs/run.ts";
import { count } from "../../../shared/text/text.ts";

export interface Suspect {
  result: Pick<Result, "configuration" | "cluster" | "timeMs">;
  /** What this run has seen of it. */
  seen: Counts;
}

export interface Rerunner<S> {
  wantsRerun(suspect: S): boolean;
  /** Such a one is never left out of a sample. */
  isKnownFlake(suspect: S): boolean;
  /** Runs each once more, adds that to its `seen`, and returns the time that all of them took. */
  rerun(suspects: S[]): Promise<number>;
}

const leastBudgetMs = 120_000;
const budgetShare = 0.1;
const sampleOfCluster = 10;
const sampleOfRun = 100;

export function rerunBudget(testTimeMs: number): number {
  return Math.max(leastBudgetMs, budgetShare * testTimeMs);
}

/** Returns sentences on what was left unchecked. */
export async function deflake<S extends Suspect>(
  candidates: S[],
  budgetMs: number,
  { wantsRerun, isKnownFlake, rerun }: Rerunner<S>,
): Promise<string[]> {
  const suspects = candidates.filter(wantsRerun);
  const clusters = [
    ...groupBy(
      suspects.filter((each) => !isKnownFlake(each)),
      ({ result }) => result.configuration + result.cluster,
    ).values(),
  ];
  const chosen = new Set([...suspects.filter(isKnownFlake), ...sample(clusters)]);
  let leftMs = budgetMs;
  for (let first = true; ; first = false) {
    const round: S[] = [];
    let roundMs = 0;
    // The least examined and then the quickest, so that a short budget is spread over the most cases.
    const open = [...chosen]
      .filter(wantsRerun)
      .sort((a, b) => total(a.seen) - total(b.seen) || a.result.timeMs - b.result.timeMs);
    for (const suspect of open) {
      if (roundMs + suspect.result.timeMs > leftMs && !(first && round.length === 0)) continue;
      round.push(suspect);
      roundMs += suspect.result.timeMs;
    }
    if (round.length === 0) break;
    leftMs -= await rerun(round);
    // A sample speaks for its cluster only while all of it is steady.
    for (const cluster of clusters.filter((members) => members.some(disagrees))) {
      for (const member of cluster) chosen.add(member);
    }
  }
  const cutShort = [...chosen].filter(wantsRerun).length;
  return [
    chosen.size < suspects.length &&
      `Of ${count(suspects.length, "change")}, a sample of ${chosen.size} was rerun to look for flakes.`,
    cutShort > 0 &&
      `The budget of ${Math.round(budgetMs / 1000)} s for reruns ran out before ${count(cutShort, "change")} had them all.`,
  ].filter((remark) => remark !== false);
}

function disagrees({ seen }: Suspect): boolean {
  return Object.keys(seen).length > 1;
}

/** Of a mass failure, a few from each cluster in turn. A flake may hide among the rest, so a small one is whole. */
function sample<S>(clusters: S[][]): S[] {
  if (sum(clusters.map(({ length }) => length)) <= sampleOfRun) return clusters.flat();
  const largestFirst = clusters.toSorted((a, b) => b.length - a.length);
  const picked: S[] = [];
  for (let turn = 0; turn < sampleOfCluster; turn++) {
    for (const cluster of largestFirst) {
      const size = Math.min(sampleOfCluster, cluster.length);
      if (turn < size) picked.push(cluster[Math.floor((turn * cluster.length) / size)] as S);
    }
  }
  return picked.slice(0, sampleOfRun);
}
