// The one place that decides whether a result is red, and on which ground it is not.
// docs/history.md states every rule here.

import { describeCounts, isMarked } from "../../shared/history/flake.ts";
import { approvedBy, type Ground, isSameTransition } from "../../shared/history/ground.ts";
import { isFailure, shortHash } from "../../shared/history/history.ts";
import { allows, formatStatus } from "../../shared/outcomes/actual.ts";
import { isGone } from "../../shared/runs/run.ts";
import type { Evidence, Finding, Past, State } from "./evidence.ts";
import { judgeFlakiness } from "./flakiness.ts";
import { isAccepted, isState, isStatus, type Reference, referenceFor } from "./reference.ts";

export interface Verdict {
  /** What it was compared with. */
  status: string;
  /** Without a ground, a change is red. */
  changed: boolean;
  ground?: Ground;
  /** What a reader of a red result should know beyond its transition. */
  why?: string;
  /** What a recorded run puts on record. Absent if the status stays as it is. */
  record?: string;
  /** The change on the main line that it leaves without a ground, which keeps a recorded run red. */
  open?: number;
  /** The change whose state it brings back, and whose approval or lack of one it shares. */
  restores?: number;
  /** The evidence that it lacks, and that could still turn it. */
  wants?: "base" | "sample" | "peers";
}

export function isRed({ changed, ground, open }: Verdict): boolean {
  return open !== undefined || (changed && !ground);
}

export function verdictOn(finding: Finding, evidence: Evidence, past: Past): Verdict {
  const reference = referenceFor(finding, evidence, past);
  const verdict = isStatus(reference, finding)
    ? onStatus(finding, evidence, reference)
    : onChange(finding, evidence, reference);
  const restsOnBase = isRed(verdict) || (verdict.ground?.kind === "inherited" && !past.exact);
  if (evidence.recorded || evidence.base || !restsOnBase) return verdict;
  // A record has a failure's first signature, which need not be the one that it had last.
  if (past.exact && reference.state?.actual !== finding.actual) return verdict;
  return { ...verdict, wants: verdict.wants ?? "base" };
}

function onStatus(finding: Finding, evidence: Evidence, reference: Reference): Verdict {
  const { state, status, states, unsure } = reference;
  const same = { status, changed: false, record: finding.actual };
  if (!state) {
    const ground = states.length > 0 ? cameBack(finding, evidence) : declared(finding, evidence);
    return ground ? { ...same, ground } : same;
  }
  if (state.accepted && !unsure) return same;
  const ground = state.revoked ? undefined : groundOfOpenState(finding, evidence, reference, state);
  if (ground) return { ...same, ground, record: ground.kind === "flaky" ? undefined : same.record };
  if (evidence.recorded) return { ...same, open: state.change };
  if (!unsure) return { ...same, ground: inherited(evidence, state) };
  const why = "the base commit has no record, so it is unknown whether it gives this too";
  const before = state.accepted
    ? formatStatus(evidence.statusWords)
    : reference.accepted.join(", ");
  return approvedOr({ status: before, changed: true, why }, finding, evidence);
}

/** The status has had no ground so far, and may have got one since. */
function groundOfOpenState(
  finding: Finding,
  evidence: Evidence,
  reference: Reference,
  { before = "", actual, signature, accepted }: State,
): Ground | undefined {
  if (accepted) return undefined;
  const approval =
    evidence.recorded &&
    evidence.approvals.find(
      (each) => each.ofStatus && isSameTransition(each, { before, after: actual, signature }),
    );
  if (approval && !approval.revoked) return approvedBy(approval);
  return (
    declared(finding, evidence) ??
    backToAccepted(finding, evidence, reference) ??
    marked(finding, evidence)
  );
}

