// A result whose attempts disagree: how many more it needs, and whose doing that is.

import { sum } from "../../shared/collections/groups.ts";
import {
  type Counts,
  describeCounts,
  type Flake,
  hasShown,
  isMarked,
  rateOf,
  rerunsNeeded,
  total,
} from "../../shared/history/flake.ts";
import { shortHash } from "../../shared/history/history.ts";
import { chanceOfExcess, type Share } from "../../shared/history/statistics.ts";
import { allows } from "../../shared/outcomes/actual.ts";
import type { Evidence, Finding, Past } from "./evidence.ts";
import { isAccepted, isStatus, type Reference, referenceFor } from "./reference.ts";

export type Flakiness =
  | { kind: "excused"; evidence: string; isNew: boolean; isRare?: boolean }
  /** A failure that nobody approved is still among the attempts. */
  | { kind: "unmended" }
  | { kind: "brought"; why: string; wants?: "sample" };

/** An odd result that stays away for this many reruns is a one-off. */
const rerunsOfOneOff = 12;
/** One that comes back is measured over this many, unless it is plainly frequent sooner. */
const rerunsOfRate = 30;
const recurring = 4;
const plainlyFrequent = 7;
/** How unlikely it must be that the rate is the same as on record, and as before the work. */
const chanceOnRecord = 1e-4;
const chanceInSample = 0.01;
const chanceAmongPeers = 0.001;
const leastPeers = 10;
const sampleSizes = [20, 50, 100, 200];

/** Of the attempts, those that gave something other than an accepted actual. */
function oddShare(seen: Counts, reference: Reference): Share {
  const odd = Object.entries(seen).filter(([actual]) => !isAccepted(reference, actual));
  return { hits: total(Object.fromEntries(odd)), tries: total(seen) };
}

/** The attempt that drew attention is no sample of the rate. */
function withoutFirst({ hits, tries }: Share): Share {
  return { hits: hits - 1, tries: tries - 1 };
}

function knownFlake(
  finding: Finding,
  { flake }: Evidence,
  reference: Reference,
): Flake | undefined {
  const odd = Object.keys(finding.seen).filter((actual) => !isAccepted(reference, actual));
  return odd.every((actual) => hasShown(flake, actual, finding.failure)) ? flake : undefined;
}

function showsUnmended({ seen }: Finding, { state, retracted }: Reference): boolean {
  return state !== undefined && (retracted || !state.accepted) && state.actual in seen;
}

/** Why no work can have brought the flakiness, if that needs no measuring. */
function beyondBlame(finding: Finding, evidence: Evidence, { state }: Reference): string | false {
  const {
    statusWords,
    earlierStatusWords = statusWords,
    editsCount,
    hasRecord,
    sameInputs,
  } = evidence;
  const listed = editsCount ? statusWords : earlierStatusWords;
  if (Object.keys(finding.seen).every((actual) => allows(listed, actual)))
    return "its status files list both";
  if (!state && !hasRecord) return "it has no record of being steady";
  return sameInputs && "its inputs are those of the record";
}

/** Undefined unless the attempts gave both an accepted actual and another. */
export function judgeFlakiness(
  finding: Finding,
  evidence: Evidence,
  reference: Reference,
): Flakiness | undefined {
  const { seen } = finding;
  if (Object.keys(seen).length < 2) return undefined;
  const share = oddShare(seen, reference);
  if (share.hits === share.tries) return undefined;
  const { peers, sample } = evidence;
  const here = describeCounts(seen);
  const flake = knownFlake(finding, evidence, reference);
  const excused = (because: string): Flakiness => ({
    kind: "excused",
    evidence: `${here}; ${because}`,
    isNew: !flake,
  });
  const exceeds = (earlier: Counts, chance: number): boolean =>
    chanceOfExcess(peers ?? withoutFirst(share), oddShare(earlier, reference)) < chance;
  if (flake && (flake.acrossRuns || !exceeds(flake.counts, chanceOnRecord))) {
    const rate = (100 * rateOf(flake).rate).toFixed(1);
    return excused(flake.reason ?? `a known flake, failing ${rate}% of the time`);
  }
  if (showsUnmended(finding, reference)) {
    return reference.retracted
      ? {
          kind: "brought",
          why: `${here}; the status files no longer list ${reference.state?.actual}`,
        }
      : { kind: "unmended" };
  }
  const blameless = beyondBlame(finding, evidence, reference);
  if (blameless) return excused(blameless);
  if (!peers && share.hits < (share.tries > rerunsOfOneOff ? recurring : 2))
    return {
      kind: "excused",
      evidence: `${here}; too rare to be put down to the work`,
      isNew: !flake,
      isRare: !flake,
    };
  if (!sample) {
    const why = `${here}; it is unknown whether it was as flaky before this work`;
    return { kind: "brought", why, wants: "sample" };
  }
  const there = `${shortHash(sample.commit)} gives ${describeCounts(sample.seen) || "no such case"}`;
  // A commit that never gives the accepted result says nothing for this one.
  const { hits, tries } = oddShare(sample.seen, reference);
  return hits === tries || exceeds(sample.seen, peers ? chanceAmongPeers : chanceInSample)
    ? { kind: "brought", why: `${here}; the work made it flaky, for ${there}` }
    : excused(`it was flaky before the work, for ${there}`);
}

/** Whether another attempt could change the verdict. */
export function wantsRerun(finding: Finding, evidence: Evidence, past: Past): boolean {
  const reference = referenceFor(finding, evidence, past);
  const { actual, seen } = finding;
  const { flake } = evidence;
  if (isStatus(reference, finding) || (flake && isMarked(flake, actual, seen))) return false;
  const { hits, tries } = oddShare(seen, reference);
  const { state } = reference;
  if (hits === tries) return tries <= rerunsNeeded(flake, actual);
  // A failure that comes and goes is over only after a long row of good results.
  if (hits === 0) {
    const isFitful = state !== undefined && !state.accepted && (state.flaky || flake?.active);
    return Object.keys(seen).length < 2 && tries <= rerunsNeeded(flake, actual, isFitful);
  }
  const unmended = showsUnmended(finding, reference);
  if (knownFlake(finding, evidence, reference))
    return (unmended || hits > 2) && tries <= rerunsOfRate;
  if (unmended || beyondBlame(finding, evidence, reference)) return false;
  if (hits === 1) return tries <= rerunsOfOneOff;
  return tries <= (hits >= plainlyFrequent ? rerunsOfOneOff : rerunsOfRate);
}

/** How often to run the commit before the work: enough that its being steady would be no accident. */
export function sampleSize(finding: Finding, evidence: Evidence, past: Past): number {
  const share = withoutFirst(oddShare(finding.seen, referenceFor(finding, evidence, past)));
  if (evidence.peers) return Math.min(...sampleSizes);
  const suffices = (tries: number): boolean =>
    chanceOfExcess(share, { hits: 0, tries }) < chanceInSample / 100;
  return sampleSizes.find(suffices) ?? Math.max(...sampleSizes);
}

/** Work can make many cases a little flaky. Of rare new flakes with one signature, their reruns as one. */
export function poolOfPeers(seen: Counts[]): Share | undefined {
  const tries = sum(seen.map(total)) - seen.length;
  const hits = tries - sum(seen.map(({ Pass = 0 }) => Pass));
  return seen.length >= leastPeers && hits >= recurring - 1 ? { hits, tries } : undefined;
}
