// Gathers from history and from the run what the verdict on each case of one configuration needs.

import { isAbsolute } from "node:path";
import { memoised, once } from "../../../shared/collections/groups.ts";
import type { Flake } from "../../../shared/history/flake.ts";
import type { Approval, Transition } from "../../../shared/history/ground.ts";
import { workOfMarks } from "../../../shared/history/work.ts";
import { allows } from "../../../shared/outcomes/actual.ts";
import type { StatusWord } from "../../../shared/outcomes/outcome.ts";
import type { Result } from "../../../shared/runs/run.ts";
import {
  type ApprovalTables,
  mainApprovals,
  WorkApprovals,
} from "../../history/approvals/approvals.ts";
import type { Known } from "../../history/main-line/baseline.ts";
import {
  type Baseline,
  type BaselineTables,
  baselineOf,
} from "../../history/main-line/baseline.ts";
import { historyOf, noHistory, presentOf, type Viewpoint } from "../../history/main-line/past.ts";
import { blamelistOf } from "../../history/main-line/recorder.ts";
import { contains, type Range, suspectsOf } from "../../store/blamelist.ts";
import type { Tables } from "../../store/store.ts";
import type { StoredChange } from "../../store/tables/change-table.ts";
import { latest } from "../../store/tables/commit-table.ts";
import { historyName } from "../../store/tables/configuration-table.ts";
import type { CaseHistory, Evidence, Revert } from "../../verdict/evidence.ts";
import type { Terms } from "../plan/admit.ts";
import type { PlacedFinding } from "./finding.ts";
import { failureOf, skippedItself } from "./finding.ts";

export type EvidenceTables = BaselineTables &
  ApprovalTables &
  Tables<"recordings" | "runs" | "results">;

export interface Heading {
  configuration: string;
  statusFrom?: string;
  /** The name that history has it under, if another. */
  alias?: string;
}

const passing = ["Pass"] as const;

/** A reader holds for one version of history, and remembers what it has read of that. */
export class EvidenceReader {
  readonly baseline: Baseline;
  private readonly view: Viewpoint;
  private readonly isConfigurationRecorded: boolean;
  private readonly recorded: boolean;
  private readonly inReview: WorkApprovals;
  private readonly onMain: ReturnType<typeof mainApprovals>;
  private readonly histories = new Map<string, CaseHistory>();

