// Moves the status: writes one configuration's verdicts at one commit into history.

import { suiteOf } from "../../../shared/cases/test-case.ts";
import type { Transition } from "../../../shared/history/ground.ts";
import { isFailure } from "../../../shared/history/history.ts";
import type { StatusWord } from "../../../shared/outcomes/outcome.ts";
import { isBrokenBuild } from "../../../shared/runs/broken-build.ts";
import { isSkippedOrDeleted, type Result } from "../../../shared/runs/run.ts";
import { narrow, type Range } from "../../store/blamelist.ts";
import type { Tables } from "../../store/store.ts";
import type { StoredChange } from "../../store/tables/change-table.ts";
import type { CaseId, NewStatus } from "../../store/tables/recorded-status-table.ts";
import type { Verdict } from "../../verdict/rule.ts";
import { clusterOf } from "../../verdict/signature.ts";
import type { CaseRecord } from "./baseline.ts";

export interface Recordable {
  result: Pick<
    Result,
    "name" | "actual" | "outcome" | "expectation" | "flaky" | "timeMs" | "cluster" | "message"
  >;
  verdict: Omit<Verdict, "rule">;
  /** The case's record at the recording's commit, read in the same transaction. */
  known?: CaseRecord;
  /** What the status files say. Empty if they were not read. */
  statusWords: readonly StatusWord[];
  /** A digest of the case's file, if that has test methods. */
  source?: number;
  /** Maps another configuration's change to whether its blamelist was found to hold in this one. */
  sharesCause?: ReadonlyMap<number, boolean>;
}

interface Recording<R extends Recordable> {
  configuration: string;
  commit: number;
  runId?: number;
  cases: Iterable<R>;
  wholeSuites: string[];
  logOf(recordable: R): string;
}

export type RecorderTables = Tables<
  "settings" | "configurations" | "tests" | "statuses" | "recordings" | "changes" | "transitions"
>;

/** Returns the change that each case belongs to, if one does. The caller must hold a transaction. */
export function recordStatuses<R extends Recordable>(
  tables: RecorderTables,
  recording: Recording<R>,
): Map<R, number> {
  const { statuses, recordings, changes } = tables;
  const { commit, runId } = recording;
  const configuration = tables.configurations.idOf(recording.configuration);
  // A case that a later whole record did not have is gone, and must not come back with this one.
  const overtaken = new Set(recordings.suitesWholeAfter(configuration, commit));
  const changeIds = new Map<R, number>();
  let isBuilt = true;
  tables.settings.noteHistoryChanged();
  for (const each of recording.cases) {
    const { result, verdict, known } = each;
    const { record: actual, ground } = verdict;
    if (isBrokenBuild(result.name, result.actual)) isBuilt = false;
    if (known && known.seen > commit) {
      if (!known.isStatusKnown)
        learnFromLate(tables, { configuration, test: known.test }, commit, result);
      continue;
    }
    const isBack = !known || isSkippedOrDeleted(known.latest);
    if (actual === undefined || (isBack && overtaken.has(suiteOf(result.name)))) continue;
    const test = known?.test ?? tables.tests.idOf(result.name);
    const status = statusOf(each, { configuration, test, actual, commit });
    statuses.put(status, known?.latest);
    if (known?.declared) statuses.keepDeclaration(status, known.declared);
    const moves = known?.latest !== actual;
    const isNewChange = verdict.changed && actual === result.actual;
    if (
      !isNewChange &&
      known?.unapprovedChange !== undefined &&
      !moves &&
      ground?.kind === "approved"
    )
      changes.setGround(known.unapprovedChange, ground);
    else if (isNewChange || (known && (moves || (known.unapprovedChange !== undefined && ground))))
      changeIds.set(each, addChange(tables, status, each, recording));
  }
  for (const suite of recording.wholeSuites)
    recordings.noteWholeSuite(configuration, suite, commit);
  // A commit that does not build says nothing of its cases, so it does not count as recorded.
  if (runId !== undefined && isBuilt) recordings.add(commit, configuration, runId);
  return changeIds;
}

