// Gathers from history and from the run what the verdict on each case of one configuration needs.

import { isAbsolute } from "node:path";
import { memoised, once } from "../../../shared/collections/groups.ts";
import type { Flake } from "../../../shared/history/flake.ts";
import type { Approval } from "../../../shared/history/ground.ts";
import { workOfIds } from "../../../shared/history/work.ts";
import { allows } from "../../../shared/outcomes/actual.ts";
import { isBrokenBuild } from "../../../shared/runs/broken-build.ts";
import type { Result } from "../../../shared/runs/run.ts";
import { approvalsOfLanded, WorkApprovals } from "../../history/approvals/approvals.ts";
import { howToGrant, linesCountUpTo } from "../../history/approvals/commit-lines.ts";
import { barredFrom, isMarkedBy } from "../../history/approvals/own-review.ts";
import { type Baseline, baselineOf, type CaseRecord } from "../../history/branches/baseline.ts";
import {
  type HistoryPosition,
  historyOf,
  noHistory,
  statusOnlyHistory,
} from "../../history/branches/case-history.ts";
import { blamelistOf } from "../../history/branches/recorder.ts";
import { branchName } from "../../history/views/run-view.ts";
import { contains, type Range, suspectsOf } from "../../store/blamelist.ts";
import type { StoredChange } from "../../store/tables/change-table.ts";
import { latestCommit } from "../../store/tables/commit-table.ts";
import { historyName } from "../../store/tables/configuration-table.ts";
import type { CaseHistory, Evidence, Revert } from "../../verdict/evidence.ts";
import type { VerdictBasis } from "../plan/admit.ts";
import type { RunTables } from "../plan/context.ts";
import { type FinishedTest, failureSignatureOf, skippedItself } from "./finished-test.ts";

export interface ConfigurationNames {
  configuration: string;
  /** The configuration whose status the run is compared with, if -N names one. */
  statusFrom?: string;
  /** The name that history has the configuration under, if that is another. */
  alias?: string;
}

const passing = ["Pass"] as const;

/** A reader holds for one version of history, and remembers what it has read of that. */
export class EvidenceReader {
  readonly baseline: Baseline;
  private readonly view: HistoryPosition;
  private readonly isConfigurationRecorded: boolean;
  private readonly isRecordedRun: boolean;
  private readonly inReview: WorkApprovals;
  private readonly landed: ReturnType<typeof approvalsOfLanded>;
  private readonly isBarred: (name: string) => boolean;
  private readonly histories = new Map<string, CaseHistory>();

  constructor(
    private readonly tables: RunTables,
    private readonly names: ConfigurationNames,
    private readonly basis: VerdictBasis,
  ) {
    const { commit, lineage, review } = basis;
    this.isRecordedRun = basis.kind === "recorded";
    this.isBarred = barredFrom(tables, this.isRecordedRun ? undefined : review);
    const linesUpTo = linesCountUpTo(tables.settings, basis);
    this.view = viewpointOf(tables, names.statusFrom ?? names.alias ?? names.configuration, basis);
    const { configuration } = this.view;
    this.baseline = baselineOf(tables, configuration, this.view.commit);
    this.isConfigurationRecorded = tables.recordings.lastWhole(configuration) !== undefined;
    const marks = new Set(lineage?.marks);
    this.inReview = new WorkApprovals(tables, {
      marks,
      upTo: commit,
      review,
      tried: lineage?.work ?? workOfIds([...marks]),
      linesUpTo,
      isBarred: this.isBarred,
    });
    this.landed = approvalsOfLanded(tables, { review, linesUpTo });
  }

  /** Where nobody may approve their own review, their marks do not excuse it either. */
  unlessSelfMarked(flake: Flake | undefined): Flake | undefined {
    return flake && isMarkedBy(flake, this.isBarred) ? undefined : flake;
  }

