// How many attempts a verdict needs, here and at the commit before the work.

import { sum } from "../../shared/collections/groups.ts";
import { type Counts, isMarked, rerunsNeeded, totalCount } from "../../shared/history/flake.ts";
import { chanceOfExcess, type Proportion } from "../../shared/history/statistics.ts";
import type { Evidence } from "./evidence.ts";
import {
  chanceInSample,
  matchingFlake,
  recurring,
  rerunsOfEditedOneOff,
  rerunsOfOneOff,
  showsOldFailure,
  unacceptedShare,
  whyNotTheWork,
  withoutFirst,
} from "./flake-measures.ts";
import { referenceFor } from "./reference.ts";

/** A failure that comes back is measured over this many reruns, unless it is plainly frequent sooner. */
const rerunsOfRate = 30;
const plainlyFrequent = 7;
const leastPeers = 10;
const sampleSizes = [20, 50, 100, 200];

/** Whether another attempt could change the verdict. */
export function wantsRerun(evidence: Evidence): boolean {
  const reference = referenceFor(evidence);
  const { actual, attempts, flake } = evidence;
  const { state, isRepeat } = reference;
  if (isRepeat || (flake && isMarked(flake, actual, attempts))) return false;
  const { hits, tries } = unacceptedShare(attempts, reference);
  if (hits === tries) return tries <= rerunsNeeded(flake, actual);
  // A failure that comes and goes is fixed only after a long row of good results.
  if (hits === 0) {
    const wasFlaky = state !== undefined && !state.accepted && (state.flaky || flake?.active);
    return Object.keys(attempts).length < 2 && tries <= rerunsNeeded(flake, actual, wasFlaky);
  }
  const isOld = showsOldFailure(evidence, reference);
  if (matchingFlake(evidence, reference)) return (isOld || hits > 2) && tries <= rerunsOfRate;
  if (isOld || whyNotTheWork(evidence, reference)) return false;
  if (hits === 1 && evidence.isEdited) return tries <= rerunsOfEditedOneOff;
  return tries <= (hits === 1 || hits >= plainlyFrequent ? rerunsOfOneOff : rerunsOfRate);
}

/** Says how often to run the commit before the work, so that a clean sample is no accident. */
export function sampleSize(evidence: Evidence): number {
  if (evidence.peers) return Math.min(...sampleSizes);
  const share = withoutFirst(unacceptedShare(evidence.attempts, referenceFor(evidence)));
  const suffices = (tries: number): boolean =>
    chanceOfExcess(share, { hits: 0, tries }) < chanceInSample / 100;
  return sampleSizes.find(suffices) ?? Math.max(...sampleSizes);
}

/** Pools the reruns of rare new flakes with one signature, if there are enough to matter. */
export function poolOfPeers(attempts: Counts[]): Proportion | undefined {
  const tries = sum(attempts.map(totalCount)) - attempts.length;
  const hits = tries - sum(attempts.map(({ Pass = 0 }) => Pass));
  return attempts.length >= leastPeers && hits >= recurring - 1 ? { hits, tries } : undefined;
}
