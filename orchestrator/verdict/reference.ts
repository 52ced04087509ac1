// What a result is compared with: its status and its accepted actual, at the run's commit.

import { allows, formatStatus } from "../../shared/outcomes/actual.ts";
import type { StatusWord } from "../../shared/outcomes/outcome.ts";
import { isGone } from "../../shared/runs/run.ts";
import type { Evidence, Finding, Past, State } from "./evidence.ts";

export interface Reference {
  states: readonly State[];
  /** The last of them, unless the status files stand in for it. */
  state?: State;
  status: string;
  /** What a person last agreed to. A status file may name several actuals. */
  accepted: readonly string[];
  /** The state in which they did, if it was on record. */
  acceptedState?: State;
  /** The work took the status out of the status files. */
  retracted: boolean;
  /** History cannot tell whether the result is the commit's own. */
  unsure: boolean;
}

export function isState({ actual, signature }: Omit<State, "accepted">, finding: Finding): boolean {
  return actual === finding.actual && (signature === undefined || signature === finding.signature);
}

export function isAccepted({ accepted, acceptedState }: Reference, actual: string): boolean {
  return acceptedState ? accepted.includes(actual) : allows(accepted, actual);
}

/** A failure that nobody accepted is the status only with its signature. */
export function isStatus({ state, accepted, retracted }: Reference, finding: Finding): boolean {
  if (!state) return finding.skippedItself === true || allows(accepted, finding.actual);
  if (retracted || (state.accepted && isFitful(state))) return false;
  return state.accepted ? state.actual === finding.actual : isState(state, finding);
}

export function referenceFor(finding: Finding, evidence: Evidence, past: Past): Reference {
  const { states, unsure } = statesAt(finding, evidence, past);
  const state = states.at(-1);
  if (!state || (state.actual === "Deleted" && state.accepted && finding.actual !== "Deleted")) {
    const accepted = wordsOfNewCase(evidence);
    return { states, status: formatStatus(accepted), accepted, retracted: false, unsure };
  }
  if (!isGone(finding.actual) && retracts(evidence, state.actual)) {
    const accepted = evidence.editsCount ? evidence.statusWords : passing;
    const status = allows(accepted, finding.actual) ? state.actual : formatStatus(accepted);
    return { states, state, status, accepted, retracted: true, unsure };
  }
  const status =
    state.accepted && isFitful(state) && finding.actual !== "Pass" ? "Pass" : state.actual;
  return { states, state, status, ...acceptedIn(states), retracted: false, unsure };
}

/** Whoever accepts that a case fails now and then has not accepted that it always does. */
function isFitful({ flaky, before }: State): boolean {
  return flaky === true && before === "Pass";
}

const passing = ["Pass"] as const;

function wordsOfNewCase(evidence: Evidence): readonly StatusWord[] {
  if (evidence.statusWords.length === 0) return passing;
  if (evidence.editsCount) return evidence.statusWords;
  return evidence.hasRecord ? passing : (evidence.earlierStatusWords ?? evidence.statusWords);
}

/** Where edits do not count, one can still take an excuse away. */
function retracts(
  { statusWords, earlierStatusWords, editsCount }: Evidence,
  status: string,
): boolean {
  if (
    !earlierStatusWords ||
    earlierStatusWords === statusWords ||
    (!editsCount && status === "Pass")
  )
    return false;
  return allows(earlierStatusWords, status) && !allows(statusWords, status);
}

function acceptedIn(states: readonly State[]): Pick<Reference, "accepted" | "acceptedState"> {
  for (let at = states.length - 1; at >= 0; at--) {
    const state = states[at] as State;
    const { actual, before = "Pass" } = state;
    if (state.accepted && isFitful(state)) return { accepted: passing };
    if (state.accepted) return { accepted: [actual], acceptedState: state };
    // It was measured from the status files, which so had the last word.
    if (before !== states[at - 1]?.actual) return { accepted: before.split(", ") };
  }
  return { accepted: passing };
}

/** Places the run's commit in history, by what it gave if it was run. */
function statesAt(
  finding: Finding,
  evidence: Evidence,
  { states, later, certain }: Past,
): Pick<Reference, "states" | "unsure"> {
  const { base, recorded } = evidence;
  const last = states.at(-1);
  if (base) return { states: withBase(states, later, base), unsure: false };
  // While it was accepted, a revoked failure was free to change its signature.
  if (certain)
    return { states, unsure: !recorded && last?.revoked === true && last.actual !== "Pass" };
  if (!later) return { states, unsure: !recorded && mayHaveMoved(last, finding, evidence) };
  const isLater = isState(later, finding) && !(last?.accepted && isState(last, finding));
  // Whichever side of the change the commit is on, a pass harms nobody.
  const plain = recorded || finding.actual === "Pass" || (!last && later.accepted);
  return { states: isLater && plain ? [...states, later] : states, unsure: !plain };
}

/**
 * Since the record, an unapproved failure may have been mended, a declared one taken back,
 * or an accepted one fixed, which a failure with another signature hints at.
 */
function mayHaveMoved(state: State | undefined, finding: Finding, evidence: Evidence): boolean {
  if (!state || state.actual === "Pass" || (state.accepted && isGone(state.actual))) return false;
  if (!state.accepted) return true;
  const { statusWords, recordedStatusWords, recordedSignature } = evidence;
  if (recordedSignature !== undefined && recordedSignature !== finding.signature) return true;
  return (
    !!recordedStatusWords &&
    allows(recordedStatusWords, state.actual) &&
    !allows(statusWords, state.actual)
  );
}

function withBase(
  states: readonly State[],
  later: State | undefined,
  { actual, signature }: NonNullable<Evidence["base"]>,
): readonly State[] {
  const last = states.at(-1);
  const gives = (state: State | undefined): boolean =>
    state?.actual === actual && (state.accepted || (state.signature ?? signature) === signature);
  if (later && gives(later) && !gives(last)) return [...states, later];
  if (gives(last) || (!last && isGone(actual))) return states;
  const accepted = actual === "Pass";
  return [...states, { actual, signature, accepted, before: last?.actual ?? "Pass" }];
}
