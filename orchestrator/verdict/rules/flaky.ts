// Decides a flake. When a change's attempts disagree, these rules say whether the work is to blame.

import { type Counts, describeCounts, rateOf } from "../../../shared/history/flake.ts";
import { shortHash } from "../../../shared/history/history.ts";
import { chanceOfExcess } from "../../../shared/history/statistics.ts";
import type { Evidence } from "../evidence.ts";
import {
  chanceInSample,
  isMixed,
  matchingFlake,
  recurring,
  rerunsOfEditedOneOff,
  rerunsOfOneOff,
  showsOldFailure,
  unacceptedShare,
  whyNotTheWork,
  withoutFirst,
} from "../flake-measures.ts";
import { isAccepted, type Reference } from "../reference.ts";
import type { Rule, Verdict } from "../rule.ts";
import { groundOfStatusEdit } from "./excused.ts";
import { olderThanWork } from "./repeated.ts";

/** How unlikely it must be that the rate is the one on record, or that of the peers' sample. */
const chanceOnRecord = 1e-4;
const chanceAmongPeers = 0.001;

/** Says why the work is not to blame, if it is not. */
type Excuse = (evidence: Evidence, reference: Reference) => string | undefined;

const isOnRecord: Excuse = (evidence, reference) => {
  const flake = matchingFlake(evidence, reference);
  if (!flake) return undefined;
  if (!flake.acrossRuns && failsMoreThan(flake.counts, chanceOnRecord, evidence, reference))
    return undefined;
  return (
    flake.reason ?? `a known flake, failing ${(100 * rateOf(flake).rate).toFixed(1)}% of the time`
  );
};

const isRare: Excuse = ({ attempts, peers, isEdited }, reference) => {
  const { hits, tries } = unacceptedShare(attempts, reference);
  if (isEdited && tries <= rerunsOfEditedOneOff) return undefined;
  return !peers && hits < (tries > rerunsOfOneOff ? recurring : 2)
    ? "too rare to be put down to the work"
    : undefined;
};

const wasFlakyBefore: Excuse = (evidence, reference) => {
  const { sample, peers } = evidence;
  if (!sample) return undefined;
  // A commit that never gives the accepted result says nothing in this one's favour.
  const { hits, tries } = unacceptedShare(sample.seen, reference);
  const chance = peers ? chanceAmongPeers : chanceInSample;
  return hits === tries || failsMoreThan(sample.seen, chance, evidence, reference)
    ? undefined
    : `it was flaky before the work, for ${describeSample(sample)}`;
};

export const knownFlake: Rule = {
  name: "known-flake",
  sentence: "The case has been flaky in this way on record, and fails no more often now.",
  apply: ifMixed((evidence, reference) => asFlake(isOnRecord, evidence, reference)),
};

export const stillFailsSometimes: Rule = {
  name: "still-fails-sometimes",
  sentence: "Some attempts still give an older failure that nobody approved, so it is not fixed.",
  apply: ifMixed((evidence, reference) => {
    const { state, isEntryRemoved } = reference;
    if (!state || isEntryRemoved || !showsOldFailure(evidence, reference)) return undefined;
    return { changed: false, record: state.actual, ...olderThanWork(evidence, state) };
  }),
};

export const flakyWithoutTheWork: Rule = {
  name: "flaky-without-the-work",
  sentence: "The attempts disagree, and nothing that changed can be the cause.",
  apply: ifMixed((evidence, reference) => asFlake(whyNotTheWork, evidence, reference)),
};

export const tooRare: Rule = {
  name: "too-rare",
  sentence: "The case failed too seldom for the work to be blamed.",
  apply: ifMixed((evidence, reference) => {
    const ruling = asFlake(isRare, evidence, reference);
    // Work can make many cases a little flaky, which shows only when they are counted together.
    return ruling && !matchingFlake(evidence, reference) ? { ...ruling, wants: "peers" } : ruling;
  }),
};

export const flakyBefore: Rule = {
  name: "flaky-before",
  sentence: "The commit before the work was run many times, and is about as flaky.",
  apply: ifMixed((evidence, reference) => asFlake(wasFlakyBefore, evidence, reference)),
};

