// Keeps one crash under one signature, whether or not it has a backtrace this time. Two crashes are
// compared by their frames if both have some, and otherwise by their output. A crash that is the
// same as one on record takes that one's signature, so the rules need only compare signatures.

import {
  isCrashMessage,
  readBacktraceSection,
} from "../../../runtime/reports/crashes/backtrace-section.ts";
import type { CrashSignature } from "../../store/tables/crash-signature-table.ts";
import type { Evidence } from "../../verdict/evidence.ts";
import { clusterOf, failureMessage, failureTextOf } from "../../verdict/signature.ts";
import type { RunTables } from "../plan/context.ts";

export interface CrashNames {
  /** The signature of the crash's own message. */
  own: string;
  hasFrames: boolean;
  /** The signature that the output alone gives, which is the one that earlier releases recorded. */
  ofOutput: string;
  /** The signature of all crashes that end this way, and have neither frames nor an error message. */
  ofEnding: string;
}

interface CrashResult {
  name: string;
  /** The crash's own message, which its reruns may have settled. */
  message: string;
  log: string;
  isProbe: boolean;
}

export function withCrashSignature(
  evidence: Evidence,
  { name, message, log, isProbe }: CrashResult,
  { crashSignatures }: Pick<RunTables, "crashSignatures">,
): Evidence {
  const { actual } = evidence;
  const { rest } = readBacktraceSection(log);
  const names: CrashNames = {
    own: clusterOf(actual, message),
    hasFrames: isCrashMessage(message),
    ofOutput: clusterOf(actual, failureMessage(rest, name)),
    ofEnding: clusterOf(actual, failureTextOf(rest).ending),
  };
  const earlier = crashSignatures.of(name);
  const chosen = chooseSignature(evidence, names, earlier);
  const { ofOutput } = names;
  const signature = names.hasFrames ? names.own : chosen.signature;
  const isNoted = earlier.some(
    (each) => each.signature === signature && each.ofOutput === ofOutput,
  );
  if (signature !== ofOutput && !isNoted) crashSignatures.add(name, { signature, ofOutput });
  // A probe's parent wants to know what the frames say, and not what history has.
  return { ...evidence, ...(isProbe ? { signature } : chosen) };
}

/** `earlier` are the signatures that the case's crashes have had, each with that of its output. */
export function chooseSignature(
  evidence: Evidence,
  { own, hasFrames, ofOutput, ofEnding }: CrashNames,
  earlier: CrashSignature[],
): Pick<Evidence, "signature" | "failureSignature" | "base" | "isMatchedByOutput"> {
  const printedAlike = (signature: string): boolean =>
    signature === ofOutput ||
    earlier.some((each) => each.signature === signature && each.ofOutput === ofOutput);
  const isSame = (signature: string): boolean => {
    // Many a crash ends the same way, so that signature proves nothing even where it is this one's own.
    if (signature === ofEnding || signature === ofOutput) return printedAlike(signature);
    return signature === own || (!hasFrames && printedAlike(signature));
  };
  const { base } = evidence;
  const onRecord = signaturesIn(evidence);
  const isBaseAlike = base?.actual === evidence.actual;
  const isAmbiguous = earlier.some(
    (each) => each.signature === ofEnding && each.ofOutput !== ofOutput,
  );
  const isSameAtBase =
    isBaseAlike && isSame(base.signature) && !(base.signature === ofEnding && isAmbiguous);
  const isOtherAtBase = isBaseAlike && !isSameAtBase;
  const adopted = isOtherAtBase ? undefined : onRecord.find(isSame);
  const isOwnTaken = onRecord.includes(own) || (isOtherAtBase && base.signature === own);
  const signature = adopted ?? (own === ofEnding && isOwnTaken ? ofOutput : own);
  return {
    signature,
    failureSignature: signature,
    base: isSameAtBase ? { ...base, signature } : base,
    isMatchedByOutput: (hasFrames && signature !== own) || undefined,
  };
}

/** Lists the signatures that the rules may compare the result with, the most telling first. */
function signaturesIn(evidence: Evidence): string[] {
  const { history, recordedSignature, approvals = [], requests, flake } = evidence;
  const states = history.states.toReversed();
  const decisions = [...approvals, ...(requests?.lines ?? [])];
  return [
    states[0]?.signature,
    history.nextState?.signature,
    recordedSignature,
    ...[...decisions, ...states].map(({ signature }) => signature),
    ...(flake?.signatures ?? []),
  ].flatMap((signature) => signature ?? []);
}
