// The one place that decides whether a result is red: the first rule that applies gives the verdict.

import type { Evidence } from "./evidence.ts";
import { type Reference, referenceFor } from "./reference.ts";
import type { Rule, Verdict } from "./rule.ts";
import * as changed from "./rules/changed.ts";
import * as decided from "./rules/decided.ts";
import * as excused from "./rules/excused.ts";
import * as flaky from "./rules/flaky.ts";
import * as repeated from "./rules/repeated.ts";

/** Stored with each verdict. Raise it whenever some evidence would get another verdict. */
export const rulesVersion = 2;

const needsLookups: Rule = {
  name: "needs-lookups",
  sentence: "The rules that follow need the approvals and the reverts that concern the case.",
  apply: ({ approvals }) => (approvals ? undefined : { changed: true, wants: "lookups" }),
};

export const rules: readonly Rule[] = [
  decided.approvedAfterRun,
  decided.revokedAfterRun,

  repeated.backAfterDeletion,
  repeated.newAndDeclared,
  repeated.unchanged,
  needsLookups,

  flaky.knownFlake,
  flaky.stillFailsSometimes,
  flaky.flakyWithoutTheWork,
  flaky.tooRare,
  flaky.flakyBefore,

  decided.statusApproved,
  decided.approved,
  decided.revoked,

  flaky.failOnFlake,
  flaky.entryRemovedFromFlake,
  flaky.flakinessUnknown,
  flaky.madeFlaky,

  changed.revertToRevoked,
  excused.declared,
  excused.reverted,
  excused.restored,
  changed.deletionHidesFailure,
  excused.deleted,
  excused.runsAgain,
  excused.markedFlaky,

  repeated.stillUnapproved,
  repeated.inherited,
  repeated.baseUnknown,

  changed.revertToUnapproved,
  decided.approvedOtherMessage,
  decided.approvalRequested,
  changed.editNotTrusted,
  changed.entryRemoved,
  changed.otherMessage,
  changed.renamedAndSkipped,
  changed.unexplained,
];

export function verdictOn(evidence: Evidence): Verdict {
  const reference = referenceFor(evidence);
  const { status, isRepeat } = reference;
  for (const { name: rule, apply } of rules) {
    const ruling = apply(evidence, reference);
    if (!ruling) continue;
    const verdict = { rule, status, changed: !isRepeat, record: evidence.actual, ...ruling };
    return !verdict.wants && wantsBase(verdict, evidence, reference)
      ? { ...verdict, wants: "base" }
      : verdict;
  }
  throw new Error("The last rule applies to every result.");
}

export function isRed({ changed, ground, open }: Verdict): boolean {
  return open !== undefined || (changed && !ground);
}

/** Whether running a try run's base commit could show more than history does. */
function wantsBase(verdict: Verdict, evidence: Evidence, { state }: Reference): boolean {
  if (evidence.isRecordedRun || evidence.base || evidence.laterDecisions) return false;
  // Only the base's own frames can tell whether it has this crash or another.
  if (evidence.isMatchedByOutput && verdict.ground?.kind === "inherited") return true;
  // A record has a failure's first signature, which need not be the one that it had last.
  return evidence.history.atCommit === "recorded"
    ? isRed(verdict) && state?.actual === evidence.actual
    : isRed(verdict) || verdict.ground?.kind === "inherited";
}