  constructor(
    private readonly tables: EvidenceTables,
    private readonly heading: Heading,
    private readonly terms: Terms,
  ) {
    const { commit, lineage, review, trustsStatusEdits: commitsMayApprove } = terms;
    this.recorded = terms.kind === "recorded";
    this.view = viewpointOf(
      tables,
      heading.statusFrom ?? heading.alias ?? heading.configuration,
      terms,
    );
    const { configuration } = this.view;
    this.baseline = baselineOf(tables, configuration, this.view.commit);
    this.isConfigurationRecorded = tables.recordings.lastWhole(configuration) !== undefined;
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

  /** What the first rules need. Gathering it takes no query for a result that repeats its status. */
  evidenceOf(
    finding: PlacedFinding,
    signature: string,
    known: Known | undefined,
    flake: Flake | undefined,
  ): Evidence {
    const { result, rejected, checks } = finding;
    const { actual } = result;
    return {
      actual,
      signature,
      attempts: finding.seen,
      failureSignature: actual === "Pass" ? failureOf(finding) : signature,
      skippedItself: skippedItself(finding) || undefined,
      isRecordedRun: this.recorded,
      failOnFlake: this.terms.failOnFlake,
      trustsStatusEdits: this.terms.trustsStatusEdits,
      statusWords: rejected ? passing : finding.statusWords,
      earlierStatusWords: rejected ? undefined : this.earlierStatusWordsOf(finding, known),
      recordedStatusWords: known?.declared,
      history: this.caseHistory(result, known),
      recordedSignature: known?.latest === actual ? known.signature : undefined,
      isConfigurationRecorded: this.isConfigurationRecorded,
      flake,
      base: checks?.base ?? this.inBaseRun(finding, known),
      sample: checks?.sample,
      peers: checks?.peers,
    };
  }

  /** What a rule gets when it asks for `lookups`. */
  lookUp(finding: PlacedFinding, known: Known | undefined, evidence: Evidence): Partial<Evidence> {
    const { name } = finding.result;
    return {
      approvals: this.recorded
        ? this.approvalsOnBranch(finding, evidence.signature, known)
        : this.inReview.inReview(name),
      reverts: this.revertsOf(name, known, evidence.history),
      hasSameInputs: this.sameSnapshotAs((this.recorded && known?.seen) || this.terms.commit),
    };
  }

  blamelistOf(name: string, known: Known | undefined): Range {
    return blamelistOf(this.tables, this.view.configuration, name, known, this.terms.commit);
  }

  joinable(transition: Omit<Transition, "before">, known: Known | undefined): StoredChange[] {
    const blamelist = this.blamelistOf(transition.name, known);
    return this.tables.changes.joinable(transition, blamelist, this.view.configuration);
  }

  private caseHistory({ name, actual }: Result, known: Known | undefined): CaseHistory {
    if (!known) return noHistory(this.view);
    if (known.settled && known.latest === actual) return presentOf(known, this.view);
    const history = this.histories.get(name) ?? historyOf(this.tables, known, this.view);
    this.histories.set(name, history);
    // Nothing is inherited from a VM that may not be the commit's own.
    const mayBeForeign =
      !this.recorded &&
      history.states.at(-1)?.accepted === false &&
      this.hadStrays(Math.min(known.seen, this.terms.commit));
    return mayBeForeign ? { ...history, atCommit: "unknown" } : history;
  }

  private readonly resultsOfBaseRun = once((): ReadonlyMap<string, Result> => {
    const { baseRun: runId = 0 } = this.terms;
    const all = this.tables.results.all({ runId, configuration: this.heading.configuration });
    return new Map(all.map(({ result }) => [result.name, result]));
  });

  private inBaseRun(
    { result, statusWords }: PlacedFinding,
    known: Known | undefined,
  ): Evidence["base"] {
    const { baseRun: run } = this.terms;
    const there = run && this.resultsOfBaseRun().get(result.name);
    // Without a record, the status files say all that there is to say of a result that they list.
    if (!there || there.flaky || (!known && allows(statusWords, there.actual))) return undefined;
    return { run, actual: there.actual, signature: there.cluster };
  }

  private readonly hadStrays = memoised((commit: number): boolean =>
    this.tables.recordings.hadStrays(this.view.configuration, commit),
  );

  private approvalsOnBranch(
    finding: PlacedFinding,
    signature: string,
    known: Known | undefined,
  ): Approval[] {
    const { name, actual } = finding.result;
    if (known && known.seen > this.terms.commit) return [];
    const inRange = (range: Range): Approval[] => this.onMain(name, range, signature);
    // A review may have finished landing only after its failure was recorded.
    const open = known?.latest === actual && known.open && this.tables.changes.get(known.open);
    const ofStatus = open ? inRange(open.range).map((each) => ({ ...each, ofStatus: true })) : [];
    const ofOtherConfigurations = this.joinable({ name, after: actual, signature }, known).flatMap(
      ({ id, ground, ...change }) =>
        ground?.kind === "approved" && finding.sharesCause?.get(id) !== false
          ? { ...change, ...ground }
          : [],
    );
    return [...inRange(this.blamelistOf(name, known)), ...ofStatus, ...ofOtherConfigurations];
  }

  private earlierStatusWordsOf(
    finding: PlacedFinding,
    known: Known | undefined,
  ): readonly StatusWord[] | undefined {
    const { commit } = this.terms;
    if (this.recorded) return known && known.seen <= commit ? known.declared : undefined;
    // Without a base, as in a shallow clone, the latest record shows what the work started from.
    if (commit === latest && known?.declared) return known.declared;
    return finding.earlierStatusWords ?? finding.statusWords;
  }

  /** A snapshot's digest covers every file that the run can read. */
  private readonly sameSnapshotAs = memoised((commit: number): boolean => {
    const { configuration } = this.heading;
    const runId = this.tables.recordings.runAt(
      historyName(configuration, this.terms.branch),
      commit,
    );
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

  private revertsOf(
    name: string,
    known: Known | undefined,
    history: CaseHistory,
  ): Evidence["reverts"] {
    const { commits, changes } = this.tables;
    const numbers = [...history.states, history.nextState].flatMap((state) => state?.change ?? []);
    if (numbers.length === 0) return undefined;
    const undone = this.undoneSince(
      this.recorded ? suspectsOf(this.blamelistOf(name, known)).good : 0,
    );
    const reverts: Record<number, Revert> = {};
    for (const change of undone.length > 0 ? numbers : []) {
      const { good, bad } = suspectsOf((changes.get(change) as StoredChange).range);
      const own = undone.filter(
        (number) => contains({ good, bad }, number) && commits.isOnBranchOf(number, bad),
      );
      const commit = own[0] && commits.at(own[0])?.hash;
      if (commit) reverts[change] = { commit, isWhole: own.length === commits.count(good, bad) };
    }
    return reverts;
  }
}

function viewpointOf(
  { configurations, recordings }: EvidenceTables,
  name: string,
  terms: Terms,
): Viewpoint {
  const { kind, commit, branch, fork, lineage } = terms;
  const configuration = historyName(name, branch);
  if (branch && kind === "recorded") configurations.startOnBranch(name, branch, fork);
  // Until the branch records this configuration, main's history at the fork is the nearest there is.
  if (branch && configurations.find(configuration) === undefined)
    return { configuration: name, commit: fork, isAhead: true, isRecorded: false };
  const isAhead = lineage?.fork !== undefined && commit !== latest;
  const hasRun = commit === latest || recordings.runAt(configuration, commit) !== undefined;
  return { configuration, commit, isAhead, isRecorded: hasRun && !isAhead };
}
