// Gathers from history and from the run what the verdict on each case of one configuration needs.

import { isAbsolute } from "node:path";
import { memoised } from "../../../shared/collections/groups.ts";
import type { Flake } from "../../../shared/history/flake.ts";
import type { Approval } from "../../../shared/history/ground.ts";
import { workOfMarks } from "../../../shared/history/work.ts";
import type { StatusWord } from "../../../shared/outcomes/outcome.ts";
import {
  type ApprovalTables,
  mainApprovals,
  WorkApprovals,
} from "../../history/approvals/approvals.ts";
import {
  type Baseline,
  type BaselineTables,
  baselineOf,
} from "../../history/main-line/baseline.ts";
import { noPast, pastOf, presentOf, type Viewpoint } from "../../history/main-line/past.ts";
import { blamelistOf } from "../../history/main-line/recorder.ts";
import { contains, type Range, suspectsOf } from "../../store/blamelist.ts";
import type { Tables } from "../../store/store.ts";
import type { StoredChange } from "../../store/tables/change-table.ts";
import { latest } from "../../store/tables/commit-table.ts";
import type { Evidence, Past, State } from "../../verdict/evidence.ts";
import type { Terms } from "../plan/admit.ts";
import type { LazyFinding } from "./lazy-finding.ts";

export type EvidenceTables = BaselineTables & ApprovalTables & Tables<"recordings" | "runs">;

export interface Heading {
  configuration: string;
  statusFrom?: string;
  /** The name that history has it under, if another. */
  alias?: string;
}

const passing = ["Pass"] as const;

/** It holds for one version of history. */
export class EvidenceReader {
  readonly baseline: Baseline;
  private readonly view: Viewpoint;
  readonly hasRecord: boolean;
  private readonly recorded: boolean;
  private readonly inReview: WorkApprovals;
  private readonly onMain: ReturnType<typeof mainApprovals>;
  private readonly pasts = new Map<string, Past>();

  constructor(
    private readonly tables: EvidenceTables,
    private readonly heading: Heading,
    private readonly terms: Terms,
  ) {
    const { commit, lineage, review, editsCount: commitsMayApprove } = terms;
    const configuration = heading.statusFrom ?? heading.alias ?? heading.configuration;
    this.recorded = terms.kind === "recorded";
    this.baseline = baselineOf(tables, configuration, commit);
    this.hasRecord = tables.recordings.lastWhole(configuration) !== undefined;
    const isAhead = lineage?.fork !== undefined && commit !== latest;
    const hasRun =
      commit === latest || tables.recordings.runAt(configuration, commit) !== undefined;
    this.view = { configuration, commit, isAhead, isRecorded: hasRun && !isAhead };
    const marks = new Set(lineage?.marks);
    this.inReview = new WorkApprovals(tables, {
      marks,
      upTo: commit,
      review,
      tried: lineage?.work ?? workOfMarks([...marks]),
      commitsMayApprove,
    });
    this.onMain = mainApprovals(tables, { review, commitsMayApprove });
  }

  pastOf(finding: LazyFinding): Past {
    const {
      known,
      placed: { result },
    } = finding;
    if (!known) return noPast(this.view);
    if (known.settled && known.latest === result.actual) return presentOf(known, this.view);
    const past =
      this.pasts.get(result.name) ??
      pastOf(this.tables, known, this.view, (range) => this.undoneIn(finding, range));
    this.pasts.set(result.name, past);
    // Nothing is inherited from a VM that may not be the commit's own.
    const mayBeForeign =
      !this.recorded &&
      past.states.at(-1)?.accepted === false &&
      this.hadStrays(Math.min(known.seen, this.terms.commit));
    return mayBeForeign ? { ...past, certain: false, exact: false } : past;
  }

  private readonly hadStrays = memoised((commit: number): boolean =>
    this.tables.recordings.hadStrays(this.view.configuration, commit),
  );

  evidenceOf(finding: LazyFinding, flake: Flake | undefined): Evidence {
    return new LazyEvidence(this, finding, this.terms, flake);
  }

  blamelistOf({ placed: { result }, known }: LazyFinding): Range {
    return blamelistOf(
      this.tables,
      this.heading.configuration,
      { result, known },
      this.terms.commit,
    );
  }

  joinable(finding: LazyFinding): StoredChange[] {
    const { placed, actual, signature } = finding;
    const transition = { name: placed.result.name, after: actual, signature };
    return this.tables.changes
      .joinable(transition, this.blamelistOf(finding), this.heading.configuration)
      .filter(({ id }) => placed.sharesCause?.get(id) !== false);
  }