  /** Gathers what the first rules need. A result that repeats its status takes no query. */
  evidenceOf(
    test: FinishedTest,
    signature: string,
    known: CaseRecord | undefined,
    flake: Flake | undefined,
  ): Evidence {
    const { result, hasBadMarker, checks } = test;
    const { actual } = result;
    return {
      actual,
      signature,
      attempts: test.seen,
      failureSignature: actual === "Pass" ? failureSignatureOf(test) : signature,
      skippedItself: (skippedItself(test) && !test.mayBeRenamed) || undefined,
      mayBeRenamed: test.mayBeRenamed,
      isEdited: test.isEdited,
      isRecordedRun: this.isRecordedRun,
      failOnFlake: this.basis.failOnFlake,
      trustsStatusEdits: this.basis.trustsStatusEdits,
      statusWords: hasBadMarker ? passing : test.statusWords,
      earlierStatusWords: hasBadMarker ? undefined : this.earlierStatusWordsOf(test, known),
      recordedStatusWords: known?.declared,
      history: this.caseHistory(result, known),
      recordedSignature: known?.latest === actual ? known.signature : undefined,
      isConfigurationRecorded: this.isConfigurationRecorded,
      flake,
      base: checks?.base ?? this.inBaseRun(test, known),
      sample: checks?.sample,
      peers: checks?.peers,
    };
  }

  /** Gathers the evidence that a rule asks for as `lookups`. */
  lookUp(test: FinishedTest, { signature, history }: Evidence): Partial<Evidence> {
    const { name, actual } = test.result;
    // Nobody can approve a broken build, by a line in a commit or otherwise.
    if (isBrokenBuild(name, actual)) return { approvals: [] };
    const comparedCommit =
      (this.isRecordedRun && this.baseline.get(name)?.seen) || this.basis.commit;
    const work = this.isRecordedRun
      ? this.landed(name, this.blamelistOf(name), signature)
      : this.inReview;
    const lines = work.requests(name);
    return {
      requests: lines.length > 0 ? { lines, howToGrant: this.howToGrant() } : undefined,
      approvals: this.isRecordedRun
        ? this.approvalsOnBranch(test, signature)
        : this.inReview.inReview(name),
      reverts: this.revertsOf(name, history),
      hasSameInputs: this.sameSnapshotAs(comparedCommit),
      baseBranch: this.isRecordedRun ? undefined : this.branchName(),
    };
  }

  /** Whether the case may have had another result since its record, at the commit that the run starts from. */
  mayBeOutdated(known: CaseRecord): boolean {
    return statusOnlyHistory(known, this.view).atCommit === "unknown";
  }

  /** In a recorded run, the suspect commits are those since the case's last record. */
  blamelistOf(name: string): Range {
    const known = this.baseline.get(name);
    return blamelistOf(this.tables, this.view.configuration, name, known, this.basis.commit);
  }

  /** Returns other configurations' changes that may have one cause with a recorded run's change. */
  similarChanges({ name, actual: after }: Result, signature: string): StoredChange[] {
    const transition = { name, after, signature };
    return this.tables.changes.joinable(
      transition,
      this.blamelistOf(name),
      this.view.configuration,
    );
  }

  private caseHistory({ name, actual }: Result, known?: CaseRecord): CaseHistory {
    if (!known) return noHistory(this.view);
    if (known.isAcceptedStatus && known.latest === actual)
      return statusOnlyHistory(known, this.view);
    const history = this.histories.get(name) ?? historyOf(this.tables, known, this.view);
    this.histories.set(name, history);
    // A try run inherits nothing from a record whose VM was built with untracked files.
    const mayBeForeign =
      !this.isRecordedRun &&
      history.states.at(-1)?.accepted === false &&
      this.wasBuiltWithUntracked(Math.min(known.seen, this.basis.commit));
    return mayBeForeign ? { ...history, atCommit: "unknown" } : history;
  }

  private readonly branchName = once(() => branchName(this.tables, this.basis.branch ?? ""));

  private readonly howToGrant = once(() => howToGrant(this.tables.settings, this.basis));

  private readonly resultsOfBaseRun = once((): ReadonlyMap<string, Result> => {
    const { baseRun: runId = 0 } = this.basis;
    const all = this.tables.results.all({ runId, configuration: this.names.configuration });
    return new Map(all.map(({ result }) => [result.name, result]));
  });

  private inBaseRun({ result, statusWords }: FinishedTest, known?: CaseRecord): Evidence["base"] {
    const { baseRun: run } = this.basis;
    const there = run && this.resultsOfBaseRun().get(result.name);
    // Without a record, the status files say all that there is to say of a result that they list.
    if (!there || there.flaky || (!known && allows(statusWords, there.actual))) return undefined;
    return { run, actual: there.actual, signature: there.cluster };
  }

