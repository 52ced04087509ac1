// Rules that find a ground for a steady result that no person has decided on.

import { describeCounts, isMarked } from "../../../shared/history/flake.ts";
import type { Ground } from "../../../shared/history/ground.ts";
import { isFailure, shortHash } from "../../../shared/history/history.ts";
import { allows, formatStatus } from "../../../shared/outcomes/actual.ts";
import { isSkippedOrDeleted } from "../../../shared/runs/run.ts";
import { evidenceOfReturn } from "../../../shared/views/describe-results.ts";
import type { Evidence, State } from "../evidence.ts";
import { isAccepted, matches, type Reference } from "../reference.ts";
import type { Rule, Verdict } from "../rule.ts";

export const declared: Rule = {
  name: "declared",
  sentence: "The work edits a status file so that it says this result.",
  apply: (evidence, reference) =>
    mayGetGround(reference)
      ? excusedBy(groundOfStatusEdit(evidence, reference.isEntryRemoved))
      : undefined,
};

export const reverted: Rule = {
  name: "reverted",
  sentence: "The work reverts a commit, and brings back the pass or known failure from before it.",
  apply(evidence, reference) {
    const { commit = "", state } = revertedTo(evidence, reference) ?? {};
    if (!state?.accepted) return undefined;
    const change = isFailure(evidence.actual) ? state.change : undefined;
    const reason = `it reverts ${shortHash(commit)}, and brings back the result from before`;
    return { restores: change, ground: { kind: "restored", evidence: reason, commit, change } };
  },
};

export const restored: Rule = {
  name: "restored",
  sentence: "The case is back to the pass or known failure that a person last agreed to.",
  apply(evidence, reference) {
    const { actual } = evidence;
    const { state, states, acceptedState, isEntryRemoved, isRepeat } = reference;
    if (!state || isEntryRemoved || !mayGetGround(reference) || !isAccepted(reference, actual))
      return undefined;
    const failure = isFailure(actual) ? acceptedState : undefined;
    if (failure && !matches(failure, evidence)) return undefined;
    // Without a signature, a failure that has passed since is the old one only while its entry stands.
    const since = states.slice(failure ? states.indexOf(failure) + 1 : 0);
    const isDoubtful =
      isFailure(actual) && !failure?.signature && since.some((each) => each.actual === "Pass");
    if (isDoubtful && !allows(evidence.statusWords, actual)) return undefined;
    const change = failure?.change;
    return {
      ground: { kind: "restored", evidence: evidenceOfReturn(actual), change },
      restores: isRepeat ? undefined : change,
    };
  },
};

export const deleted: Rule = {
  name: "deleted",
  sentence: "The case's source is gone, and it had no unapproved failure.",
  apply: ({ actual }, { isRepeat }) =>
    actual === "Deleted" && !isRepeat
      ? { ground: { kind: "deleted", evidence: "its source is gone" } }
      : undefined,
};

export const runsAgain: Rule = {
  name: "runs-again",
  sentence: "The case was skipped or deleted, runs again, and gives what a new case should.",
  apply(evidence, { isRepeat, state }) {
    if (isRepeat || !state || !isSkippedOrDeleted(state.actual)) return undefined;
    const ground = (state.accepted || evidence.actual === "Pass") && groundOfReturn(evidence);
    return ground ? { changed: false, ground } : undefined;
  },
};

export const markedFlaky: Rule = {
  name: "marked-flaky",
  sentence: "A person marked the case as giving this result in some runs.",
  apply({ actual, attempts, flake }, reference) {
    if (!mayGetGround(reference) || !flake || !isMarked(flake, actual, attempts)) return undefined;
    const evidence = `${describeCounts(attempts)}; ${flake.reason ?? "marked"}`;
    return { changed: false, ground: { kind: "flaky", evidence }, record: undefined };
  },
};

export function excusedBy(ground: Ground | undefined): Partial<Verdict> | undefined {
  return ground && { ground };
}

/** A revoked state is left out, since only a person can accept it again. */
export function repeatsUnapproved({ isRepeat, state }: Reference): boolean {
  return isRepeat && state !== undefined && !state.accepted && !state.revoked;
}

function mayGetGround(reference: Reference): boolean {
  return !reference.isRepeat || repeatsUnapproved(reference);
}

/** An entry that was there before counts only if the work removes another. */
export function groundOfStatusEdit(evidence: Evidence, isEntryRemoved = false): Ground | undefined {
  const { actual, statusWords, earlierStatusWords, trustsStatusEdits } = evidence;
  if (!trustsStatusEdits || !earlierStatusWords || isSkippedOrDeleted(actual)) return undefined;
  if (allows(earlierStatusWords, actual) && !isEntryRemoved) return undefined;
  if (!allows(statusWords, actual)) return undefined;
  const [before, after] = [earlierStatusWords, statusWords].map(formatStatus);
  return {
    kind: "declared",
    evidence: `the work edits its status from ${before} to ${after}`,
  };
}

/** Gives the ground for a case that was skipped or deleted, and runs again. */
export function groundOfReturn(evidence: Evidence): Ground | undefined {
  const { actual, skippedItself, trustsStatusEdits, statusWords } = evidence;
  if (actual === "Pass") return { kind: "new", evidence: "it runs again, and passes" };
  if (skippedItself) return { kind: "new", evidence: "it is back, and skips itself" };
  return trustsStatusEdits && allows(statusWords, actual)
    ? { kind: "declared", evidence: `it runs again, and its status files say ${actual}` }
    : undefined;
}

/** The earlier state that a change brings back, where the work reverts all that came after it. */
export function revertedTo(
  evidence: Evidence,
  { states, isRepeat }: Reference,
): { commit: string; state: State } | undefined {
  for (let at = states.length - 1; at >= 0 && !isRepeat; at--) {
    const revert = evidence.reverts?.[states[at]?.change ?? 0];
    if (!revert) return undefined;
    const state = states[at - 1] ?? { actual: "Deleted", accepted: true };
    // The commit may be innocent, and then only a signature shows that the failure is the old one.
    const isProven = revert.isWhole || !isFailure(state.actual) || state.signature !== undefined;
    if (matches(state, evidence) && isProven) return { commit: revert.commit, state };
  }
  return undefined;
}
