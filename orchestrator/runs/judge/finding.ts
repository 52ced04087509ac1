// One result of a run, with all that the run has found out about it.

import { memoised } from "../../../shared/collections/groups.ts";
import type { Counts } from "../../../shared/history/flake.ts";
import type { Reads } from "../../../shared/jobs/reads.ts";
import type { StatusWord } from "../../../shared/outcomes/outcome.ts";
import { isGone, type Result } from "../../../shared/runs/run.ts";
import type { Known } from "../../history/main-line/baseline.ts";
import type { Placed } from "../../store/results/placed.ts";
import { wantsRerun } from "../../verdict/attempts.ts";
import type { Evidence } from "../../verdict/evidence.ts";
import type { Verdict } from "../../verdict/rule.ts";
import { clusterOf, failureMessage } from "../../verdict/signature.ts";

/** What the status files say of it, and said before the work if that edits them. */
export interface StatusWords {
  statusWords: readonly StatusWord[];
  earlierStatusWords?: readonly StatusWord[];
}

type Failure = Pick<Result, "actual" | "message">;

/** It is never changed. What a stage learns of it makes a new one. */
export interface PlacedFinding extends Readonly<Placed & StatusWords> {
  /** The actuals of all its attempts. */
  readonly seen: Readonly<Counts>;
  /** The attempts that failed, once there has been a rerun. */
  readonly failures?: readonly Failure[];
  /** A digest of its file, if that has test methods. */
  readonly source?: number;
  /** It comes from the cache, and reruns agreed when it went in. */
  readonly steady?: boolean;
  /** Of its first attempt. Once it is stored, only a notable one keeps them. */
  readonly reads?: Reads;
  /** It has a bad marker, so no status file excuses it and a rerun would show nothing. */
  readonly rejected?: boolean;
  /** What runs of other commits have shown. */
  readonly checks?: Pick<Evidence, "base" | "sample" | "peers">;
  /** By another configuration's change: whether runs of other commits showed one cause for both. */
  readonly sharesCause?: ReadonlyMap<number, boolean>;
  /** As in its absence, if it has one. */
  readonly stems?: string[];
  /** How it was judged when it went into the database, if it has. */
  readonly storedAs?: { status: string; notable: boolean };
}

export interface Judged extends PlacedFinding {
  readonly verdict: Verdict;
  /** Its case's record, if there is one. */
  readonly known?: Known;
}

export const varyingMessage = "(the message differs from one attempt to the next)";

// A run has very many findings, and these few values serve nearly all of them.
const seenOnce = memoised((actual: string): Readonly<Counts> => ({ [actual]: 1 }));
const storedPlainly = memoised((status: string) => ({ status, notable: false }));

export function findingOf(
  { position, part, result, fileDigest }: Placed,
  { statusWords, earlierStatusWords }: StatusWords,
  details: Pick<PlacedFinding, "reads" | "rejected" | "steady" | "stems"> = {},
): PlacedFinding {
  const { reads, rejected, steady, stems } = details;
  const seen = result.seen ?? seenOnce(result.actual);
  // With every field there from the start, all copies have one shape, which makes them cheap.
  const finding = {
    position,
    part,
    result,
    fileDigest,
    statusWords,
    earlierStatusWords,
    seen,
    reads,
    rejected,
    steady,
    stems,
    cacheEntry: undefined,
    cacheNote: undefined,
    source: undefined,
    path: undefined,
    logId: undefined,
    storedAs: undefined,
    verdict: undefined,
    known: undefined,
    explanation: undefined,
  };
  return finding;
}

export function namesOf(findings: PlacedFinding[]): string[] {
  return findings.map(({ result }) => result.name);
}

export function isNotable({ result: { changed, flaky, ground } }: PlacedFinding): boolean {
  return changed || flaky || ground !== undefined;
}

/** It was started, and its own report says that it skipped itself. */
export function skippedItself({ result }: PlacedFinding): boolean {
  return result.actual === "Skipped" && result.worker !== "";
}

export type Signature = Pick<Result, "message" | "cluster">;

const withoutMessage = memoised((actual: string) => ({
  message: "",
  cluster: clusterOf(actual, ""),
}));