  private readonly wasBuiltWithUntracked = memoised((commit: number): boolean =>
    this.tables.recordings.hadUntrackedBuildInputs(this.view.configuration, commit),
  );

  private approvalsOnBranch({ result, sharesCause }: FinishedTest, signature: string): Approval[] {
    const { name, actual } = result;
    const known = this.baseline.get(name);
    if (known && known.seen > this.basis.commit) return [];
    const inRange = (range: Range): Approval[] => this.landed(name, range, signature).onMain(name);
    // A review may have finished landing only after its failure was recorded.
    const open =
      known?.latest === actual &&
      known.unapprovedChange &&
      this.tables.changes.get(known.unapprovedChange);
    const ofStatus = open ? inRange(open.range).map((each) => ({ ...each, ofStatus: true })) : [];
    const ofOtherConfigurations = this.similarChanges(result, signature).flatMap(
      ({ id, ground, ...change }) =>
        ground?.kind === "approved" && sharesCause?.get(id) !== false
          ? { ...change, ...ground }
          : [],
    );
    return [...inRange(this.blamelistOf(name)), ...ofStatus, ...ofOtherConfigurations];
  }

  private earlierStatusWordsOf(
    test: FinishedTest,
    known?: CaseRecord,
  ): Evidence["earlierStatusWords"] {
    const { commit } = this.basis;
    if (this.isRecordedRun) return known && known.seen <= commit ? known.declared : undefined;
    // Without a base, as in a shallow clone, the latest record shows what the work started from.
    if (commit === latestCommit && known?.declared) return known.declared;
    return test.earlierStatusWords ?? test.statusWords;
  }

  /** A snapshot's digest covers every file that the run can read. */
  private readonly sameSnapshotAs = memoised((commit: number): boolean => {
    const { configuration } = this.names;
    const name = historyName(configuration, this.basis.branch);
    const runId = this.tables.recordings.runAt(name, commit);
    const earlier = runId === undefined ? undefined : this.tables.runs.findSubmission(runId);
    const inputs = ({ source, targets }: Pick<VerdictBasis, "source" | "targets">): string => {
      const target = targets?.find((each) => each.configuration === configuration);
      return JSON.stringify([source, target?.vm?.home]);
    };
    const { source = "/" } = this.basis;
    return earlier !== undefined && !isAbsolute(source) && inputs(earlier) === inputs(this.basis);
  });

  private readonly undoneSince = memoised((good: number): number[] => {
    const { commits } = this.tables;
    const { commit, lineage = { marks: [], undoes: [] } } = this.basis;
    return commits.undoneBy(this.isRecordedRun ? commits.fingerprint(good, commit) : lineage);
  });

  private revertsOf(name: string, history: CaseHistory): Evidence["reverts"] {
    const { commits, changes } = this.tables;
    const numbers = [...history.states, history.nextState].flatMap((state) => state?.change ?? []);
    if (numbers.length === 0) return undefined;
    const since = this.isRecordedRun ? suspectsOf(this.blamelistOf(name)).good : 0;
    const undone = this.undoneSince(since);
    const reverts: Record<number, Revert> = {};
    for (const change of undone.length > 0 ? numbers : []) {
      const { good, bad } = suspectsOf((changes.get(change) as StoredChange).range);
      const reverted = undone.filter(
        (number) => contains({ good, bad }, number) && commits.isOnBranchOf(number, bad),
      );
      const commit = reverted[0] && commits.at(reverted[0])?.hash;
      if (commit)
        reverts[change] = { commit, isWhole: reverted.length === commits.count(good, bad) };
    }
    return reverts;
  }
}

function viewpointOf(tables: RunTables, name: string, basis: VerdictBasis): HistoryPosition {
  const { configurations, recordings } = tables;
  const { kind, commit, branch, fork, lineage } = basis;
  const configuration = historyName(name, branch);
  if (branch && kind === "recorded") configurations.startOnBranch(name, branch, fork);
  // Until the branch records this configuration, main's history at the fork is the nearest there is.
  if (branch && configurations.find(configuration) === undefined)
    return { configuration: name, commit: fork, isAhead: true, isRecorded: false };
  const isAhead = lineage?.fork !== undefined && commit !== latestCommit;
  const hasRun = commit === latestCommit || recordings.runAt(configuration, commit) !== undefined;
  return { configuration, commit, isAhead, isRecorded: hasRun && !isAhead };
}
