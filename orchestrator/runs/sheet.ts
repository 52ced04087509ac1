// One configuration's results in one run, each with its verdict.

import type { Evidence, Past } from "../../core/evidence.ts";
import type { Flake } from "../../core/flake.ts";
import { sampleSize, wantsRerun } from "../../core/flakiness.ts";
import { isGone } from "../../core/run.ts";
import { verdictOn } from "../../core/verdict.ts";
import type { Absence } from "../../suites/selection/absence.ts";
import type { Baseline } from "../history/baseline.ts";
import type { Records } from "../records.ts";
import { blankResult, Entry } from "./entry.ts";
import { EvidenceReader, type Heading, type Terms } from "./evidence-reader.ts";

export class Sheet {
  readonly entries = new Map<string, Entry>();
  flakes = new Map<string, Flake>();
  reader: EvidenceReader;
  private readAt: string | undefined;

  constructor(
    private readonly records: Records,
    readonly heading: Heading,
    readonly terms: Terms,
    private readonly logOf: (entry: Entry) => string,
  ) {
    this.readAt = records.store.historyVersion();
    this.reader = new EvidenceReader(records, heading, terms);
    this.flakes = records.flakes.of(heading.configuration);
  }

  get baseline(): Baseline {
    return this.reader.baseline;
  }

  /** Reads history again, because another run may have moved it, and judges everything anew. */
  refresh(): void {
    const { records, heading, terms } = this;
    const version = records.store.historyVersion();
    if (version !== this.readAt) this.reader = new EvidenceReader(records, heading, terms);
    this.readAt = version;
    this.flakes = records.flakes.of(heading.configuration);
    for (const entry of this.entries.values()) this.judge(entry);
  }

  add(entry: Entry): void {
    this.entries.set(entry.result.name, entry);
    this.judge(entry);
  }

  judge(entry: Entry): void {
    entry.known = this.baseline.get(entry.result.name);
    entry.readLog = this.logOf;
    entry.take(verdictOn(...this.argumentsFor(entry)));
    // History keeps a failure's signature, and whoever asked for a probe compares it.
    if (this.terms.kind !== "try" && entry.actual !== "Pass")
      entry.result.cluster = entry.signature;
  }

  notable(): Entry[] {
    return [...this.entries.values()].filter(({ isNotable }) => isNotable);
  }

  wantsRerun(entry: Entry): boolean {
    const ran = !isGone(entry.actual) || entry.skippedItself;
    return ran && !entry.rejected && !entry.steady && wantsRerun(...this.argumentsFor(entry));
  }

  sampleSize(entry: Entry): number {
    return sampleSize(...this.argumentsFor(entry));
  }

  /** Adds cases that no longer run, at positions from `first`. Returns how many. */
  addAbsent(first: number, absences: Iterable<[name: string, Absence]>): number {
    let position = first;
    for (const [name, { actual, reason, stems }] of absences) {
      const log = `The case is ${actual.toLowerCase()}: ${reason}.\n`;
      const result = { ...blankResult(this.heading, name), actual, log };
      const entry = new Entry({ position: position++, part: 0, result }, { words: [] });
      this.add(Object.assign(entry, { stems }));
    }
    return position - first;
  }

  private argumentsFor(entry: Entry): [Entry, Evidence, Past] {
    const flake = this.flakes.get(entry.result.name);
    return [entry, this.reader.evidenceOf(entry, flake), this.reader.pastOf(entry)];
  }
}
