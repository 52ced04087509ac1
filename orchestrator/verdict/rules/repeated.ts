// Rules for a result that is its status over again.

import { shortHash } from "../../../shared/history/history.ts";
import { formatStatus } from "../../../shared/outcomes/actual.ts";
import type { Evidence, State } from "../evidence.ts";
import type { Reference } from "../reference.ts";
import type { Rule, Verdict } from "../rule.ts";
import { excusedBy, groundOfReturn, groundOfStatusEdit } from "./excused.ts";

export const backAfterDeletion: Rule = {
  name: "back-after-deletion",
  sentence: "The case was deleted, is back, and gives what a new case should.",
  apply: (evidence, { isRepeat, state, states }) =>
    isRepeat && !state && states.length > 0 ? excusedBy(groundOfReturn(evidence)) : undefined,
};

export const newAndDeclared: Rule = {
  name: "new-and-declared",
  sentence: "The case has no record, and the work adds a status entry that says this result.",
  apply: (evidence, { isRepeat, states }) =>
    isRepeat && states.length === 0 ? excusedBy(groundOfStatusEdit(evidence)) : undefined,
};

export const unchanged: Rule = {
  name: "unchanged",
  sentence: "The result is the one on record or, without a record, the one in the status files.",
  apply: (_, { isRepeat, state, isBaseUnknown }) =>
    isRepeat && (!state || (state.accepted && !isBaseUnknown)) ? {} : undefined,
};

export const stillUnapproved: Rule = {
  name: "still-unapproved",
  sentence: "The result is on record, and keeps the branch red until it is fixed or approved.",
  apply: (evidence, { isRepeat, state }) =>
    isRepeat && state && evidence.isRecordedRun ? olderThanWork(evidence, state) : undefined,
};

export const inherited: Rule = {
  name: "inherited",
  sentence: "The base gives the same result with the same message, so this work did not cause it.",
  apply: (evidence, { isRepeat, state, isBaseUnknown }) =>
    isRepeat && state && !isBaseUnknown ? olderThanWork(evidence, state) : undefined,
};

export const baseUnknown: Rule = {
  name: "base-unknown",
  sentence: "An earlier commit gave this result, but the base may have fixed it since.",
  apply(evidence, reference) {
    if (!reference.isRepeat) return undefined;
    const why = "the base commit has no record, so it is unknown whether it gives this too";
    return { status: statusWithoutBase(evidence, reference), changed: true, why };
  },
};

/** What a repeat is a change from, if the record that it repeats cannot be relied on. */
export function statusWithoutBase(evidence: Evidence, { state, accepted }: Reference): string {
  return state?.accepted ? formatStatus(evidence.statusWords) : accepted.join(", ");
}

/** An unapproved state keeps a recorded run red, and is not held against a try run. */
export function olderThanWork(
  { isRecordedRun, base, baseBranch }: Evidence,
  { change }: State,
): Partial<Verdict> {
  if (isRecordedRun) return { open: change };
  const evidence = base
    ? `${describeBase(base)} gives the same`
    : `the base commit has it on record, as change #${change}`;
  // An earlier run's tree has not landed, so what it gives says nothing of the branch.
  const branch = base?.run ? undefined : baseBranch;
  return { ground: { kind: "inherited", evidence, change, commit: base?.commit, branch } };
}

export function describeBase({ commit = "", run }: NonNullable<Evidence["base"]>): string {
  return run ? `its base, run ${run},` : `the base commit ${shortHash(commit)}`;
}
