// What a result is compared with: its status and its accepted actual, at the run's commit.

import { allows, formatStatus } from "../../shared/outcomes/actual.ts";
import type { StatusWord } from "../../shared/outcomes/outcome.ts";
import { isSkippedOrDeleted } from "../../shared/runs/run.ts";
import type { CaseHistory, Evidence, State } from "./evidence.ts";

export interface Reference {
  states: readonly State[];
  /** The last of the states. A new case has none, and its status files stand in. */
  state?: State;
  status: string;
  /** What a person last agreed to. A status file may name several actuals. */
  accepted: readonly string[];
  /** The state that the person agreed to, if it is on record. */
  acceptedState?: State;
  /** The result is the status over again. */
  isRepeat: boolean;
  /** The work took the status out of the status files, and so claims a fix. */
  isEntryRemoved: boolean;
  /** History cannot tell what the base commit gives. */
  isBaseUnknown: boolean;
}

const passing = ["Pass"] as const;

export function referenceFor(evidence: Evidence): Reference {
  const { actual } = evidence;
  const { states, isBaseUnknown } = statesAtCommit(evidence);
  const state = states.at(-1);
  if (!state || (state.actual === "Deleted" && state.accepted && actual !== "Deleted")) {
    const accepted = wordsOfNewCase(evidence);
    const isRepeat = evidence.skippedItself === true || allows(accepted, actual);
    const status = formatStatus(accepted);
    return { states, status, accepted, isRepeat, isEntryRemoved: false, isBaseUnknown };
  }
  const isEntryRemoved = !isSkippedOrDeleted(actual) && removesEntry(evidence, state.actual);
  if (isEntryRemoved) {
    const accepted = evidence.trustsStatusEdits ? evidence.statusWords : passing;
    const status = allows(accepted, actual) ? state.actual : formatStatus(accepted);
    return { states, state, status, accepted, isRepeat: false, isEntryRemoved, isBaseUnknown };
  }
  const isFlaky = isAcceptedAsFlaky(state);
  const status = isFlaky && actual !== "Pass" ? "Pass" : state.actual;
  // A failure that nobody accepted is repeated only with its signature.
  const isRepeat = state.accepted ? !isFlaky && state.actual === actual : matches(state, evidence);
  const { accepted, acceptedState } = lastAccepted(states);
  return {
    states,
    state,
    status,
    accepted,
    acceptedState,
    isRepeat,
    isEntryRemoved,
    isBaseUnknown,
  };
}

export function matches(state: State, { actual, signature }: Evidence): boolean {
  return state.actual === actual && (state.signature ?? signature) === signature;
}

export function isAccepted({ accepted, acceptedState }: Reference, actual: string): boolean {
  return acceptedState ? accepted.includes(actual) : allows(accepted, actual);
}

/** Whoever accepts that a case fails now and then has not accepted that it always does. */
function isAcceptedAsFlaky({ accepted, flaky, before }: State): boolean {
  return accepted && flaky === true && before === "Pass";
}

function wordsOfNewCase(evidence: Evidence): readonly StatusWord[] {
  const { statusWords, earlierStatusWords = statusWords } = evidence;
  if (statusWords.length === 0) return passing;
  if (evidence.trustsStatusEdits) return statusWords;
  return evidence.isConfigurationRecorded ? passing : earlierStatusWords;
}

/** Even an edit that is not trusted can take an excuse away. */
function removesEntry(evidence: Evidence, status: string): boolean {
  const { statusWords, earlierStatusWords = statusWords, trustsStatusEdits } = evidence;
  if (earlierStatusWords === statusWords || (!trustsStatusEdits && status === "Pass")) return false;
  return allows(earlierStatusWords, status) && !allows(statusWords, status);
}

function lastAccepted(states: readonly State[]): Pick<Reference, "accepted" | "acceptedState"> {
  for (let at = states.length - 1; at >= 0; at--) {
    const state = states[at] as State;
    const { actual, before = "Pass" } = state;
    if (isAcceptedAsFlaky(state)) break;
    if (state.accepted) return { accepted: [actual], acceptedState: state };
    // This change was measured from the status files, so they had the last word.
    if (before !== states[at - 1]?.actual) return { accepted: before.split(", ") };
  }
  return { accepted: passing };
}

/** Finds the case's states up to the run's commit. A result from the base commit settles them. */
function statesAtCommit(evidence: Evidence): Pick<Reference, "states" | "isBaseUnknown"> {
  const { base, isRecordedRun, history } = evidence;
  const { states, nextState } = history;
  const last = states.at(-1);
  if (base) return { states: withBase(history, base), isBaseUnknown: false };
  // While a revoked failure was still accepted, it was free to change its signature.
  if (history.atCommit !== "unknown")
    return { states, isBaseUnknown: !isRecordedRun && !!last?.revoked && last.actual !== "Pass" };
  if (!nextState) return { states, isBaseUnknown: !isRecordedRun && mayHaveMoved(last, evidence) };
  const isNext = matches(nextState, evidence) && !(last?.accepted && matches(last, evidence));
  // Whichever side of the change the commit is on, a pass harms nobody.
  const isSafe = isRecordedRun || evidence.actual === "Pass" || (!last && nextState.accepted);
  return { states: isNext && isSafe ? [...states, nextState] : states, isBaseUnknown: !isSafe };
}

/**
 * Since the record, main may have fixed an unapproved failure, taken a status entry back, or fixed
 * an accepted failure. A failure with another signature hints at the last.
 */
function mayHaveMoved(state: State | undefined, evidence: Evidence): boolean {
  if (!state || state.actual === "Pass" || (state.accepted && isSkippedOrDeleted(state.actual)))
    return false;
  const { signature, statusWords, recordedStatusWords = [], recordedSignature } = evidence;
  if (!state.accepted || (recordedSignature ?? signature) !== signature) return true;
  return allows(recordedStatusWords, state.actual) && !allows(statusWords, state.actual);
}

function withBase(
  { states, nextState }: CaseHistory,
  { actual, signature }: NonNullable<Evidence["base"]>,
): readonly State[] {
  const last = states.at(-1);
  const fits = (state: State | undefined): boolean =>
    state?.actual === actual && (state.accepted || (state.signature ?? signature) === signature);
  if (fits(last)) return states;
  if (nextState && fits(nextState)) return [...states, nextState];
  if (!last && isSkippedOrDeleted(actual)) return states;
  const accepted = actual === "Pass";
  return [...states, { actual, signature, accepted, before: last?.actual ?? "Pass" }];
}
