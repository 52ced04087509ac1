// Evidence in words, as `farm why` prints it.

import { describeCounts } from "../../shared/history/flake.ts";
import { type Fact, shortHash } from "../../shared/history/history.ts";
import { formatStatus } from "../../shared/outcomes/actual.ts";
import { hasMessage } from "../../shared/runs/run.ts";
import { count } from "../../shared/text/text.ts";
import { describeFlakeState, describeRate } from "../../shared/views/describe.ts";
import {
  describeActual,
  describeReason,
  describeTransition,
} from "../../shared/views/describe-results.ts";
import type { Evidence, State } from "./evidence.ts";
import { hasSeen } from "./exact-message.ts";
import { describeBase } from "./rules/repeated.ts";

const mostStates = 5;

const coverage = {
  recorded: "the commit that this is compared with has a record",
  inferred: "the commit that this is compared with lies between two records that agree",
  unknown: "the commit that this is compared with has no record",
};

/** A line for each piece of evidence that there is. Several lines may share a label. */
export function describeEvidence(evidence: Evidence): Fact[] {
  const { actual, signature, attempts, laterDecisions = [] } = evidence;
  const lines: Record<string, (string | false | undefined)[]> = {
    result: [
      `${describeActual(actual)} (${actual})` +
        (hasMessage(actual) ? `, with the signature ${signature}` : ""),
    ],
    attempts: [describeCounts(attempts)],
    ...(evidence.isPartial ? {} : linesFromRun(evidence)),
    "after the run": laterDecisions.map(({ status, ground }) =>
      ground
        ? describeReason(ground, { before: status, after: actual })
        : "its approval was revoked",
    ),
  };
  return Object.entries(lines).flatMap(([label, texts]) =>
    texts.flatMap((text) => (text ? { label, text } : [])),
  );
}

function linesFromRun(evidence: Evidence): Record<string, (string | false | undefined)[]> {
  const { statusWords, earlierStatusWords = statusWords, history, flake } = evidence;
  const { approvals, reverts = {}, base, sample, peers } = evidence;
  const [now, before] = [statusWords, earlierStatusWords].map(formatStatus);
  const { states, nextState } = history;
  return {
    run: [
      evidence.isRecordedRun ? "a recorded run" : "a try run",
      evidence.failOnFlake && "with --fail-on-flake",
      evidence.isEdited && "whose work adds or edits the test",
      evidence.hasSameInputs && "with the same files and VM as the record",
    ],
    "status files": [
      now && (now === before ? now : `${now}, and ${before} before this work`),
      !evidence.trustsStatusEdits && "editing them approves nothing, since ci.approvers is set",
    ],
    history: [
      states.length > mostStates && `${count(states.length - mostStates, "older state")}, then`,
      ...states.slice(-mostStates).map(describeState),
      nextState && `perhaps already: ${describeState(nextState)}`,
      states.length > 0 || nextState ? coverage[history.atCommit] : "the case has no record",
    ],
    flake: [flake && `${describeFlakeState(flake)}, ${describeRate(flake)}`],
    approvals: [
      approvals?.length === 0 && "none for this work",
      ...(approvals ?? []).map(
        (each) =>
          `${describeTransition(each)}; ${each.revoked ? "revoked" : "approved"} by ${each.evidence}` +
          (hasSeen(each, evidence) ? "" : ", for another message"),
      ),
    ],
    requests: (evidence.requests?.lines ?? []).map(
      (each) => `${describeTransition(each)}; asked for by ${each.evidence}`,
    ),
    reverts: Object.entries(reverts).map(
      ([change, { commit }]) => `${shortHash(commit)}, a suspect of change #${change}`,
    ),
    base: [
      base &&
        `checked on ${describeBase(base).replace(/,$/, "")}, where it ${describeActual(base.actual)}`,
    ],
    "before the work": [
      sample && `${shortHash(sample.commit)} gave ${describeCounts(sample.seen) || "no such case"}`,
    ],
    "similar flakes": [peers && `failed ${peers.hits} of ${count(peers.tries, "rerun")} together`],
  };
}

function describeState({ actual, signature, accepted, change, flaky, revoked }: State): string {
  return [
    describeActual(actual) + (flaky ? " in some attempts" : ""),
    hasMessage(actual) && signature && `with the signature ${signature}`,
    change && `since change #${change}`,
    accepted && hasMessage(actual) && "a known failure",
    !accepted && (revoked ? "its approval was revoked" : "not approved"),
  ]
    .filter(Boolean)
    .join(", ");
}
