// A case or test method that has a result in a run, with all that the run has found out about it.

import { isCrashMessage } from "../../../runtime/reports/crashes/backtrace-section.ts";
import { memoised } from "../../../shared/collections/groups.ts";
import type { Counts } from "../../../shared/history/flake.ts";
import type { ExactMessage } from "../../../shared/history/ground.ts";
import type { Reads } from "../../../shared/jobs/reads.ts";
import type { StatusWord } from "../../../shared/outcomes/outcome.ts";
import { hasMessage, isSkippedOrDeleted, type Result } from "../../../shared/runs/run.ts";
import type { Recordable } from "../../history/branches/recorder.ts";
import type { StoredResult } from "../../store/results/stored-result.ts";
import type { Evidence } from "../../verdict/evidence.ts";
import { exactMessageOf, exactTextOf } from "../../verdict/exact-message.ts";
import type { Verdict } from "../../verdict/rule.ts";
import { approvedOtherMessage } from "../../verdict/rules/decided.ts";
import { clusterOf, failureMessage } from "../../verdict/signature.ts";
import { wantsRerun } from "../../verdict/when-to-rerun.ts";

/** What the status files say of a test, and what they said before the work if the work edits them. */
export interface StatusWords {
  statusWords: readonly StatusWord[];
  earlierStatusWords?: readonly StatusWord[];
}

interface Failure extends Pick<Result, "actual" | "message"> {
  /** A rerun's message with its values. */
  exactText?: string;
}

/** A test is never changed. A stage that learns more about it makes a copy. */
export interface FinishedTest
  extends Readonly<StoredResult & StatusWords & Pick<Recordable, "source" | "sharesCause">> {
  /** How often each actual came in the test's attempts. */
  readonly seen: Readonly<Counts>;
  /** The attempts that failed, once there has been a rerun. */
  readonly failures?: readonly Failure[];
  /** The result comes from the cache, and reruns had agreed with it when it went in. */
  readonly isConfirmedHit?: boolean;
  /** The reads of the first attempt. Once stored, only a notable test keeps them. */
  readonly reads?: Reads;
  /** No status file excuses a bad marker, and a rerun would show nothing. */
  readonly hasBadMarker?: boolean;
  /** What runs of other commits have shown. */
  readonly checks?: Pick<Evidence, "base" | "sample" | "peers">;
  /** The paths, without their extension, that a deleted case's file may have had. */
  readonly formerPaths?: string[];
  /** Set for a result that has no log to take this from. */
  readonly exactMessage?: ExactMessage;
  /** The work adds or edits the test's file. */
  readonly isEdited?: boolean;
  /** The test is new, and may be a deleted one under another name. */
  readonly mayBeRenamed?: boolean;
  /** The method is gone, and one whose name differs only in numbers or paths has come. */
  readonly hasUnstableName?: boolean;
  /** How the test was judged when it went into the database. */
  readonly storedAs?: { status: string; notable: boolean };
}

export interface JudgedTest extends FinishedTest, Readonly<Pick<Recordable, "known">> {
  readonly verdict: Verdict;
}

/** A worker reports repeats that came out the same as one attempt, with their number. */
export interface Attempt {
  test: FinishedTest;
  times: number;
}

export const varyingMessage = "(the message differs from one attempt to the next)";

// A run has very many tests, and these few values serve nearly all of them.
const seenOnce = memoised((actual: string): Readonly<Counts> => ({ [actual]: 1 }));
const storedPlainly = memoised((status: string) => ({ status, notable: false }));