/** `logOf` is asked only if the signature is still to be worked out, and the log has left memory. */
export function signatureOf(
  finding: PlacedFinding,
  logOf?: (finding: PlacedFinding) => string,
): Signature {
  const { result } = finding;
  if (result.cluster) return result;
  const log =
    result.actual !== "Pass" && !isGone(result.actual) && (result.log || logOf?.(finding));
  if (!log) return withoutMessage(result.actual);
  const message = failureMessage(log, result.name);
  return { message, cluster: clusterOf(result.actual, message) };
}

/** Whether another attempt could change the verdict. */
export function needsRerun(finding: Judged): boolean {
  const { result, rejected, steady, explanation } = finding;
  const ran = !isGone(result.actual) || skippedItself(finding);
  return (
    ran && !rejected && !steady && explanation !== undefined && wantsRerun(explanation.evidence)
  );
}

/** Of a notable one: the signature of its attempts that failed, if any did. */
export function failureOf({ result, failures = [] }: PlacedFinding): string | undefined {
  if (result.actual !== "Pass") return result.cluster;
  const [first] = failures;
  return first && clusterOf(first.actual, usualMessage(failures, first.actual));
}

export function withAttempt(finding: PlacedFinding, rerun: PlacedFinding): PlacedFinding {
  const { result } = finding;
  const failed = (attempt: PlacedFinding): Failure[] => {
    const { actual } = attempt.result;
    return actual === "Pass" ? [] : [{ actual, message: signatureOf(attempt).message }];
  };
  const failures = [...(finding.failures ?? failed(finding)), ...failed(rerun)];
  const { actual } = rerun.result;
  const seen = { ...finding.seen, [actual]: (finding.seen[actual] ?? 0) + 1 };
  if (result.actual === "Pass") return { ...finding, failures, seen };
  const message = usualMessage(failures, result.actual);
  const cluster = clusterOf(result.actual, message);
  return { ...finding, failures, seen, result: { ...result, message, cluster } };
}

/** A message with a part that is new each time would otherwise match no approval, and no base. */
function usualMessage(failures: readonly Failure[], actual: string): string {
  const messages = failures.filter((each) => each.actual === actual).map((each) => each.message);
  const isUsual = (message: string): boolean =>
    2 * messages.filter((other) => other === message).length > messages.length;
  return messages.find(isUsual) ?? (messages.length < 3 ? (messages[0] ?? "") : varyingMessage);
}

type Stored = Pick<
  PlacedFinding,
  "cacheEntry" | "cacheNote" | "fileDigest" | "source" | "path" | "logId"
>;

/** What stays in memory once it is in the database. */
export function asStored<F extends PlacedFinding>(finding: F, stored: Stored = {}): F {
  const { result, reads } = finding;
  const { cacheEntry, cacheNote, fileDigest, source, path, logId } = stored;
  const notable = isNotable(finding);
  const storedAs = notable ? { status: result.status, notable } : storedPlainly(result.status);
  return {
    ...finding,
    result: { ...result, log: "" },
    reads: notable ? reads : undefined,
    cacheEntry,
    cacheNote,
    fileDigest,
    source,
    path,
    logId,
    storedAs,
  };
}

/** Whether its row may say something else than it does. */
export function differsFromStored(finding: PlacedFinding): boolean {
  const { result, storedAs } = finding;
  return (
    storedAs?.status !== result.status ||
    storedAs.notable ||
    isNotable(finding) ||
    result.reruns > 0
  );
}

export function blankResult(
  { configuration, statusFrom }: Pick<Result, "configuration" | "statusFrom">,
  name: string,
): Result {
  return {
    configuration,
    name,
    expectation: "Pass",
    outcome: "Pass",
    actual: "Pass",
    status: "Pass",
    statusFrom,
    changed: false,
    approved: false,
    ground: undefined,
    seen: undefined,
    flaky: false,
    cached: false,
    warm: false,
    reruns: 0,
    message: "",
    cluster: "",
    note: undefined,
    timeMs: 0,
    peakMemoryKb: 0,
    worker: "",
    emulator: undefined,
    log: "",
  };
}
