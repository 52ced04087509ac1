// From how a command ended to its outcome.

import type { StepKind } from "../../../shared/jobs/job.ts";
import type { Observation } from "../../../shared/outcomes/actual.ts";
import type { Outcome } from "../../../shared/outcomes/outcome.ts";
import {
  type SanitizerFindings,
  type SanitizerReport,
  sanitizerNames,
} from "../../../shared/outcomes/sanitizer.ts";
import type { Exit } from "../../../shared/processes/launcher.ts";
import { signalBehind } from "../crashes/signals.ts";
import { readDartOutcome } from "./dart-outcome.ts";

export function readOutcome(
  kind: StepKind,
  exit: Exit,
  exitCodes: Record<number, Outcome>,
): Observation {
  if (exit.timedOut) return { outcome: "Timeout" };
  const hasCrashed = signalOf(exit, exitCodes) !== undefined;
  if (kind !== "custom") return readDartOutcome(kind, exit, hasCrashed);
  if (hasCrashed) return { outcome: "Crash" };
  const outcome = exitCodes[exit.code] ?? (exit.code === 0 ? "Pass" : "RuntimeError");
  return { outcome, runFailed: outcome !== "Pass" };
}

/** Reads how a command would have ended without its sanitizers' reports. */
export function readSanitized(
  reports: SanitizerReport[],
  kind: StepKind,
  exit: Exit,
  exitCodes: Record<number, Outcome>,
): SanitizerFindings {
  const signal = signalOf(exit, exitCodes);
  // UBSan lets the program go on. The others choose its exit code, or abort it.
  const endedIt =
    reports.some(({ sanitizer }) => sanitizer !== sanitizerNames.ubsan) &&
    (signal ? signal === "SIGABRT" : exit.code !== 0);
  return {
    reports,
    apart: endedIt ? { outcome: "Pass", runFailed: true } : readOutcome(kind, exit, exitCodes),
  };
}

/** A code that farm.yaml explains is the VM's own, and no wrapper's word for a signal. */
function signalOf({ signal, code }: Exit, exitCodes: Record<number, Outcome>): string | undefined {
  return signal ?? (code in exitCodes ? undefined : signalBehind(code));
}
