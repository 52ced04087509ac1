// Gives one configuration's findings their verdicts, by history as it was at one moment.

import { distinct } from "../../../shared/collections/groups.ts";
import { type Flake, total } from "../../../shared/history/flake.ts";
import type { Baseline } from "../../history/main-line/baseline.ts";
import type { Range } from "../../store/blamelist.ts";
import type { Tables } from "../../store/store.ts";
import type { StoredChange } from "../../store/tables/change-table.ts";
import { historyName } from "../../store/tables/configuration-table.ts";
import { judgedFields } from "../../verdict/explanation.ts";
import { rulesVersion, verdictOn } from "../../verdict/verdict.ts";
import type { Terms } from "../plan/admit.ts";
import { EvidenceReader, type EvidenceTables, type Heading } from "./evidence-reader.ts";
import { isNotable, type Judged, type PlacedFinding, signatureOf } from "./finding.ts";

export type JudgeTables = EvidenceTables & Tables<"settings" | "flakes">;

export class Judge {
  /** The name under which a recorded run writes history. */
  readonly historyName: string;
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
    const name = heading.alias ?? heading.configuration;
    this.historyName = historyName(heading.configuration, terms.branch);
    // A branch knows main's flakes, and keeps what it learns of them to itself.
    this.flakes = new Map(
      distinct([name, historyName(name, terms.branch)]).flatMap((each) => [
        ...tables.flakes.of(each),
      ]),
    );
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
    const known = this.baseline.get(result.name);
    const signature = signatureOf(placed, this.logOf);
    const flake = this.flakes.get(result.name);
    let evidence = this.reader.evidenceOf(placed, signature.cluster, known, flake);
    let verdict = verdictOn(evidence);
    if (verdict.wants === "lookups") {
      evidence = { ...evidence, ...this.reader.lookUp(placed, known, evidence) };
      verdict = verdictOn(evidence);
    }
    const attempts = total(seen);
    const { status, changed, approved, ground, note } = judgedFields(verdict);
    const flaky = ground?.kind === "flaky" || seen[result.actual] !== attempts;
    const notable = changed || flaky || ground !== undefined;
    // History keeps a failure's signature, and a child run's parent compares it.
    const isSigned = notable || (this.terms.kind !== "try" && result.actual !== "Pass");
    const { message, cluster } = isSigned ? signature : result;
    const judged = {
      ...result,
      status,
      changed,
      approved,
      ground,
      flaky,
      reruns: attempts - 1,
      seen: attempts > 1 ? seen : undefined,
      note: notable || placed.storedAs?.notable ? note : result.note,
      message,
      cluster,
    };
    const explanation = notable ? { rulesVersion, rule: verdict.rule, evidence } : undefined;
    return { ...placed, result: judged, verdict, known, explanation };
  }

  /** For a recorded run's finding: the commits since its case's last record. */
  blamelistOf({ result, known }: Judged): Range {
    return this.reader.blamelistOf(result.name, known);
  }

  /** Other configurations' changes that may have one cause with this change of a recorded run. */
  joinable({ result: { name, actual, cluster }, known }: Judged): StoredChange[] {
    return this.reader.joinable({ name, after: actual, signature: cluster }, known);
  }
}
