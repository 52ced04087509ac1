// results.json and logs.json, in the format of Dart's own runner.

import { satisfies } from "../../../shared/outcomes/outcome.ts";
import { isSkippedOrDeleted, type Result } from "../../../shared/runs/run.ts";

/** A static error test, or a file of methods, expects Pass and meets that by its output. */
function matches({ outcome, expectation, actual }: Result): boolean {
  return expectation === "Pass" && !isSkippedOrDeleted(actual)
    ? actual === "Pass"
    : satisfies(outcome, expectation);
}

/** The fields that a line of results.json starts with. */
export function openingOf(result: Pick<Result, "name" | "configuration" | "timeMs">): object {
  const { name, configuration, timeMs } = result;
  const [suite, ...rest] = name.split("/");
  return { name, configuration, suite, test_name: rest.join("/"), time_ms: timeMs };
}

export function resultLine(result: Result): string {
  const { outcome, expectation, actual, status, changed, flaky } = result;
  const line = {
    ...openingOf(result),
    result: isSkippedOrDeleted(actual) ? "skipped" : outcome,
    expected: expectation,
    matches: matches(result),
    note: result.note,
    actual,
    status,
    changed,
    flaky,
    cached: result.cached,
    approved: result.approved,
    ground: result.ground,
    warm: result.warm,
    reruns: result.reruns,
    cluster: result.cluster || undefined,
    bot_name: result.worker,
    emulated: result.emulator !== undefined,
    emulator: result.emulator,
    peak_memory_kb: result.peakMemoryKb,
  };
  return `${JSON.stringify(line)}\n`;
}

/** Returns nothing for a result that is as expected and no change. */
export function logLine(result: Result): string {
  const { name, configuration, outcome, changed, log } = result;
  if (matches(result) && !changed) return "";
  return `${JSON.stringify({ name, configuration, result: outcome, log })}\n`;
}
