// What the exits of Dart's tools mean. The workers' protocol names each table by a kind of step.

import { isUtf8 } from "node:buffer";
import type { StepKind } from "../../../shared/jobs/job.ts";
import type { Observation } from "../../../shared/outcomes/actual.ts";
import type { Outcome } from "../../../shared/outcomes/outcome.ts";
import type { Exit, Output } from "../../../shared/processes/launcher.ts";
import { readAnalyzer } from "../diagnostics/dart-analyzer.ts";

const dartCrashCode = 253;
const vmCodes: Record<number, Outcome> = {
  252: "DartkCrash",
  254: "CompileTimeError",
  255: "RuntimeError",
};

/** For each of Dart's tools: what its exit codes mean, what any other failure is, and whether it runs the test. */
const tables: Record<
  Exclude<StepKind, "custom" | "analyzer">,
  [codes: Record<number, Outcome>, otherwise: Outcome, runs: boolean]
> = {
  vm: [vmCodes, "Fail", true],
  snapshot: [vmCodes, "Fail", false],
  gen_kernel: [
    { 1: "CompileTimeError", 254: "CompileTimeError", 255: "DartkCrash" },
    "Fail",
    false,
  ],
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
    return {
      outcome: found.every(({ isWarning }) => isWarning) ? "StaticWarning" : "CompileTimeError",
    };
  }
  const [codes, otherwise, runs] = tables[kind];
  const outcome =
    exit.code !== 0
      ? (codes[exit.code] ?? otherwise)
      : runs && leftWaiting(exit.stdout)
        ? "Fail"
        : "Pass";
  // A page that never called main has not met an expected runtime error.
  if (kind === "browser" && outcome !== "Fail")
    return { outcome, runFailed: outcome === "RuntimeError" };
  return { outcome, runFailed: runs ? exit.code !== 0 : undefined };
}

function isCut({ kept, totalBytes }: Output): boolean {
  return totalBytes > kept.length;
}

/** An asynchronous test that announced itself, and whose event loop ran dry before its end. */
function leftWaiting({ kept }: Output): boolean {
  return kept.includes("unittest-suite-wait-for-done") && !kept.includes("unittest-suite-success");
}