function onChange(finding: Finding, evidence: Evidence, reference: Reference): Verdict {
  const { status, state } = reference;
  const change = { status, changed: true, record: finding.actual };
  const flakiness = judgeFlakiness(finding, evidence, reference);
  if (flakiness?.kind === "excused") return onFlake(finding, evidence, reference, flakiness);
  if (flakiness?.kind === "unmended" && state) {
    const stays = { status, changed: false, record: state.actual };
    return evidence.recorded
      ? { ...stays, open: state.change }
      : { ...stays, ground: inherited(evidence, state) };
  }
  if (flakiness?.kind === "brought") {
    const { why, wants } = flakiness;
    // The attempt that happened to come first must not become the status.
    const record = isAccepted(reference, finding.actual) ? undefined : finding.actual;
    const verdict = approvedOr({ ...change, why, wants, record }, finding, evidence);
    if (verdict.ground || record === undefined) return verdict;
    return { ...verdict, ground: declared(finding, evidence) };
  }
  const verdict = approvedOr(change, finding, evidence);
  if (verdict.ground || verdict.why) return verdict;
  return { ...change, ...withoutApproval(finding, evidence, reference) };
}

function approvedOr(red: Verdict, { actual, signature }: Finding, evidence: Evidence): Verdict {
  const transition = { before: red.status, after: actual, signature };
  const approval = evidence.approvals.find(
    (each) => !each.ofStatus && isSameTransition(each, transition),
  );
  if (!approval) return red;
  return approval.revoked
    ? { ...red, why: `its approval was revoked by ${approval.evidence}` }
    : { status: red.status, changed: true, record: red.record, ground: approvedBy(approval) };
}

function onFlake(
  finding: Finding,
  evidence: Evidence,
  reference: Reference,
  flake: { evidence: string; isNew: boolean; isRare?: boolean },
): Verdict {
  const { state, status } = reference;
  // It goes on record with the accepted actual that it showed.
  const shown = Object.keys(finding.seen).filter((actual) => isAccepted(reference, actual));
  const record = [state?.actual, "Pass", shown[0]].find(
    (actual) => actual && shown.includes(actual),
  );
  if (evidence.failOnFlake && flake.isNew) {
    const why = `${describeCounts(finding.seen)}; --fail-on-flake counts a new flake as a change`;
    return approvedOr({ status, changed: true, why, record }, finding, evidence);
  }
  const ground: Ground = { kind: "flaky", evidence: flake.evidence };
  return { status, changed: false, record, ground, wants: flake.isRare ? "peers" : undefined };
}

/** A steady change that no person has decided on. */
function withoutApproval(
  finding: Finding,
  evidence: Evidence,
  reference: Reference,
): Partial<Verdict> {
  const { state, retracted } = reference;
  const reverted = byRevert(finding, reference);
  const isRevoked = reference.states.some(
    ({ change, revoked }) => revoked && change === reverted?.restores,
  );
  if (reverted && isRevoked) return reverted;
  const byEdit = declared(finding, evidence, retracted);
  if (byEdit) return { ground: byEdit };
  if (reverted?.ground) return reverted;
  const restored = retracted ? undefined : backToAccepted(finding, evidence, reference);
  if (restored) return { ground: restored, restores: restored.change };
  if (finding.actual === "Deleted") {
    const hides = state && !state.accepted && isFailure(state.actual);
    if (hides) return { why: `deleting it would hide a failure that nobody approved` };
    return { ground: { kind: "deleted", evidence: "its source is gone" } };
  }
  const back = state && isGone(state.actual) && (state.accepted || finding.actual === "Pass");
  const returned = back ? cameBack(finding, evidence) : undefined;
  if (returned) return { changed: false, ground: returned };
  const byMark = marked(finding, evidence);
  if (byMark) return { changed: false, ground: byMark, record: undefined };
  return reverted ?? { why: whyRed(finding, evidence, reference) };
}

function whyRed(finding: Finding, evidence: Evidence, reference: Reference): string | undefined {
  const { state, retracted } = reference;
  const { statusWords, earlierStatusWords, editsCount } = evidence;
  if (
    !editsCount &&
    declared(finding, { statusWords, earlierStatusWords, editsCount: true }, retracted)
  )
    return "an edit of a status file does not count where ci.approvers is set";
  if (retracted) return `the status files now say ${formatStatus(statusWords)}`;
  return state?.actual === finding.actual
    ? "it had a failure that nobody approved, and now has another message"
    : undefined;
}

