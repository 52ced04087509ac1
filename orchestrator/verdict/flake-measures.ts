// Measures of a result whose attempts disagree. The rules for flakes and for reruns share them.

import { sum } from "../../shared/collections/groups.ts";
import { type Counts, type Flake, hasShown, totalCount } from "../../shared/history/flake.ts";
import type { Proportion } from "../../shared/history/statistics.ts";
import { allows } from "../../shared/outcomes/actual.ts";
import type { Evidence } from "./evidence.ts";
import { isAccepted, type Reference } from "./reference.ts";

/** A result that stays away for this many reruns is a one-off. */
export const rerunsOfOneOff = 12;
/** The same for a test that the work adds or edits, and so is likely to have made flaky. */
export const rerunsOfEditedOneOff = 24;
/** A result that comes this often is no longer rare. */
export const recurring = 4;
/** How unlikely it must be that a sample of the commit before the work has the same rate. */
export const chanceInSample = 0.01;

/** How many of the attempts gave something other than an accepted actual. */
export function unacceptedShare(attempts: Counts, reference: Reference): Proportion {
  const others = Object.entries(attempts).filter(([actual]) => !isAccepted(reference, actual));
  return { hits: sum(others.map(([, times]) => times)), tries: totalCount(attempts) };
}

/** The attempt that drew attention is no sample of the rate. */
export function withoutFirst({ hits, tries }: Proportion): Proportion {
  return { hits: hits - 1, tries: tries - 1 };
}

/** Whether a change's attempts disagree, and one of them gave an accepted actual. */
export function isMixed({ attempts }: Evidence, reference: Reference): boolean {
  const actuals = Object.keys(attempts);
  return (
    !reference.isRepeat && actuals.length > 1 && actuals.some((each) => isAccepted(reference, each))
  );
}

/** The case's flake, if that has shown every unaccepted actual of this run. */
export function matchingFlake(evidence: Evidence, reference: Reference): Flake | undefined {
  const { attempts, flake, failureSignature } = evidence;
  const isKnown = (actual: string): boolean =>
    isAccepted(reference, actual) || hasShown(flake, actual, failureSignature);
  return Object.keys(attempts).every(isKnown) ? flake : undefined;
}

/** Whether some attempt gave a status that nobody accepted, or that the work claims to fix. */
export function showsOldFailure(
  { attempts }: Evidence,
  { state, isEntryRemoved }: Reference,
): boolean {
  return state !== undefined && (isEntryRemoved || !state.accepted) && state.actual in attempts;
}

/** Why no work can have brought the flakiness, if that needs no measuring. */
export function whyNotTheWork(evidence: Evidence, { state }: Reference): string | undefined {
  const { attempts, statusWords, earlierStatusWords = statusWords } = evidence;
  const listed = evidence.trustsStatusEdits ? statusWords : earlierStatusWords;
  if (Object.keys(attempts).every((actual) => allows(listed, actual)))
    return "its status files list both";
  if (!state && !evidence.isConfigurationRecorded && !evidence.isEdited)
    return "it has no record of being steady";
  return evidence.hasSameInputs ? "its inputs are those of the record" : undefined;
}