  approvalsOf(finding: LazyFinding): Approval[] {
    const {
      known,
      placed: { result },
    } = finding;
    if (!this.recorded) return this.inReview.inReview(result.name);
    if (known && known.seen > this.terms.commit) return [];
    // A review may have come to be whole on main only after its failure was recorded.
    const open =
      known?.latest === finding.actual && known.open && this.tables.changes.get(known.open);
    const shared = this.joinable(finding).flatMap(({ ground, ...change }) =>
      ground?.kind === "approved" ? { ...change, ...ground } : [],
    );
    const inRange = (range: Range): Approval[] =>
      this.onMain(result.name, range, finding.signature);
    const ofStatus = open ? inRange(open.range).map((each) => ({ ...each, ofStatus: true })) : [];
    return [...inRange(this.blamelistOf(finding)), ...ofStatus, ...shared];
  }

  earlierStatusWordsOf(finding: LazyFinding): readonly StatusWord[] | undefined {
    const { known, placed } = finding;
    // Without a base, as in a shallow clone, the latest record shows what the work started from.
    if (!this.recorded && this.terms.commit === latest && known?.declared) return known.declared;
    if (!this.recorded) return placed.earlierStatusWords ?? placed.statusWords;
    return known && known.seen <= this.terms.commit ? known.declared : undefined;
  }

  hasSameInputs({ known }: LazyFinding): boolean {
    return this.sameSnapshotAs((this.recorded && known?.seen) || this.terms.commit);
  }

  /** A snapshot's digest covers every file that the run can read. */
  private readonly sameSnapshotAs = memoised((commit: number): boolean => {
    const { configuration } = this.heading;
    const runId = this.tables.recordings.runAt(configuration, commit);
    const earlier = runId === undefined ? undefined : this.tables.runs.findSubmission(runId);
    const inputs = ({ source, targets }: Pick<Terms, "source" | "targets">): string =>
      JSON.stringify([
        source,
        targets?.find((each) => each.configuration === configuration)?.vm?.home,
      ]);
    const { source = "/" } = this.terms;
    return earlier !== undefined && !isAbsolute(source) && inputs(earlier) === inputs(this.terms);
  });

  private readonly undoneSince = memoised((good: number): number[] => {
    const { commits } = this.tables;
    const { commit, lineage = { marks: [], undoes: [] } } = this.terms;
    return commits.undoneBy(this.recorded ? commits.fingerprint(good, commit) : lineage);
  });

  private undoneIn(finding: LazyFinding, blamelist: Range): State["undone"] {
    const { commits } = this.tables;
    const since = this.recorded ? suspectsOf(this.blamelistOf(finding)).good : 0;
    const suspects = suspectsOf(blamelist);
    const undone = this.undoneSince(since).filter((number) => contains(suspects, number));
    const commit = commits.at(undone[0] ?? 0)?.hash;
    return commit
      ? { commit, whole: undone.length === commits.count(suspects.good, suspects.bad) }
      : undefined;
  }
}

/** Most results repeat their status, and for those nothing needs to be looked up. */
class LazyEvidence implements Evidence {
  readonly recorded: boolean;
  readonly editsCount: boolean;
  readonly failOnFlake?: boolean;
  readonly statusWords: readonly StatusWord[];
  readonly base: Evidence["base"];
  readonly sample: Evidence["sample"];
  readonly peers: Evidence["peers"];

  constructor(
    private readonly reader: EvidenceReader,
    private readonly finding: LazyFinding,
    terms: Terms,
    readonly flake: Flake | undefined,
  ) {
    this.recorded = terms.kind === "recorded";
    this.editsCount = terms.editsCount;
    this.failOnFlake = terms.failOnFlake;
    this.statusWords = finding.placed.rejected ? passing : finding.placed.statusWords;
    this.base = finding.placed.checks?.base;
    this.sample = finding.placed.checks?.sample;
    this.peers = finding.placed.checks?.peers;
  }

  get earlierStatusWords(): readonly StatusWord[] | undefined {
    return this.finding.placed.rejected
      ? undefined
      : this.reader.earlierStatusWordsOf(this.finding);
  }

  get recordedStatusWords(): readonly StatusWord[] | undefined {
    return this.finding.known?.declared;
  }

  get recordedSignature(): string | undefined {
    const { known, actual } = this.finding;
    return known?.latest === actual ? known.signature : undefined;
  }

  get hasRecord(): boolean {
    return this.reader.hasRecord;
  }

  get approvals(): Approval[] {
    return this.reader.approvalsOf(this.finding);
  }

  get sameInputs(): boolean {
    return this.reader.hasSameInputs(this.finding);
  }
}
