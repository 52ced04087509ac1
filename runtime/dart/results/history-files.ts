// History in the files of Dart's CI: results.json and flaky.json, one JSON object on each line.

import * as z from "zod";
import type { HistoryRequest } from "../../../shared/api/calls.ts";
import type { Flake } from "../../../shared/history/flake.ts";
import { type CaseStatus, commitPattern } from "../../../shared/history/history.ts";
import { actualOf } from "../../../shared/outcomes/actual.ts";
import { isOutcome, type Outcome, outcomes, satisfies } from "../../../shared/outcomes/outcome.ts";
import { validate } from "../../files/document.ts";
import { jsonLines } from "../../files/json-lines.ts";
import { openingOf } from "./run-files.ts";

export type Imported = HistoryRequest<"importHistory">;

const byLowerCase = new Map(outcomes.map((word) => [word.toLowerCase(), word]));
/** Some of Dart's runners write "pass" and "fail". */
const outcome = z.preprocess(
  (word) => (typeof word === "string" ? (byLowerCase.get(word.toLowerCase()) ?? word) : word),
  z.enum(outcomes),
);
const amount = z.preprocess(
  (value) => (typeof value === "string" && /^\d+(\.\d+)?$/.test(value) ? Number(value) : value),
  z.number().min(0, "cannot be negative"),
);
const identity = {
  name: z.string().min(1, "cannot be empty"),
  configuration: z.string().trim().min(1, "cannot be empty"),
};
const commitHash = z.string().regex(commitPattern, "not a commit's full hash");
const dates = z.record(z.string(), z.union([z.string(), z.number()])).nullish();

const resultLine = z.object({
  ...identity,
  result: outcome,
  expected: outcome.nullish(),
  matches: z.boolean().nullish(),
  actual: outcome.nullish(),
  time_ms: amount.nullish(),
  commit_hash: commitHash.or(z.literal("")).nullish(),
  commit_time: amount.nullish(),
});

const flakyLine = z.object({
  ...identity,
  outcomes: z.array(outcome),
  expected: outcome.nullish(),
  current: outcome.nullish(),
  current_counter: amount.nullish(),
  active: z.boolean().nullish(),
  occurrences: z.record(z.string(), amount).nullish(),
  first_seen: dates,
  last_seen: dates,
  farm: z
    .object({
      disturbed: z.int(),
      recent: z.array(z.number()),
      confirmed: z.boolean(),
      acrossRuns: z.boolean(),
      reason: z.string().optional(),
    })
    .optional(),
});

/** Dart's tools write seconds, and others a finer unit. No time since 1973 is the same number in two of them. */
function inMilliseconds(time: number): number {
  if (time < 1e11) return time * 1000;
  return time < 1e14 ? time : inMilliseconds(time / 1000);
}

function actualFor(expected: Outcome, result: Outcome): Outcome {
  return satisfies(result, expected)
    ? "Pass"
    : actualOf(expected, { outcome: result, runFailed: result === "Pass" ? false : undefined });
}

/** Adds the lines of a results.json or a flaky.json to `into`. */
export function readHistory(text: string, file: string, into: Imported): void {
  for (const document of jsonLines(text, file)) {
    const fields = (document.value ?? {}) as Record<string, unknown>;
    if (fields.outcomes !== undefined) {
      into.flakes.push(toFlake(validate(document, flakyLine)));
    } else if (fields.result !== "skipped") {
      const line = validate(document, resultLine);
      const expectation = line.expected ?? "Pass";
      into.statuses.push({
        name: line.name,
        configuration: line.configuration,
        outcome: line.result,
        expectation,
        actual: line.actual ?? (line.matches ? "Pass" : actualFor(expectation, line.result)),
        timeMs: Math.min(line.time_ms ?? 0, 2 ** 31),
        commit: line.commit_hash ?? "",
        commitTime: inMilliseconds(line.commit_time ?? 0),
      });
    }
  }
}

function toFlake(line: z.output<typeof flakyLine>): Flake {
  const expected = line.expected ?? "Pass";
  const counts: Flake["counts"] = {};
  for (const result of line.outcomes) {
    const actual = actualFor(expected, result);
    counts[actual] = (counts[actual] ?? 0) + Math.round(line.occurrences?.[result] ?? 1);
  }
  const times = (written: z.output<typeof dates>): number[] =>
    Object.values(written ?? {})
      .map((date) => new Date(date).getTime())
      .filter(Number.isFinite);
  const [first, last] = [times(line.first_seen), times(line.last_seen)];
  return {
    name: line.name,
    configuration: line.configuration,
    counts,
    current: line.current ? actualFor(expected, line.current) : "",
    streak: Math.round(line.current_counter ?? 0),
    firstSeen: first.length > 0 ? Math.min(...first) : Date.now(),
    lastSeen: last.length > 0 ? Math.max(...last) : Date.now(),
    active: line.active ?? true,
    ...(line.farm ?? { disturbed: 0, recent: [], confirmed: true, acrossRuns: false }),
  };
}

export function statusLine(status: CaseStatus): string {
  const { outcome: result, expectation: expected, actual, flaky } = status;
  const matches = isOutcome(result) && isOutcome(expected) && satisfies(result, expected);
  const commit = { commit_hash: status.commit, commit_time: status.commitTime / 1000 };
  return `${JSON.stringify({ ...openingOf(status), result, expected, matches, actual, flaky, ...commit })}\n`;
}

/** The line's outcomes are actuals, so `expected` is always Pass. What Dart has no field for goes under `farm`. */
export function flakeLine(flake: Flake): string {
  const { name, configuration, counts, current, streak, firstSeen, lastSeen, active } = flake;
  const shown = Object.keys(counts).sort();
  const each = <T>(value: (actual: string) => T): Record<string, T> =>
    Object.fromEntries(shown.map((actual) => [actual, value(actual)]));
  const { disturbed, recent, confirmed, acrossRuns, reason } = flake;
  const line = {
    name,
    configuration,
    expected: "Pass",
    outcomes: shown,
    current: current || undefined,
    current_counter: streak,
    active,
    occurrences: each((actual) => counts[actual]),
    first_seen: each(() => new Date(firstSeen).toISOString()),
    last_seen: each(() => new Date(lastSeen).toISOString()),
    farm: { disturbed, recent, confirmed, acrossRuns, reason },
  };
  return `${JSON.stringify(line)}\n`;
}
