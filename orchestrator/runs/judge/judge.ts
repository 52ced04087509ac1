// Gives one configuration's findings their verdicts, by history as it was at one moment.

import { type Flake, total } from "../../../shared/history/flake.ts";
import { isGone } from "../../../shared/runs/run.ts";
import type { Baseline } from "../../history/main-line/baseline.ts";
import type { Range } from "../../store/blamelist.ts";
import type { Tables } from "../../store/store.ts";
import type { StoredChange } from "../../store/tables/change-table.ts";
import type { Evidence, Finding, Past } from "../../verdict/evidence.ts";
import { sampleSize, wantsRerun } from "../../verdict/flakiness.ts";
import { verdictOn } from "../../verdict/verdict.ts";
import type { Terms } from "../plan/admit.ts";
import { EvidenceReader, type EvidenceTables, type Heading } from "./evidence-reader.ts";
import { isNotable, type Judged, type PlacedFinding, skippedItself } from "./finding.ts";
import { LazyFinding } from "./lazy-finding.ts";

export type JudgeTables = EvidenceTables & Tables<"settings" | "flakes">;

export class Judge {
  readonly flakes: ReadonlyMap<string, Flake>;
  private readonly version: string | undefined;
  private readonly reader: EvidenceReader;

  /** `logOf` gives a finding's log once that has left memory. */
  constructor(
    private readonly tables: JudgeTables,
    readonly heading: Heading,
    readonly terms: Terms,
    private readonly logOf: (finding: PlacedFinding) => string,
    earlier?: Judge,
  ) {
    this.version = tables.settings.historyVersion();
    const isCurrent = earlier !== undefined && earlier.version === this.version;
    this.reader = isCurrent ? earlier.reader : new EvidenceReader(tables, heading, terms);
    this.flakes = tables.flakes.of(heading.alias ?? heading.configuration);
  }

  get baseline(): Baseline {
    return this.reader.baseline;
  }

  /** By history as it is now, since another run may have moved it. */
  renewed(): Judge {
    return new Judge(this.tables, this.heading, this.terms, this.logOf, this);
  }

  /** Whether judging it again would change nothing: it rests on no approval or flake, and on the same history. */
  upholds(earlier: Judge, finding: Judged): boolean {
    return (
      this.reader === earlier.reader &&
      !isNotable(finding) &&
      finding.verdict.open === undefined &&
      !this.flakes.has(finding.result.name)
    );
  }

  judge(placed: PlacedFinding): Judged {
    const { result, seen } = placed;
    const finding = this.lazily(placed);
    const verdict = verdictOn(...this.argumentsFor(finding));
    const { status, changed, ground, why } = verdict;
    const attempts = total(seen);
    const flaky = ground?.kind === "flaky" || seen[result.actual] !== attempts;
    const notable = changed || flaky || ground !== undefined;
    // History keeps a failure's signature, and whoever asked for a probe compares it.
    const isSigned = notable || (this.terms.kind !== "try" && result.actual !== "Pass");
    const { message, cluster } = isSigned ? finding.sign() : (finding.signed ?? result);
    const judged = {
      ...result,
      status,
      changed,
      approved: changed && ground !== undefined,
      ground,
      flaky,
      reruns: attempts - 1,
      seen: attempts > 1 ? seen : undefined,
      note: notable || placed.storedAs?.notable ? (ground?.evidence ?? why) : result.note,
      message,
      cluster,
    };
    return { ...placed, result: judged, verdict, known: finding.known };
  }

  wantsRerun(finding: Judged): boolean {
    const { result, rejected, steady } = finding;
    const ran = !isGone(result.actual) || skippedItself(finding);
    return ran && !rejected && !steady && wantsRerun(...this.argumentsFor(this.lazily(finding)));
  }

  sampleSize(finding: Judged): number {
    return sampleSize(...this.argumentsFor(this.lazily(finding)));
  }

  blamelistOf(finding: Judged): Range {
    return this.reader.blamelistOf(this.lazily(finding));
  }

  /** Other configurations' changes that a recorded run's change may be one with. */
  joinable(finding: Judged): StoredChange[] {
    return this.reader.joinable(this.lazily(finding));
  }

  private lazily(placed: PlacedFinding): LazyFinding {
    return new LazyFinding(placed, this.baseline.get(placed.result.name), this.logOf);
  }

  private argumentsFor(finding: LazyFinding): [Finding, Evidence, Past] {
    const flake = this.flakes.get(finding.placed.result.name);
    return [finding, this.reader.evidenceOf(finding, flake), this.reader.pastOf(finding)];
  }
}