type Words = Pick<Evidence, "statusWords" | "earlierStatusWords" | "editsCount">;

function declared(
  { actual }: Finding,
  { statusWords, earlierStatusWords, editsCount }: Words,
  retracted = false,
): Ground | undefined {
  if (!editsCount || !earlierStatusWords || isGone(actual) || !allows(statusWords, actual))
    return undefined;
  if (allows(earlierStatusWords, actual) && !retracted) return undefined;
  const [before, after] = [earlierStatusWords, statusWords].map(formatStatus);
  return { kind: "declared", evidence: `the work edits its status from ${before} to ${after}` };
}

/** A case that was skipped or deleted runs again. */
function cameBack({ actual, skippedItself }: Finding, evidence: Evidence): Ground | undefined {
  if (actual === "Pass") return { kind: "new", evidence: "it runs again, and passes" };
  if (skippedItself) return { kind: "new", evidence: "it is back, and skips itself" };
  return evidence.editsCount && allows(evidence.statusWords, actual)
    ? { kind: "declared", evidence: `it runs again, and its status files say ${actual}` }
    : undefined;
}

function backToAccepted(
  finding: Finding,
  { statusWords }: Evidence,
  reference: Reference,
): Ground | undefined {
  const { acceptedState: agreed, state } = reference;
  if (!state || !isAccepted(reference, finding.actual)) return undefined;
  const isItsFailure = agreed?.actual === finding.actual && isFailure(finding.actual);
  if (isItsFailure && !isState(agreed, finding)) return undefined;
  // Without a signature, a failure that has been over is the old one only while its entry stands.
  const since = reference.states.slice(agreed ? reference.states.indexOf(agreed) + 1 : 0);
  const wasOver = since.some(({ actual }) => actual === "Pass");
  const isUnsigned = isFailure(finding.actual) && agreed?.signature === undefined;
  if (isUnsigned && wasOver && !allows(statusWords, finding.actual)) return undefined;
  const change = isItsFailure ? agreed.change : undefined;
  return { kind: "restored", evidence: `${finding.actual} is the accepted result`, change };
}

/** The work reverts the commits of the latest states, and gives the one before them. */
function byRevert(finding: Finding, { states }: Reference): Partial<Verdict> | undefined {
  for (let at = states.length - 1; states[at]?.undone; at--) {
    const { commit = "", whole } = states[at]?.undone ?? {};
    const earlier: State = states[at - 1] ?? { actual: "Deleted", accepted: true };
    if (!isState(earlier, finding)) continue;
    // The commit may be innocent, and then only a signature shows that the failure is the old one.
    if (!whole && isFailure(earlier.actual) && earlier.signature === undefined) continue;
    const { change } = earlier;
    const reverts = `it reverts ${shortHash(commit)}`;
    if (!earlier.accepted)
      return {
        restores: change,
        why: `${reverts}, back to change #${change}, which is unapproved`,
      };
    const evidence = `${reverts}, and restores the result from before`;
    const restores = isFailure(finding.actual) ? change : undefined;
    return { restores, ground: { kind: "restored", evidence, commit, change: restores } };
  }
  return undefined;
}

function marked({ actual, seen }: Finding, { flake }: Evidence): Ground | undefined {
  if (!flake || !isMarked(flake, actual, seen)) return undefined;
  return { kind: "flaky", evidence: `${describeCounts(seen)}; ${flake.reason ?? "marked"}` };
}

function inherited({ base }: Evidence, { change }: State): Ground {
  const evidence = base
    ? `the base commit ${shortHash(base.commit)} gives the same`
    : `the base commit has it on record, as change #${change}`;
  return { kind: "inherited", evidence, change, commit: base?.commit };
}
