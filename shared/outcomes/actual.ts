// From what the author wrote and what the tool did to expectation, actual and change.

import { crashes, isOutcome, type Outcome, type StatusWord, satisfies } from "./outcome.ts";

/** What a test's author says must go wrong. A syntax error is also a compile error. */
export type Intent = "compileError" | "syntaxError" | "runtimeError" | "staticWarning";

export interface Observation {
  outcome: Outcome;
  /** Whether the step that runs the program failed; absent if the case stopped before it. */
  runFailed?: boolean;
}

/** `runs` is false for a toolchain that only compiles. */
export function usualExpectation(intents: readonly Intent[], runs: boolean): Outcome {
  const throws = runs && intents.includes("runtimeError");
  if (intents.includes("compileError") || intents.includes("syntaxError"))
    return throws ? "Fail" : "CompileTimeError";
  return throws ? "RuntimeError" : "Pass";
}

/** The outcomes that are a failure whatever the test expects. */
export const neverExpected: ReadonlySet<Outcome> = new Set([
  ...crashes,
  "Timeout",
  "NonUtf8Output",
  "TruncatedOutput",
  "WrongOutput",
]);

/** The outcomes of a tool that ran to its end, and so has reported all of its errors. */
export const completedOutcomes = new Set<Outcome>([
  "Pass",
  "CompileTimeError",
  "StaticWarning",
  "RuntimeError",
]);

export function actualOf(expectation: Outcome, { outcome, runFailed }: Observation): Outcome {
  if (neverExpected.has(outcome)) return outcome;
  switch (expectation) {
    // Fail is expected of a test marked with both errors, and the compile error comes first.
    case "Fail":
    case "CompileTimeError":
      return satisfies(outcome, "CompileTimeError") ? "Pass" : "MissingCompileTimeError";
    case "RuntimeError":
      if (runFailed === undefined) return outcome;
      return runFailed ? "Pass" : "MissingRuntimeError";
    case "StaticWarning":
      if (outcome === "StaticWarning") return "Pass";
      return outcome === "Pass" ? "MissingStaticWarning" : outcome;
    case "SyntaxError":
      return outcome === "SyntaxError" ? "Pass" : "MissingSyntaxError";
    default:
      return outcome;
  }
}

export function isChange(actual: Outcome, status: readonly StatusWord[]): boolean {
  return !status.some((word) => satisfies(actual, word));
}

/** Whether status words list this actual, or one that covers it, as Fail covers RuntimeError. */
export function allows(statusWords: readonly string[], actual: string): boolean {
  return isOutcome(actual)
    ? !isChange(actual, statusWords as StatusWord[])
    : statusWords.includes(actual);
}

/** Leaves out Slow, OK and the like, unless they are all that the status says. */
export function formatStatus(status: readonly StatusWord[]): string {
  if (status.length === 1) return status[0] as string;
  const allowed = status.filter(isOutcome);
  return (allowed.length > 0 ? allowed : status).join(", ");
}