export function finishedTest(
  { position, part, result, fileDigest }: StoredResult,
  { statusWords, earlierStatusWords }: StatusWords,
  details: Pick<FinishedTest, "reads" | "hasBadMarker" | "isConfirmedHit" | "formerPaths"> = {},
): FinishedTest {
  const { reads, hasBadMarker, isConfirmedHit, formerPaths } = details;
  const seen = result.seen ?? seenOnce(result.actual);
  // With every field there from the start, all copies have one shape, which makes them cheap.
  const test = {
    position,
    part,
    result,
    fileDigest,
    statusWords,
    earlierStatusWords,
    seen,
    reads,
    hasBadMarker,
    isConfirmedHit,
    formerPaths,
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
  return test;
}

export function namesOf(tests: FinishedTest[]): string[] {
  return tests.map(({ result }) => result.name);
}

/** A notable test is one that people are shown, and whose evidence is stored. */
export function isNotable({ result: { changed, flaky, ground } }: FinishedTest): boolean {
  return changed || flaky || ground !== undefined;
}

/** Whether the test was started, and its own report says that it skipped itself. */
export function skippedItself({ result }: FinishedTest): boolean {
  return result.actual === "Skipped" && result.worker !== "";
}

const withoutMessage = memoised((actual: string) => ({
  message: "",
  cluster: clusterOf(actual, ""),
}));

/** `logOf` is asked only if the signature is still to be worked out, and the log has left memory. */
export function signatureOf(
  test: FinishedTest,
  logOf?: (test: FinishedTest) => string,
): Pick<Result, "message" | "cluster"> {
  const { result } = test;
  if (result.cluster) return result;
  const log = hasMessage(result.actual) && (result.log || logOf?.(test));
  if (!log) return withoutMessage(result.actual);
  const message = failureMessage(log, result.name);
  return { message, cluster: clusterOf(result.actual, message) };
}

/** Whether another attempt could change the verdict. */
export function needsRerun(test: JudgedTest): boolean {
  const { result, hasBadMarker, isConfirmedHit, explanation } = test;
  const ran = !isSkippedOrDeleted(result.actual) || skippedItself(test);
  if (!ran || hasBadMarker || !explanation) return false;
  return (!isConfirmedHit || differsFromApproved(test)) && wantsRerun(explanation.evidence);
}

/** Reruns may show that such a test differs from the approved failure only in what always varies. */
export function differsFromApproved({ verdict }: JudgedTest): boolean {
  return verdict.rule === approvedOtherMessage.name;
}

/** An attempt that failed in quite another way says nothing of what varies in this message. */
export function exactMessageIn(
  test: FinishedTest,
  logOf: (test: FinishedTest) => string,
): ExactMessage | undefined {
  const { result, failures = [], exactMessage } = test;
  const { actual, message, log } = result;
  if (exactMessage || !hasMessage(actual)) return exactMessage;
  const alike = failures.filter(
    (each) => each.actual === actual && [each.message, varyingMessage].includes(message),
  );
  const isFirstAlike = failures.length === 0 || alike[0] === failures[0];
  const first = isFirstAlike ? [exactTextOf(log || logOf(test), actual)] : [];
  return exactMessageOf([...first, ...alike.flatMap(({ exactText }) => exactText ?? [])]);
}

/** Returns the signature of a notable test's failed attempts, if there were any. */
export function failureSignatureOf({ result, failures = [] }: FinishedTest): string | undefined {
  if (result.actual !== "Pass") return result.cluster;
  const [first] = failures;
  return first && clusterOf(first.actual, usualMessage(failures, first.actual));
}

export function withAttempt(test: FinishedTest, rerun: FinishedTest): FinishedTest {
  const { result } = test;
  const failed = (attempt: FinishedTest): Failure[] => {
    const { actual } = attempt.result;
    return actual === "Pass" ? [] : [{ actual, message: signatureOf(attempt).message }];
  };
  const { actual, log } = rerun.result;
  const exactText = rerun !== test && actual !== "Pass" ? exactTextOf(log, actual) : undefined;
  const again = failed(rerun).map((failure) => ({ ...failure, exactText }));
  const failures = [...(test.failures ?? failed(test)), ...again];
  const seen = { ...test.seen, [actual]: (test.seen[actual] ?? 0) + 1 };
  if (result.actual === "Pass") return { ...test, failures, seen };
  const message = usualMessage(failures, result.actual);
  const cluster = clusterOf(result.actual, message);
  return { ...test, failures, seen, result: { ...result, message, cluster } };
}

/** A message with a part that is new each time would otherwise match no approval, and no base. */
function usualMessage(failures: readonly Failure[], actual: string): string {
  const all = failures.filter((each) => each.actual === actual).map((each) => each.message);
  // An attempt without a backtrace says nothing against those that have one.
  const messages = all.some(isCrashMessage) ? all.filter(isCrashMessage) : all;
  const isUsual = (message: string): boolean =>
    2 * messages.filter((other) => other === message).length > messages.length;
  return messages.find(isUsual) ?? (messages.length < 3 ? (messages[0] ?? "") : varyingMessage);
}

type Stored = Pick<
  FinishedTest,
  "cacheEntry" | "cacheNote" | "fileDigest" | "source" | "path" | "logId"
>;

/** Returns what stays in memory of a test once it is in the database. */
export function asStored<F extends FinishedTest>(test: F, stored: Stored = {}): F {
  const { result, reads } = test;
  const { cacheEntry, cacheNote, fileDigest, source, path, logId } = stored;
  const notable = isNotable(test);
  const storedAs = notable ? { status: result.status, notable } : storedPlainly(result.status);
  return {
    ...test,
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

/** Whether the test's row in the database may be out of date. */
export function differsFromStored(test: FinishedTest): boolean {
  const { result, storedAs } = test;
  if (storedAs?.status !== result.status) return true;
  return storedAs.notable || isNotable(test) || result.reruns > 0;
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
