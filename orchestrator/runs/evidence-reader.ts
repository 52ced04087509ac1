// Gathers from history and from the run what the verdict on each case of one configuration needs.

import { isAbsolute } from "node:path";
import { contains, type Range, suspectsOf } from "../../core/blamelist.ts";
import type { Evidence, Past, State } from "../../core/evidence.ts";
import type { Flake } from "../../core/flake.ts";
import type { Approval } from "../../core/ground.ts";
import { memoised } from "../../core/groups.ts";
import type { StatusWord } from "../../core/outcome.ts";
import type { Submission } from "../../core/run.ts";
import { workOfMarks } from "../../core/work.ts";
import { mainApprovals, WorkApprovals } from "../approvals/approvals.ts";
import { type Baseline, baselineOf } from "../history/baseline.ts";
import type { StoredChange } from "../history/change-table.ts";
import { signatureOf, wordsOf } from "../history/codes.ts";
import { latest } from "../history/commits.ts";
import { noPast, pastOf, presentOf, type Viewpoint } from "../history/past.ts";
import type { Records } from "../records.ts";
import type { Entry } from "./entry.ts";

/** What is the same for every case of a run. */
export interface Terms
  extends Pick<Submission, "kind" | "lineage" | "failOnFlake">,
    Partial<Pick<Submission, "source" | "targets">> {
  /** The number of the commit whose status judges the run. */
  commit: number;
  /** The review that a try run belongs to, or that a recorded one says it lands. */
  review?: number;
  /** False where `ci.approvers` is set. */
  editsCount: boolean;
}

