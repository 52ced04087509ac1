// Reruns the results that may be flakes, in rounds, while their verdicts and the budget allow.

import { caseOf } from "../../../shared/cases/test-case.ts";
import { distinct, evenSample, groupBy, sum } from "../../../shared/collections/groups.ts";
import { hasShown, totalCount } from "../../../shared/history/flake.ts";
import { count } from "../../../shared/text/text.ts";
import {
  differsFromApproved,
  type FinishedTest,
  type JudgedTest,
  needsRerun,
  withAttempt,
} from "../judge/finished-test.ts";
import { type ConfigurationResults, withTests } from "../judge/results.ts";
import { unstableNamesHint } from "./absences.ts";
import { changedPathsHint } from "./same-reads.ts";

export interface RerunTools {
  /** Runs tests once more, and gives the new results by name. Absent with --no-deflake. */
  rerun?(results: ConfigurationResults, tests: JudgedTest[]): Promise<Map<string, FinishedTest>>;
  /** Names a path that may have changed between the first attempt and a rerun. */
  changedPath?(first: FinishedTest, rerun: FinishedTest): string | undefined;
}

/** One test as it goes through the rounds. */
interface Suspect {
  owner: ConfigurationResults;
  latest: JudgedTest;
}

const leastBudgetMs = 120_000;
const budgetShare = 0.1;
const sampleOfCluster = 10;
const sampleOfRun = 100;

export function rerunBudget(testTimeMs: number): number {
  return Math.max(leastBudgetMs, budgetShare * testTimeMs);
}

export async function rerunSuspects(
  given: ConfigurationResults[],
  suspectsIn: (results: ConfigurationResults) => JudgedTest[],
  budgetMs: number,
  { rerun, changedPath }: RerunTools,
): Promise<{ results: ConfigurationResults[]; remarks: string[] }> {
  if (!rerun) return { results: [...given], remarks: [] };
  const withUnstableNames = new Set<string>();
  const changedPaths = new Map<string, string>();
  /** Returns the time that the reruns took. */
  const rerunIn = async ([owner, group]: [ConfigurationResults, Suspect[]]): Promise<number> => {
    const tests = group.map(({ latest }) => latest);
    const found = await rerun(owner, tests);
    for (const suspect of group) {
      const { latest } = suspect;
      const { name, actual } = latest.result;
      const attempt = found.get(name);
      const path =
        attempt && attempt.result.actual !== actual ? changedPath?.(latest, attempt) : undefined;
      if (path) changedPaths.set(name, path);
      // A rerun that saw other files, or never reached the test method, counts as the same result.
      suspect.latest = owner.judge.judge(withAttempt(latest, path ? latest : (attempt ?? latest)));
      if (!attempt && found.get(caseOf(name))?.result.actual === "Pass")
        withUnstableNames.add(caseOf(name));
    }
    const files = distinct(tests.map(({ result }) => caseOf(result.name)));
    return sum(files.map((file) => found.get(file)?.result.timeMs ?? 0));
  };

  const wantsMore = ({ latest }: Suspect): boolean => needsRerun(latest);
  const needsOwnReruns = ({ owner, latest }: Suspect): boolean =>
    hasShown(owner.judge.flakes.get(latest.result.name), latest.result.actual) ||
    differsFromApproved(latest);
  const suspects = given
    .flatMap((owner) => suspectsIn(owner).map((latest) => ({ owner, latest })))
    .filter(wantsMore);
  const others = suspects.filter((each) => !needsOwnReruns(each));
  const clusters = [
    ...groupBy(others, ({ latest: { result } }) => result.configuration + result.cluster).values(),
  ];
  const chosen = new Set([...suspects.filter(needsOwnReruns), ...sample(clusters)]);
  for (let leftMs = budgetMs, isFirst = true; ; isFirst = false) {
    const round = affordable([...chosen].filter(wantsMore), leftMs, isFirst);
    if (round.length === 0) break;
    leftMs -= sum(await Promise.all([...groupBy(round, ({ owner }) => owner)].map(rerunIn)));
    // A sample speaks for its cluster only while no test in the sample has flaked.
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
    changedPaths.size > 0 && changedPathsHint(changedPaths),
  ];
  const byOwner = groupBy(chosen, ({ owner }) => owner);
  const results = given.map((owner) =>
    withTests(owner, byOwner.get(owner)?.map(({ latest }) => latest) ?? []),
  );
  return { results, remarks: remarks.filter((remark) => remark !== false) };
}

/** Tests with the fewest attempts go first, then the quickest, so that a short budget covers most. */
function affordable(open: Suspect[], leftMs: number, takesOne: boolean): Suspect[] {
  const timeOf = ({ latest }: Suspect): number => latest.result.timeMs;
  open.sort(
    (a, b) => totalCount(a.latest.seen) - totalCount(b.latest.seen) || timeOf(a) - timeOf(b),
  );
  const round: Suspect[] = [];
  let roundMs = 0;
  for (const suspect of open) {
    if (roundMs + timeOf(suspect) > leftMs && !(takesOne && round.length === 0)) continue;
    round.push(suspect);
    roundMs += timeOf(suspect);
  }
  return round;
}

/** Samples a mass failure, from each cluster in turn. A small number of failures are all rerun. */
function sample(clusters: Suspect[][]): Suspect[] {
  if (sum(clusters.map(({ length }) => length)) <= sampleOfRun) return clusters.flat();
  const largestFirst = clusters.toSorted((a, b) => b.length - a.length);
  const samples = largestFirst.map((cluster) => evenSample(cluster, sampleOfCluster));
  const picked: Suspect[] = [];
  for (let turn = 0; turn < sampleOfCluster; turn++)
    picked.push(...samples.slice(0, sampleOfRun).flatMap((each) => each[turn] ?? []));
  return picked.slice(0, sampleOfRun);
}
