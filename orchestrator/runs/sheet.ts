// One configuration's results in one run, set against history.

import { clusterOf, failureMessage } from "../../core/cluster.ts";
import { type Counts, type Flake, isExcused, rateOf, total } from "../../core/flake.ts";
import { formatStatus, isChange } from "../../core/judge.ts";
import { isOutcome, type StatusWord } from "../../core/outcome.ts";
import { isGone, type Result } from "../../core/run.ts";
import type { Suspect } from "../flakes/deflake.ts";
import { type Baseline, baselineOf, type Known } from "../history/baseline.ts";
import type { Records } from "../records.ts";
import type { Placed } from "../store/result-table.ts";

export class Entry implements Placed, Suspect {
  readonly position: number;
  readonly part: number;
  readonly result: Result;
  fileDigest?: string;
  changeId?: number;
  seen: Counts;
  known?: Known;
  flake?: Flake;
  steady?: boolean;
  cacheKey?: string;
  /** What it gave at the run's base commit, if it was run there. */
  atBase?: string;
  /** It has a bad marker, so no status file excuses it and a rerun would show nothing. */
  rejected = false;
  /** How it was judged when it went into the database, if it has. */
  private stored?: { status: string; changed: boolean };

  /** `words` are what the status files say. */
  constructor(
    { position, part, result, fileDigest }: Placed,
    private readonly words: readonly StatusWord[],
  ) {
    this.position = position;
    this.part = part;
    this.result = result;
    this.fileDigest = fileDigest;
    this.seen = { [result.actual]: 1 };
  }

  markStored(): void {
    this.stored = { status: this.result.status, changed: this.result.changed };
    this.result.log = "";
  }

  isExcused(): boolean {
    return (
      !this.rejected &&
      isExcused(this.result.actual, this.seen, (actual) => this.isStatus(actual), this.flake)
    );
  }

  isRevised(): boolean {
    const { status, changed, flaky, approved, reruns } = this.result;
    if (this.stored?.status !== status || this.stored.changed !== changed) return true;
    return flaky || approved || reruns > 0 || this.changeId !== undefined;
  }

  get status(): string {
    const onRecord = this.atBase ?? this.known?.status;
    return onRecord === undefined || onRecord === "Deleted" ? formatStatus(this.words) : onRecord;
  }

  isStatus(actual: string): boolean {
    const { status, maybe } = this.atBase
      ? { status: this.atBase, maybe: undefined }
      : (this.known ?? {});
    if (actual === maybe || actual === status) return true;
    if (status !== undefined && !isGone(status)) return false;
    // A method that is skipped from its first day hides nothing that once ran.
    if (!isOutcome(actual)) return this.part > 0;
    return !this.rejected && !isChange(actual, this.words);
  }
}

export interface Heading {
  configuration: string;
  statusFrom?: string;
  /** The number of the commit whose status judges the run. */
  commit: number;
}

export class Sheet {
  readonly entries = new Map<string, Entry>();
  baseline: Baseline = new Map();
  flakes = new Map<string, Flake>();
  private readAt = "";

  constructor(
    private readonly records: Records,
    readonly heading: Heading,
    private readonly logOf: (entry: Entry) => string,
  ) {
    this.refresh();
  }

  /** Reads history again, because another run may have moved it, and judges everything anew. */
  refresh(): void {
    const { configuration, statusFrom = configuration, commit } = this.heading;
    const { store } = this.records;
    const version = store.setting("history") ?? "0";
    if (version !== this.readAt) this.baseline = baselineOf(store, statusFrom, commit);
    this.readAt = version;
    this.flakes = this.records.flakes.of(configuration);
    for (const entry of this.entries.values()) this.compare(entry);
  }

  add(entry: Entry): void {
    this.entries.set(entry.result.name, entry);
    this.compare(entry);
  }

  compare(entry: Entry): void {
    const { result } = entry;
    entry.known = this.baseline.get(result.name);
    entry.flake = this.flakes.get(result.name);
    result.status = entry.status;
    result.changed = !entry.isStatus(result.actual);
    if (!result.changed || result.cluster) return;
    const ran = result.actual !== "Pass" && !isGone(result.actual);
    result.message = ran ? failureMessage(result.log || this.logOf(entry), result.name) : "";
    result.cluster = clusterOf(result.actual, result.message);
  }

  changes(): Entry[] {
    return [...this.entries.values()].filter(({ result }) => result.changed);
  }

  /** Turns the changes that are flakes into such. */
  excuseFlakes(): void {
    for (const entry of this.entries.values()) {
      const { result, seen, flake } = entry;
      if (!result.changed && !result.flaky) continue;
      const disagreed = Object.keys(seen).length > 1;
      const excused = result.changed && entry.isExcused();
      result.reruns = Math.max(0, total(seen) - 1);
      result.flaky = disagreed || excused;
      result.changed &&= !excused;
      if (!result.flaky) continue;
      const here = Object.entries(seen)
        .map(([actual, times]) => `${actual} × ${times}`)
        .join(", ");
      const percent =
        flake &&
        total(flake.counts) > 0 &&
        `a known flake, failing ${(100 * rateOf(flake).rate).toFixed(1)}% of the time`;
      result.note =
        flake?.active && flake.confirmed
          ? `${here}; ${flake.reason ?? (percent || "a known flake")}`
          : here;
    }
  }

  /** Adds the cases that history knows and that no longer run, at positions from `first`. */
  addGone(first: number, fateOf: (name: string) => "Skipped" | "Deleted" | undefined): Entry[] {
    const gone: Entry[] = [];
    for (const [name, { status }] of this.baseline) {
      if (status === undefined || status === "Deleted" || this.entries.has(name)) continue;
      const actual = fateOf(name);
      if (actual === undefined || actual === status) continue;
      const result = {
        ...blankResult(this.heading, name),
        actual,
        log: `The case is ${actual.toLowerCase()}.\n`,
      };
      gone.push(new Entry({ position: first + gone.length, part: 0, result }, []));
    }
    for (const entry of gone) this.add(entry);
    return gone;
  }
}

export function blankResult(
  { configuration, statusFrom }: Omit<Heading, "commit">,
  name: string,
): Result {
  // biome-ignore format: a row of defaults
  return { configuration, name, expectation: "Pass", outcome: "Pass", actual: "Pass", status: "Pass", statusFrom,
    changed: false, approved: false, flaky: false, cached: false, warm: false, reruns: 0, message: "", cluster: "",
    note: undefined, timeMs: 0, peakMemoryKb: 0, worker: "", emulator: undefined, log: "" };
}
