// Reruns the results that may be flakes, a round at a time, for as long as their verdicts want it and the budget lasts.

import { caseOf } from "../../../shared/cases/test-case.ts";
import { distinct, groupBy, sum } from "../../../shared/collections/groups.ts";
import { hasShown, total } from "../../../shared/history/flake.ts";
import { count } from "../../../shared/text/text.ts";
import type { Judged, PlacedFinding } from "../judge/finding.ts";
import { needsRerun, withAttempt } from "../judge/finding.ts";
import type { ConfigurationResults } from "../judge/results.ts";
import { withFindings } from "../judge/results.ts";
import { unstableNamesHint } from "./absences.ts";
import { unlikeHint } from "./same-reads.ts";

export interface RerunTools<R extends ConfigurationResults> {
  /** Runs cases once more in fresh processes, and gives the findings by name. Absent with --no-deflake. */
  rerun?(results: R, findings: Judged[]): Promise<ReadonlyMap<string, PlacedFinding>>;
  /** A path that a rerun may not have found as the first attempt did. */
  unlike?(first: PlacedFinding, rerun: PlacedFinding): string | undefined;
}

export interface Confirmed<R> {
  results: R[];
  /** On what was left unchecked, or stayed unknown. */
  remarks: string[];
}

/** One case as it goes through the rounds. */
interface Suspect<R> {
  owner: R;
  latest: Judged;
}

const leastBudgetMs = 120_000;
const budgetShare = 0.1;
const sampleOfCluster = 10;
const sampleOfRun = 100;

export function rerunBudget(testTimeMs: number): number {
  return Math.max(leastBudgetMs, budgetShare * testTimeMs);
}

export async function rerunSuspects<R extends ConfigurationResults>(
  given: R[],
  suspectsIn: (results: R) => Judged[],
  budgetMs: number,
  { rerun, unlike }: RerunTools<R>,
): Promise<Confirmed<R>> {
  if (!rerun) return { results: given, remarks: [] };
  const withUnstableNames = new Set<string>();
  const unlikeFirst = new Map<string, string>();
  /** Returns the time that the reruns took. */
  const rerunIn = async ([owner, own]: [R, Suspect<R>[]]): Promise<number> => {
    const found = await rerun(
      owner,
      own.map(({ latest }) => latest),
    );
    for (const suspect of own) {
      const { latest } = suspect;
      const { name, actual } = latest.result;
      const attempt = found.get(name);
      const path =
        attempt && attempt.result.actual !== actual ? unlike?.(latest, attempt) : undefined;
      if (path) unlikeFirst.set(name, path);
      // Neither a rerun with other files, nor one that never reached the test method, shows anything new.
      suspect.latest = owner.judge.judge(withAttempt(latest, path ? latest : (attempt ?? latest)));
      if (!attempt && found.get(caseOf(name))?.result.actual === "Pass")
        withUnstableNames.add(caseOf(name));
    }
    const files = distinct(own.map(({ latest }) => caseOf(latest.result.name)));
    return sum(files.map((file) => found.get(file)?.result.timeMs ?? 0));
  };

  const wantsMore = ({ latest }: Suspect<R>): boolean => needsRerun(latest);
  const isKnownFlake = ({ owner, latest: { result } }: Suspect<R>): boolean =>
    hasShown(owner.judge.flakes.get(result.name), result.actual);
  const suspects = given
    .flatMap((owner) => suspectsIn(owner).map((latest) => ({ owner, latest })))
    .filter(wantsMore);
  const others = suspects.filter((each) => !isKnownFlake(each));
  const clusters = [
    ...groupBy(others, ({ latest: { result } }) => result.configuration + result.cluster).values(),
  ];
  const chosen = new Set([...suspects.filter(isKnownFlake), ...sample(clusters)]);
  for (let leftMs = budgetMs, isFirst = true; ; isFirst = false) {
    const round = affordable([...chosen].filter(wantsMore), leftMs, isFirst);
    if (round.length === 0) break;
    leftMs -= sum(await Promise.all([...groupBy(round, ({ owner }) => owner)].map(rerunIn)));
    // A sample speaks for its cluster only while all of the sample is steady.
    for (const cluster of clusters)
      if (cluster.some(({ latest }) => Object.keys(latest.seen).length > 1))
        for (const member of cluster) chosen.add(member);
  }

  const cutShort = [...chosen].filter(wantsMore).length;
  const remarks = [
    chosen.size < suspects.length &&
      `Of ${count(suspects.length, "change")}, a sample of ${chosen.size} was rerun to look for flakes.`,
    cutShort > 0 &&
      `The budget of ${Math.round(budgetMs / 1000)} s for reruns ran out before ${count(cutShort, "change")} had them all.`,
    withUnstableNames.size > 0 && unstableNamesHint([...withUnstableNames]),
    unlikeFirst.size > 0 && unlikeHint(unlikeFirst),
  ];
  const byOwner = groupBy(chosen, ({ owner }) => owner);
  return {
    results: given.map((owner) =>
      withFindings(owner, byOwner.get(owner)?.map(({ latest }) => latest) ?? []),
    ),
    remarks: remarks.filter((remark) => remark !== false),
  };
}

/** The least examined go first and then the quickest, so that a short budget covers the most cases. */
function affordable<S extends { latest: Judged }>(
  open: S[],
  leftMs: number,
  takesOne: boolean,
): S[] {
  const timeOf = ({ latest }: S): number => latest.result.timeMs;
  const round: S[] = [];
  let roundMs = 0;
  for (const suspect of open.sort(
    (a, b) => total(a.latest.seen) - total(b.latest.seen) || timeOf(a) - timeOf(b),
  )) {
    if (roundMs + timeOf(suspect) > leftMs && !(takesOne && round.length === 0)) continue;
    round.push(suspect);
    roundMs += timeOf(suspect);
  }
  return round;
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
