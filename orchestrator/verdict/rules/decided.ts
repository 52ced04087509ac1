// Rules that follow a person's approval or revocation.

import { type Approval, approvedBy, isSameTransition } from "../../../shared/history/ground.ts";
import type { Evidence, State } from "../evidence.ts";
import { describeDifference, hasSeen } from "../exact-message.ts";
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
  apply(evidence, reference) {
    const { isRecordedRun, approvals } = evidence;
    if (!isRecordedRun || !repeatsUnapproved(reference)) return undefined;
    const { before = "", actual: after, signature } = reference.state as State;
    const approval = approvals?.find(
      (each) =>
        each.ofStatus &&
        isSameTransition(each, { before, after, signature }) &&
        hasSeen(each, evidence),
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

export const approvedOtherMessage: Rule = {
  name: "approved-other-message",
  sentence: "A person approved a failure like this one, but its message had other values.",
  apply(evidence, reference) {
    const [approval] = aboutChange(evidence.approvals, evidence, reference);
    if (!approval?.exactMessage || !evidence.exactMessage) return undefined;
    const difference = describeDifference(approval.exactMessage, evidence.exactMessage);
    return { why: `its approval (${approval.evidence}) was for another message: ${difference}` };
  },
};

export const approvalRequested: Rule = {
  name: "approval-requested",
  sentence: "A commit has a Farm-Approve line for this change, which here is only a request.",
  apply(evidence, reference) {
    const { lines, howToGrant } = evidence.requests ?? {};
    const [line] = aboutChange(lines, evidence, reference);
    return (
      line && { why: `its Farm-Approve line is only a request (${line.evidence}); ${howToGrant}` }
    );
  },
};

function decisionOn(evidence: Evidence, reference: Reference): Approval | undefined {
  return aboutChange(evidence.approvals, evidence, reference).find((each) =>
    hasSeen(each, evidence),
  );
}

/** A repeat is a change only where nobody knows that the base commit gives it too. */
function aboutChange(
  approvals: readonly Approval[] = [],
  evidence: Evidence,
  reference: Reference,
): Approval[] {
  if (approvals.length === 0 || (reference.isRepeat && !reference.isBaseUnknown)) return [];
  const { actual: after, signature } = evidence;
  const { status: before } = asChange(evidence, reference);
  return approvals.filter(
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
