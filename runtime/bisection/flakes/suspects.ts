// Reads the odds of a flake's search: which commits are still suspects, and which to run next.

import { sum } from "../../../shared/collections/groups.ts";
import type { Samples } from "./odds.ts";

/** The culprit is among the positions from `first` to `last`. From 0, it may be older still. */
export interface Suspects {
  first: number;
  last: number;
  confidence: number;
}

/** After this many unusable commits, those that lie between two of them are no longer tried. */
const patience = 8;

/** The likeliest commit, together with those that no run can tell it from. */
export function likeliest(samples: Samples, odds: number[]): Suspects {
  const groups: Suspects[] = [];
  const usable = chancesOfUse(samples);
  for (const [position, chance] of odds.entries()) {
    const open = position > 0 && usable[position - 1] === 0 ? groups.pop() : undefined;
    const { first = position, confidence = 0 } = open ?? {};
    groups.push({ first, last: position, confidence: confidence + chance });
  }
  return groups.reduce((best, group) => (group.confidence > best.confidence ? group : best));
}

/** Drops the less likely end of the line for as long as the rest has this confidence. */
export function narrowestWith(confidence: number, odds: number[]): Suspects {
  const chanceOf = (first: number, last: number): number => sum(odds.slice(first, last + 1));
  let [first, last] = [0, odds.length - 1];
  while (first < last) {
    const dropsFirst = (odds[first] as number) <= (odds[last] as number);
    const rest = dropsFirst ? ([first + 1, last] as const) : ([first, last - 1] as const);
    if (chanceOf(...rest) < confidence) break;
    [first, last] = rest;
  }
  return { first, last, confidence: chanceOf(first, last) };
}

/** The commit of which it is least sure whether it has the flake, among those that are likely to run. */
export function nextToRun(samples: Samples, odds: number[]): number {
  const usable = chancesOfUse(samples);
  let hasFlake = 0;
  const worth = odds.map((chance, position) => {
    hasFlake += chance;
    return hasFlake * (1 - hasFlake) * (usable[position] as number);
  });
  return worth.lastIndexOf(Math.max(...worth));
}

/** Commits that do not build come in rows, so an untried one is judged by its nearest tried ones. */
function chancesOfUse(samples: Samples): number[] {
  const tried = [...samples.keys()].filter((position) => samples[position] !== undefined);
  const isUnusable = (position: number): boolean => samples[position] === "unusable";
  const least = tried.filter(isUnusable).length < patience ? 0.1 : 0;
  return samples.map((sample, position) => {
    if (sample !== undefined) return sample === "unusable" ? 0 : 1;
    const newer = tried.find((each) => each > position) ?? position;
    const older = tried.findLast((each) => each < position);
    if (older === undefined) return isUnusable(newer) ? least : 1;
    const share = (position - older) / (newer - older);
    return Math.max(least, (isUnusable(older) ? 0 : 1 - share) + (isUnusable(newer) ? 0 : share));
  });
}