export const failOnFlake: Rule = {
  name: "fail-on-flake",
  sentence: "The case is a new flake, and the run asked for those to be red.",
  apply: ifMixed((evidence, reference) => {
    if (!isExcusable(evidence, reference)) return undefined;
    const why = `${describeCounts(evidence.attempts)}; --fail-on-flake counts a new flake as a change`;
    return { why, record: acceptedAttempt(evidence, reference) };
  }),
};

export const entryRemovedFromFlake: Rule = {
  name: "entry-removed-from-flake",
  sentence: "The work takes a failure out of the status files, and some attempts still give it.",
  apply: ifMixed((evidence, reference) => {
    if (!showsOldFailure(evidence, reference)) return undefined;
    const why = `the status files no longer list ${reference.state?.actual}`;
    return blamedOnWork(why, evidence, reference);
  }),
};

export const flakinessUnknown: Rule = {
  name: "flakiness-unknown",
  sentence: "The attempts disagree, and the commit before the work could not be measured.",
  apply: ifMixed((evidence, reference) => {
    if (evidence.sample) return undefined;
    const why = "it is unknown whether it was as flaky before this work";
    return { ...blamedOnWork(why, evidence, reference), wants: "sample" };
  }),
};

export const madeFlaky: Rule = {
  name: "made-flaky",
  sentence: "The case fails more often than at the commit before the work.",
  apply: ifMixed((evidence, reference) => {
    const { sample } = evidence;
    const why = sample && `the work made it flaky, for ${describeSample(sample)}`;
    return why ? blamedOnWork(why, evidence, reference) : undefined;
  }),
};

/** Returns the actual to record for a change. A flake's first attempt must not decide that. */
export function recordOfChange(evidence: Evidence, reference: Reference): string | undefined {
  if (!isMixed(evidence, reference)) return evidence.actual;
  if (isExcusable(evidence, reference)) return acceptedAttempt(evidence, reference);
  return isAccepted(reference, evidence.actual) ? undefined : evidence.actual;
}

function ifMixed(apply: Rule["apply"]): Rule["apply"] {
  return (evidence, reference) =>
    isMixed(evidence, reference) ? apply(evidence, reference) : undefined;
}

/** Only a flake that is on record excuses an older failure that is still among the attempts. */
function reasonOf(excuse: Excuse, evidence: Evidence, reference: Reference): string | undefined {
  const mayApply = excuse === isOnRecord || !showsOldFailure(evidence, reference);
  return mayApply ? excuse(evidence, reference) : undefined;
}

function isExcusable(evidence: Evidence, reference: Reference): boolean {
  return [whyNotTheWork, isRare, wasFlakyBefore].some((each) =>
    reasonOf(each, evidence, reference),
  );
}

function asFlake(
  excuse: Excuse,
  evidence: Evidence,
  reference: Reference,
): Partial<Verdict> | undefined {
  const reason = reasonOf(excuse, evidence, reference);
  if (reason === undefined || (evidence.failOnFlake && !matchingFlake(evidence, reference)))
    return undefined;
  return {
    changed: false,
    record: acceptedAttempt(evidence, reference),
    ground: { kind: "flaky", evidence: `${describeCounts(evidence.attempts)}; ${reason}` },
  };
}

function blamedOnWork(reason: string, evidence: Evidence, reference: Reference): Partial<Verdict> {
  const record = recordOfChange(evidence, reference);
  const ground = record === undefined ? undefined : groundOfStatusEdit(evidence);
  return { why: `${describeCounts(evidence.attempts)}; ${reason}`, record, ground };
}

/** The accepted actual that a flake showed, and that it goes on record with. */
function acceptedAttempt({ attempts }: Evidence, reference: Reference): string | undefined {
  const shown = Object.keys(attempts).filter((actual) => isAccepted(reference, actual));
  return [reference.state?.actual, "Pass", shown[0]].find((each) => each && shown.includes(each));
}

function failsMoreThan(
  earlier: Counts,
  chance: number,
  evidence: Evidence,
  reference: Reference,
): boolean {
  const now = evidence.peers ?? withoutFirst(unacceptedShare(evidence.attempts, reference));
  return chanceOfExcess(now, unacceptedShare(earlier, reference)) < chance;
}

function describeSample({ commit, seen }: NonNullable<Evidence["sample"]>): string {
  return `${shortHash(commit)} gives ${describeCounts(seen) || "no such case"}`;
}