/** The commits since the case's last result. */
export function blamelistOf(
  { recordings }: Tables<"recordings">,
  configuration: string,
  name: string,
  known: CaseRecord | undefined,
  commit: number,
): Range {
  if (known && !isSkippedOrDeleted(known.latest)) return { good: known.seen, bad: commit };
  // A skipped or deleted case is not looked at again, but each whole run confirmed its absence.
  const lastWhole = recordings.lastWholeBefore(configuration, suiteOf(name), commit);
  return { good: Math.max(known?.seen ?? 0, lastWhole ?? 0), bad: commit };
}

/** A flake goes on record with its accepted actual, which need not be its result's. */
function statusOf(
  { result, known, statusWords, source }: Recordable,
  key: Pick<NewStatus, "configuration" | "test" | "actual" | "commit">,
): NewStatus {
  const { configuration, test, actual, commit } = key;
  const { expectation, timeMs } = result;
  const recordsResult = actual === result.actual;
  return {
    configuration,
    test,
    commit,
    actual,
    outcome: recordsResult ? result.outcome : actual === "Pass" ? expectation : actual,
    expectation,
    timeMs,
    declared: statusWords.length > 0 ? statusWords : known?.declared,
    source,
    signature: recordsResult && isFailure(actual) ? result.cluster : undefined,
  };
}

function addChange<R extends Recordable>(
  tables: RecorderTables,
  status: NewStatus,
  recordable: R,
  recording: Recording<R>,
): number {
  const { changes, transitions } = tables;
  const { test, actual } = status;
  const { result, verdict, known, sharesCause } = recordable;
  const { name } = result;
  const { ground, restores, why } = verdict;
  const recordsResult = actual === result.actual;
  const signature = isFailure(actual)
    ? (recordsResult && result.cluster) || undefined
    : clusterOf(actual, "");
  const transition: Transition = {
    name,
    before: recordsResult ? verdict.status : (known?.latest ?? verdict.status),
    after: actual,
    signature,
  };
  const range = blamelistOf(tables, recording.configuration, name, known, recording.commit);
  // Another configuration's blamelist is taken over only if it is the same, or was checked.
  const hasSameCause = ({ id, range: { good, bad, pinned } }: StoredChange): boolean =>
    sharesCause?.get(id) ?? (good === range.good && bad === range.bad && !pinned);
  const candidates = changes
    .joinable(transition, range, recording.configuration)
    .filter((other) => other.before === transition.before && other.ground?.kind === ground?.kind);
  let id = candidates.find((other) => hasSameCause(other) && changes.narrow(other, range))?.id;
  if (id === undefined) {
    id = changes.add({
      ...transition,
      test,
      configuration: status.configuration,
      range,
      restores,
      isNew: !known || known.latest === "Deleted",
      flaky: recordsResult && result.flaky && verdict.changed,
      runId: recording.runId,
      note: why && `${why.charAt(0).toUpperCase()}${why.slice(1)}.`,
      message: recordsResult ? result.message : "",
      log: recordsResult ? recording.logOf(recordable) : "",
    });
    if (ground) changes.setGround(id, ground);
  }
  transitions.begin(status, id, known?.latest, range);
  return id;
}

/** A result for an older commit never moves the status, but it may fall inside a blamelist. */
function learnFromLate(
  { changes, transitions, statuses }: RecorderTables,
  id: CaseId,
  commit: number,
  result: Recordable["result"],
): void {
  const around = result.flaky ? undefined : transitions.around(id, commit);
  const change = around && changes.get(around.change);
  // An actual cannot tell on which side a commit is of a change that kept the actual.
  if (!around || !change || around.was === change.after) return;
  const isAfter =
    result.actual === change.after && (change.signature ?? result.cluster) === result.cluster;
  // A pass does not clear a commit of having made the case flaky.
  if (!isAfter && (result.actual !== change.before || changes.madeFlaky(change.id))) return;
  const end = isAfter ? "bad" : "good";
  const report = { ...change.range, [end]: commit };
  if (!narrow(change.range, report)) return;
  transitions.moveEnd(around.id, end, commit);
  // The result says nothing of the change's other configurations, so each must have shown as much.
  if (!transitions.goesBeyond(change.id, end, commit)) changes.narrow(change, report);
  statuses.noteEarlierRecord(id, commit);
}
