// What the exits of Dart's tools mean. The workers' protocol names each table by a kind of step.

import { isUtf8 } from "node:buffer";
import type { StepKind } from "../../../shared/jobs/job.ts";
import type { Observation } from "../../../shared/outcomes/actual.ts";
import type { Outcome } from "../../../shared/outcomes/outcome.ts";
import type { Exit, Output } from "../../../shared/processes/launcher.ts";
import { readAnalyzer } from "../diagnostics/dart-analyzer.ts";
import { isCut } from "./transcript.ts";

const dartCrashCode = 253;
const vmCodes: Record<number, Outcome> = {
  252: "DartkCrash",
  254: "CompileTimeError",
  255: "RuntimeError",
};
const kernelCodes = { 1: "CompileTimeError", 254: "CompileTimeError", 255: "DartkCrash" } as const;

/** What a tool's exit codes mean, what any other failure means, and whether it runs the test. */
type ExitTable = [codes: Record<number, Outcome>, otherwise: Outcome, runs: boolean];

const tables: Record<Exclude<StepKind, "custom" | "analyzer">, ExitTable> = {
  vm: [vmCodes, "Fail", true],
  snapshot: [vmCodes, "Fail", false],
  gen_kernel: [kernelCodes, "Fail", false],
  // DDC exits with 70 when it crashes.
  compiler: [{ 70: "Crash", 254: "Crash", 255: "Crash" }, "CompileTimeError", false],
  dart2wasm: [{ 1: "CompileTimeError", ...vmCodes, 255: "Crash" }, "Fail", false],
  browser: [vmCodes, "Fail", false],
  lsp: [vmCodes, "Fail", false],
  js: [{}, "RuntimeError", true],
  unit_test: [{}, "Fail", true],
};

export function readDartOutcome(
  kind: Exclude<StepKind, "custom">,
  exit: Exit,
  hasCrashed: boolean,
): Observation {
  if (hasCrashed || exit.code === dartCrashCode)
    return { outcome: kind === "gen_kernel" ? "DartkCrash" : "Crash" };
  const streams = [exit.stdout, exit.stderr];
  if (streams.some((output) => !isCut(output) && !isUtf8(output.kept)))
    return { outcome: "NonUtf8Output" };
  if (streams.some(isCut)) return { outcome: "TruncatedOutput" };
  if (kind === "analyzer") {
    const found = readAnalyzer(`${exit.stdout.kept}\n${exit.stderr.kept}`);
    if (!found) return { outcome: "Fail" };
    if (found.length === 0) return { outcome: "Pass" };
    const onlyWarns = found.every(({ isWarning }) => isWarning);
    return { outcome: onlyWarns ? "StaticWarning" : "CompileTimeError" };
  }
  const [codes, otherwise, runs] = tables[kind];
  const onSuccess = runs && leftWaiting(exit.stdout) ? "Fail" : "Pass";
  const outcome = exit.code === 0 ? onSuccess : (codes[exit.code] ?? otherwise);
  // A page that never called main has not met an expected runtime error.
  if (kind === "browser" && outcome !== "Fail")
    return { outcome, runFailed: outcome === "RuntimeError" };
  return { outcome, runFailed: runs ? exit.code !== 0 : undefined };
}

/** Whether an asynchronous test announced itself, and its event loop ran dry before its end. */
function leftWaiting({ kept }: Output): boolean {
  return kept.includes("unittest-suite-wait-for-done") && !kept.includes("unittest-suite-success");
}
