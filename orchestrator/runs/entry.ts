// One result of a run, with all that the run has found out about it.

import { clusterOf, failureMessage } from "../../core/cluster.ts";
import type { Evidence, Finding } from "../../core/evidence.ts";
import { type Counts, total } from "../../core/flake.ts";
import type { StatusWord } from "../../core/outcome.ts";
import type { Reads } from "../../core/reads.ts";
import { isGone, type Result } from "../../core/run.ts";
import type { Verdict } from "../../core/verdict.ts";
import type { Known } from "../history/baseline.ts";
import type { Placed } from "../store/result-table.ts";

/** What the status files say of it, and said before the work if that edits them. */
export interface StatusWords {
  words: readonly StatusWord[];
  earlierWords?: readonly StatusWord[];
}

type Attempt = Pick<Result, "actual" | "message">;

export const varyingMessage = "(the message differs from one attempt to the next)";

export class Entry implements Placed, Finding {
  readonly position: number;
  readonly part: number;
  readonly result: Result;
  readonly words: readonly StatusWord[];
  readonly earlierWords?: readonly StatusWord[];
  verdict: Verdict;
  seen: Counts;
  fileDigest?: string;
  source?: number;
  changeId?: number;
  known?: Known;
  /** It comes from the cache, and reruns agreed when it went in. */
  steady?: boolean;
  cacheEntry?: number;
  cacheNote?: string;
  /** Of its first attempt. Once it is stored, only a notable one keeps them. */
  reads?: Reads;
  /** It has a bad marker, so no status file excuses it and a rerun would show nothing. */
  rejected = false;
  /** What runs of other commits have shown. */
  checks?: Pick<Evidence, "base" | "sample" | "peers">;
  /** By another configuration's change: whether runs of other commits showed one cause for both. */
  sharesCause?: Map<number, boolean>;
  /** As in its absence, if it has one. */
  stems?: string[];
  /** Gives its log once that has left memory. */
  readLog?: (entry: Entry) => string;
  /** Those that failed, once there has been a rerun. */
  private failures?: Attempt[];
  /** How it was judged when it went into the database, if it has. */
  private stored?: { status: string; notable: boolean };

  constructor({ position, part, result, fileDigest }: Placed, listed: StatusWords) {
    this.position = position;
    this.part = part;
    this.result = result;
    this.fileDigest = fileDigest;
    this.words = listed.words;
    this.earlierWords = listed.earlierWords;
    this.seen = { ...(result.seen ?? { [result.actual]: 1 }) };
    this.verdict = { status: result.status, changed: false };
  }

  get actual(): Result["actual"] {
    return this.result.actual;
  }

  get skippedItself(): boolean {
    return this.result.actual === "Skipped" && this.result.worker !== "";
  }

  /** Worked out when it is first asked for, since most results never are. */
  get signature(): string {
    const { result } = this;
    if (result.cluster) return result.cluster;
    const failed = result.actual !== "Pass" && !isGone(result.actual);
    const log = failed && (result.log || this.readLog?.(this));
    result.message = log ? failureMessage(log, result.name) : "";
    result.cluster = clusterOf(result.actual, result.message);
    return result.cluster;
  }

  get failure(): string | undefined {
    if (this.actual !== "Pass") return this.signature;
    const [first] = this.failures ?? [];
    return first && clusterOf(first.actual, this.usualMessage(first.actual));
  }

  get isNotable(): boolean {
    const { changed, flaky, ground } = this.result;
    return changed || flaky || ground !== undefined;
  }

  addAttempt(rerun: Entry): void {
    const { result } = this;
    const failed = (entry: Entry): Attempt[] =>
      entry.signature && entry.actual !== "Pass"
        ? [{ actual: entry.actual, message: entry.result.message }]
        : [];
    this.failures = [...(this.failures ?? failed(this)), ...failed(rerun)];
    this.seen[rerun.actual] = (this.seen[rerun.actual] ?? 0) + 1;
    if (result.actual === "Pass") return;
    result.message = this.usualMessage(result.actual);
    result.cluster = clusterOf(result.actual, result.message);
  }

  take(verdict: Verdict): void {
    const { result, seen } = this;
    const { status, changed, ground, why } = verdict;
    const attempts = total(seen);
    this.verdict = verdict;
    result.status = status;
    result.changed = changed;
    result.approved = changed && ground !== undefined;
    result.ground = ground;
    result.flaky = ground?.kind === "flaky" || seen[result.actual] !== attempts;
    result.reruns = attempts - 1;
    result.seen = attempts > 1 ? seen : undefined;
    if (this.isNotable || this.stored?.notable) result.note = ground?.evidence ?? why;
    if (this.isNotable) result.cluster = this.signature;
  }

  markStored(): void {
    this.stored = { status: this.result.status, notable: this.isNotable };
    this.result.log = "";
    if (!this.isNotable) this.reads = undefined;
  }

  isRevised(): boolean {
    const { status, reruns } = this.result;
    if (this.stored?.status !== status || this.stored.notable || this.isNotable) return true;
    return reruns > 0 || this.changeId !== undefined;
  }

  /** A message with a part that is new each time would otherwise match no approval, and no base. */
  private usualMessage(actual: string): string {
    const messages = (this.failures ?? [])
      .filter((each) => each.actual === actual)
      .map((each) => each.message);
    const isUsual = (message: string): boolean =>
      2 * messages.filter((other) => other === message).length > messages.length;
    return messages.find(isUsual) ?? (messages.length < 3 ? (messages[0] ?? "") : varyingMessage);
  }
}

export function blankResult(
  { configuration, statusFrom }: Pick<Result, "configuration" | "statusFrom">,
  name: string,
): Result {
  // biome-ignore format: a row of defaults
  return { configuration, name, expectation: "Pass", outcome: "Pass", actual: "Pass", status: "Pass", statusFrom,
    changed: false, approved: false, ground: undefined, seen: undefined, flaky: false, cached: false, warm: false, reruns: 0,
    message: "", cluster: "", note: undefined, timeMs: 0, peakMemoryKb: 0, worker: "", emulator: undefined, log: "" };
}
