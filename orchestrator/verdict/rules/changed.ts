// Rules that leave a steady change red, each with what its reader should know.

import { isFailure, shortHash } from "../../../shared/history/history.ts";
import { formatStatus } from "../../../shared/outcomes/actual.ts";
import type { State } from "../evidence.ts";
import type { Rule, Verdict } from "../rule.ts";
import { groundOfStatusEdit, revertedTo } from "./excused.ts";

export const revertToRevoked: Rule = {
  name: "revert-to-revoked",
  sentence: "The work reverts a commit, and brings back a result whose approval was revoked.",
  apply(evidence, reference) {
    const revert = revertedTo(evidence, reference);
    return revert?.state.revoked ? backToUnapproved(revert) : undefined;
  },
};

export const revertToUnapproved: Rule = {
  name: "revert-to-unapproved",
  sentence: "The work reverts a commit, and brings back a result that nobody approved.",
  apply(evidence, reference) {
    const revert = revertedTo(evidence, reference);
    return revert && backToUnapproved(revert);
  },
};

export const deletionHidesFailure: Rule = {
  name: "deletion-hides-failure",
  sentence: "The case's source is gone, but it had a failure that nobody approved.",
  apply: ({ actual }, { state }) =>
    actual === "Deleted" && state && !state.accepted && isFailure(state.actual)
      ? { why: "deleting it would hide a failure that nobody approved" }
      : undefined,
};

export const editNotTrusted: Rule = {
  name: "edit-not-trusted",
  sentence: "The work edits a status file to say this, but here only an approver can accept it.",
  apply: (evidence, { isEntryRemoved }) =>
    !evidence.trustsStatusEdits &&
    groundOfStatusEdit({ ...evidence, trustsStatusEdits: true }, isEntryRemoved)
      ? { why: "an edit of a status file does not count where ci.approvers is set" }
      : undefined,
};

export const entryRemoved: Rule = {
  name: "entry-removed",
  sentence: "The work changes the case's status entry, and the result is not what that now says.",
  apply: ({ statusWords }, { isEntryRemoved }) =>
    isEntryRemoved ? { why: `the status files now say ${formatStatus(statusWords)}` } : undefined,
};

export const otherMessage: Rule = {
  name: "other-message",
  sentence: "The case had a failure that nobody approved, and now fails with another message.",
  apply: ({ actual }, { state }) =>
    state?.actual === actual
      ? { why: "it had a failure that nobody approved, and now has another message" }
      : undefined,
};

export const renamedAndSkipped: Rule = {
  name: "renamed-and-skipped",
  sentence: "The case is new and skips itself, and the same work deletes another.",
  apply: ({ mayBeRenamed }) =>
    mayBeRenamed
      ? { why: "it is new and skips itself, and may be a test that the work deletes" }
      : undefined,
};

export const unexplained: Rule = {
  name: "changed",
  sentence: "The result is not the expected one, and nobody has approved that.",
  apply: () => ({}),
};

function backToUnapproved({ commit, state }: { commit: string; state: State }): Partial<Verdict> {
  const why = `it reverts ${shortHash(commit)}, back to change #${state.change}, which is unapproved`;
  return { restores: state.change, why };
}
