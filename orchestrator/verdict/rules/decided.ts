// Rules that follow a person's approval or revocation.

import { type Approval, approvedBy, isSameTransition } from "../../../shared/history/ground.ts";
import type { Evidence, State } from "../evidence.ts";
import type { Reference } from "../reference.ts";
import type { Rule, Verdict } from "../rule.ts";
import { repeatsUnapproved } from "./excused.ts";
import { recordOfChange } from "./flaky.ts";
import { statusWithoutBase } from "./repeated.ts";

export const approvedAfterRun: Rule = {
  name: "approved-after-run",
  sentence: "After the run, a person approved this result or one that it brings back.",
  apply({ laterDecisions }) {
    const last = laterDecisions?.at(-1);
    return last?.ground && { status: last.status, changed: true, ground: last.ground };
  },
};

export const revokedAfterRun: Rule = {
  name: "revoked-after-run",
  sentence: "After the run, a person took back what had kept this result from being red.",
  apply({ laterDecisions }) {
    const last = laterDecisions?.at(-1);
    return last && { status: last.status, changed: true, why: "its approval was revoked" };
  },
};

export const statusApproved: Rule = {
  name: "status-approved",
  sentence: "The failure was on record unapproved, and the review that approved it has now landed.",
  apply({ isRecordedRun, approvals }, reference) {
    if (!isRecordedRun || !repeatsUnapproved(reference)) return undefined;
    const { before = "", actual: after, signature } = reference.state as State;
    const approval = approvals?.find(
      (each) => each.ofStatus && isSameTransition(each, { before, after, signature }),
    );
    return approval && !approval.revoked ? { ground: approvedBy(approval) } : undefined;
  },
};

export const approved: Rule = {
  name: "approved",
  sentence: "A person approved this change, with this message, for this work.",
  apply(evidence, reference) {
    const approval = decisionOn(evidence, reference);
    if (!approval || approval.revoked) return undefined;
    return { ...asChange(evidence, reference), ground: approvedBy(approval) };
  },
};

export const revoked: Rule = {
  name: "revoked",
  sentence: "A person revoked the approval of this change, so only a new approval can accept it.",
  apply(evidence, reference) {
    const approval = decisionOn(evidence, reference);
    if (!approval) return undefined;
    const why = `its approval was revoked by ${approval.evidence}`;
    return { ...asChange(evidence, reference), why };
  },
};

/** A repeat is a change only where nobody knows that the base commit gives it too. */
function decisionOn(evidence: Evidence, reference: Reference): Approval | undefined {
  if (reference.isRepeat && !reference.isBaseUnknown) return undefined;
  const { actual: after, signature, approvals } = evidence;
  const { status: before } = asChange(evidence, reference);
  return approvals?.find(
    (each) => !each.ofStatus && isSameTransition(each, { before, after, signature }),
  );
}

function asChange(
  evidence: Evidence,
  reference: Reference,
): Pick<Verdict, "status" | "changed" | "record"> {
  const status = reference.isRepeat ? statusWithoutBase(evidence, reference) : reference.status;
  return { status, changed: true, record: recordOfChange(evidence, reference) };
}
