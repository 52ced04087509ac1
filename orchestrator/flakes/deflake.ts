// Reruns changed cases, a round at a time, until each has shown its status or proved steady.

import { type Counts, type Flake, hasShown, rerunsNeeded, total } from "../../core/flake.ts";
import { groupBy, sum } from "../../core/groups.ts";
import type { Result } from "../../core/run.ts";
import { count } from "../../core/words.ts";

export interface Suspect {
  result: Pick<Result, "configuration" | "actual" | "cluster" | "timeMs">;
  /** What this run has seen of it. Reruns are added here. */
  seen: Counts;
  flake?: Flake;
  /** It comes from the cache, and reruns agreed when it went in. */
  steady?: boolean;
  isStatus(actual: string): boolean;
}

/** Runs each once, and gives their actuals and times in the same order. */
export type Rerun<S> = (suspects: S[]) => Promise<{ actual: string; timeMs: number }[]>;

const leastBudgetMs = 120_000;
const budgetShare = 0.1;
const sampleOfCluster = 10;
const sampleOfRun = 100;

export function rerunBudget(testTimeMs: number): number {
  return Math.max(leastBudgetMs, budgetShare * testTimeMs);
}

/** Returns sentences on what was left unchecked. */
export async function deflake<S extends Suspect>(
  suspects: S[],
  budgetMs: number,
  rerun: Rerun<S>,
): Promise<string[]> {
  const showedStatus = (suspect: S): boolean =>
    Object.keys(suspect.seen).some((actual) => suspect.isStatus(actual));
  const isOpen = (suspect: S): boolean =>
    !suspect.steady &&
    !showedStatus(suspect) &&
    total(suspect.seen) <= rerunsNeeded(suspect.flake, suspect.result.actual);
  const isKnown = ({ flake, result }: S): boolean => hasShown(flake, result.actual);
  const clusters = [
    ...groupBy(
      suspects.filter((each) => !isKnown(each)),
      ({ result }) => result.configuration + result.cluster,
    ).values(),
  ];
  const chosen = new Set([...suspects.filter(isKnown), ...sample(clusters)]);
  let leftMs = budgetMs;
  for (let first = true; ; first = false) {
    const round: S[] = [];
    let roundMs = 0;
    // The least examined and then the quickest, so that a short budget is spread over the most cases.
    const open = [...chosen]
      .filter(isOpen)
      .sort((a, b) => total(a.seen) - total(b.seen) || a.result.timeMs - b.result.timeMs);
    for (const suspect of open) {
      if (roundMs + suspect.result.timeMs > leftMs && !(first && round.length === 0)) continue;
      round.push(suspect);
      roundMs += suspect.result.timeMs;
    }
    if (round.length === 0) break;
    const reruns = await rerun(round);
    leftMs -= sum(reruns.map(({ timeMs }) => timeMs));
    for (const [at, { actual }] of reruns.entries()) {
      const { seen } = round[at] as S;
      seen[actual] = (seen[actual] ?? 0) + 1;
    }
    // A sample speaks for its cluster only while all of it is steady.
    for (const cluster of clusters.filter((members) => members.some(showedStatus))) {
      for (const member of cluster) chosen.add(member);
    }
  }
  const cutShort = [...chosen].filter(isOpen).length;
  return [
    chosen.size < suspects.length &&
      `Of ${count(suspects.length, "change")}, a sample of ${chosen.size} was rerun to look for flakes.`,
    cutShort > 0 &&
      `The budget of ${Math.round(budgetMs / 1000)} s for reruns ran out before ${count(cutShort, "change")} had them all.`,
  ].filter((remark) => remark !== false);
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
