// Works out how likely each commit is to have brought a flake, from repeated runs at some of them.
//
// The test's failure rate at each commit is unknown. Going back from the newest commit, that rate
// mostly stays as it is and now and then changes, which makes it a hidden Markov chain. The culprit
// is the first commit on the way back whose parent is below a threshold.

import { sum } from "../../../shared/collections/groups.ts";
import type { Proportion } from "../../../shared/history/statistics.ts";

/** What a commit has shown. It is unusable if it does not build, or the test never passes there. */
export type Sample = Proportion | "lacksTest" | "unusable";

/** There is a place for each commit, oldest first. It is empty until that commit is run. */
export type Samples = readonly (Sample | undefined)[];

export interface Odds {
  /** The chance that each commit is the culprit. The first also stands for all older ones. */
  culprit: number[];
  /** The expected rate at the newest commit. */
  rate: number;
}

const rates = [0, 0.01, 0.02, 0.035, 0.05, 0.08, 0.12, 0.18, 0.25, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97];

/** With this threshold, the culprit is the commit whose parent never fails. */
export const anyFailure = 0.001;

/** A change of rate that is not the one searched for is this much less likely. */
const otherChange = 0.05;
/** The same for a flake that was fixed and came back. If that were likelier, every commit would need a look. */
const comeback = 0.001;

/** Recent commits are the likelier culprits, and no commit is so old as to be ruled out. */
function chanceOfCrossing(commitsBack: number): number {
  return 0.5 / (commitsBack + 3);
}

export function oddsOf(samples: Samples, threshold: number): Odds {
  const isHigh = rates.map((rate) => rate >= threshold);
  const only = (weights: number[], high: boolean): number[] =>
    weights.map((weight, at) => (isHigh[at] === high ? weight : 0));
  const mean = (weights: number[], high: boolean): number =>
    sum(only(weights, high)) / isHigh.filter((each) => each === high).length;
  const newest = samples.length - 1;
  const fits = samples.map(fitOfRates);

  // For each commit and rate, how well the samples up to that commit fit if it has that rate.
  const upTo: number[][] = [];
  for (const [position, fit] of fits.entries()) {
    const parent = upTo.at(-1) ?? rates.map(() => 1);
    const crossing = chanceOfCrossing(newest - position);
    const [low, high] = [mean(parent, false), mean(parent, true)];
    const other = otherChange * crossing;
    upTo.push(
      parent.map((same, at) => {
        const [toLow, toHigh] = isHigh[at] ? [crossing, other] : [other, comeback * crossing];
        return (fit[at] as number) * ((1 - toLow - toHigh) * same + toLow * low + toHigh * high);
      }),
    );
  }

  // `since` is the same for the samples from a commit on, given that none of those is below the threshold.
  const weights = samples.map(() => 0);
  let since = only(fits[newest] as number[], true);
  for (let position = newest; position > 0; position--) {
    const crossing = chanceOfCrossing(newest - position);
    const other = otherChange * crossing;
    weights[position] = sum(since) * crossing * mean(upTo[position - 1] as number[], false);
    const [fit, high] = [fits[position - 1] as number[], mean(since, true)];
    const moved = since.map((same) => (1 - crossing - other) * same + other * high);
    since = only(moved, true).map((weight, at) => weight * (fit[at] as number));
  }
  weights[0] = sum(since);

  const [total, now] = [sum(weights), only(upTo[newest] as number[], true)];
  return {
    culprit: weights.map((weight) => weight / total || 0),
    rate: sum(now.map((weight, at) => weight * (rates[at] as number))) / sum(now),
  };
}

/** How well each rate explains the sample, where the best one has 1. */
function fitOfRates(sample: Sample | undefined): number[] {
  if (sample === undefined || sample === "unusable") return rates.map(() => 1);
  if (sample === "lacksTest") return rates.map((rate) => (rate === 0 ? 1 : 0));
  const { hits, tries } = sample;
  const logs = rates.map(
    (rate) => (hits && hits * Math.log(rate)) + (tries - hits) * Math.log(1 - rate),
  );
  const best = Math.max(...logs);
  return logs.map((log) => Math.exp(log - best));
}