export interface Heading {
  configuration: string;
  statusFrom?: string;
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
    private readonly records: Records,
    private readonly heading: Heading,
    private readonly terms: Terms,
  ) {
    const { commit, lineage, review, editsCount: commitsMayApprove } = terms;
    const configuration = heading.statusFrom ?? heading.configuration;
    this.recorded = terms.kind === "recorded";
    this.baseline = baselineOf(records.store, configuration, commit);
    this.hasRecord = records.recorder.lastWhole(configuration) !== undefined;
    const isAhead = lineage?.fork !== undefined && commit !== latest;
    const hasRun = commit === latest || records.recorder.runAt(configuration, commit) !== undefined;
    this.view = { configuration, commit, isAhead, isRecorded: hasRun && !isAhead };
    const marks = new Set(lineage?.marks);
    this.inReview = new WorkApprovals(records, {
      marks,
      upTo: commit,
      review,
      tried: lineage?.work ?? workOfMarks([...marks]),
      commitsMayApprove,
    });
    this.onMain = mainApprovals(records, { review, commitsMayApprove });
  }

  pastOf(entry: Entry): Past {
    const { known, result } = entry;
    if (!known) return noPast(this.view);
    if (known.settled && known.latest === result.actual) return presentOf(known, this.view);
    const past =
      this.pasts.get(result.name) ??
      pastOf(this.records.store, known, this.view, (range) => this.undoneIn(entry, range));
    this.pasts.set(result.name, past);
    // Nothing is inherited from a VM that may not be the commit's own.
    const isDoubted =
      !this.recorded &&
      past.states.at(-1)?.accepted === false &&
      this.hadStrays(Math.min(known.seen, this.terms.commit));
    return isDoubted ? { ...past, certain: false, exact: false } : past;
  }

  private readonly hadStrays = memoised((commit: number): boolean =>
    this.records.recorder.hadStrays(this.view.configuration, commit),
  );

  evidenceOf(entry: Entry, flake: Flake | undefined): Evidence {
    return new LazyEvidence(this, entry, this.terms, flake);
  }

  blamelistOf({ result, known }: Entry): Range {
    const { configuration } = this.heading;
    return this.records.recorder.blamelistOf(configuration, result.name, known, this.terms.commit);
  }

  /** Other configurations' changes that a recorded run's change may be one with. */
  joinable(entry: Entry): StoredChange[] {
    const transition = { name: entry.result.name, after: entry.actual, signature: entry.signature };
    return this.records.changes
      .joinable(transition, this.blamelistOf(entry), this.heading.configuration)
      .filter(({ id }) => entry.sharesCause?.get(id) !== false);
  }

  approvalsOf(entry: Entry): Approval[] {
    const { known, result } = entry;
    if (!this.recorded) return this.inReview.inReview(result.name);
    if (known && known.seen > this.terms.commit) return [];
    // A review may have come to be whole on main only after its failure was recorded.
    const open =
      known?.latest === entry.actual && known.open && this.records.changes.get(known.open);
    const shared = this.joinable(entry).flatMap(({ ground, ...change }) =>
      ground?.kind === "approved" ? { ...change, ...ground } : [],
    );
    const inRange = (range: Range): Approval[] => this.onMain(result.name, range, entry.signature);
    const ofStatus = open ? inRange(open.range).map((each) => ({ ...each, ofStatus: true })) : [];
    return [...inRange(this.blamelistOf(entry)), ...ofStatus, ...shared];
  }

  earlierWordsOf(entry: Entry): readonly StatusWord[] | undefined {
    const { known, words } = entry;
    // Without a base, as in a shallow clone, the latest record shows what the work started from.
    if (!this.recorded && this.terms.commit === latest && known?.declared)
      return wordsOf(known.declared);
    if (!this.recorded) return entry.earlierWords ?? words;
    return known?.declared && known.seen <= this.terms.commit ? wordsOf(known.declared) : undefined;
  }

  hasSameInputs({ known }: Entry): boolean {
    return this.sameSnapshotAs((this.recorded && known?.seen) || this.terms.commit);
  }

  /** A snapshot's digest covers every file that the run can read. */
  private readonly sameSnapshotAs = memoised((commit: number): boolean => {
    const { configuration } = this.heading;
    const runId = this.records.recorder.runAt(configuration, commit);
    const earlier = runId === undefined ? undefined : this.records.runs.findSubmission(runId);
    const inputs = ({ source, targets }: Pick<Terms, "source" | "targets">): string =>
      JSON.stringify([
        source,
        targets?.find((each) => each.configuration === configuration)?.vm?.home,
      ]);
    const { source = "/" } = this.terms;
    return earlier !== undefined && !isAbsolute(source) && inputs(earlier) === inputs(this.terms);
  });

  private readonly undoneSince = memoised((good: number): number[] => {
    const { commits } = this.records;
    const { commit, lineage = { marks: [], undoes: [] } } = this.terms;
    return commits.undoneBy(this.recorded ? commits.fingerprint(good, commit) : lineage);
  });

  private undoneIn(entry: Entry, blamelist: Range): State["undone"] {
    const { commits } = this.records;
    const since = this.recorded ? suspectsOf(this.blamelistOf(entry)).good : 0;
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
  readonly words: readonly StatusWord[];
  readonly base: Evidence["base"];
  readonly sample: Evidence["sample"];
  readonly peers: Evidence["peers"];

  constructor(
    private readonly reader: EvidenceReader,
    private readonly entry: Entry,
    terms: Terms,
    readonly flake: Flake | undefined,
  ) {
    this.recorded = terms.kind === "recorded";
    this.editsCount = terms.editsCount;
    this.failOnFlake = terms.failOnFlake;
    this.words = entry.rejected ? passing : entry.words;
    this.base = entry.checks?.base;
    this.sample = entry.checks?.sample;
    this.peers = entry.checks?.peers;
  }

  get earlierWords(): readonly StatusWord[] | undefined {
    return this.entry.rejected ? undefined : this.reader.earlierWordsOf(this.entry);
  }

  get recordedWords(): readonly StatusWord[] | undefined {
    const declared = this.entry.known?.declared;
    return declared ? wordsOf(declared) : undefined;
  }

  get recordedSignature(): string | undefined {
    const { known, actual } = this.entry;
    return known?.latest === actual ? signatureOf(known.signature) : undefined;
  }

  get hasRecord(): boolean {
    return this.reader.hasRecord;
  }

  get approvals(): Approval[] {
    return this.reader.approvalsOf(this.entry);
  }

  get sameInputs(): boolean {
    return this.reader.hasSameInputs(this.entry);
  }
}
