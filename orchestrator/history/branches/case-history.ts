// One case's history in one configuration, as the verdict takes it.

import { hadHappened } from "../../store/blamelist.ts";
import type { Tables } from "../../store/store.ts";
import type { PastChange } from "../../store/tables/transition-table.ts";
import type { CaseHistory, State } from "../../verdict/evidence.ts";
import type { CaseRecord } from "./baseline.ts";

/** Where in history a run's work starts. */
export interface HistoryPosition {
  configuration: string;
  commit: number;
  /** Whether the work starts from that very commit, and it has a record. */
  isRecorded: boolean;
  /** Whether the work starts from a later commit, which history does not have. */
  isAhead: boolean;
}

export function noHistory({ isRecorded }: HistoryPosition): CaseHistory {
  return { states: [], atCommit: isRecorded ? "recorded" : "unknown" };
}

/** A history of only the status, which is all that matters to a result that repeats an accepted one. */
export function statusOnlyHistory(record: CaseRecord, view: HistoryPosition): CaseHistory {
  return {
    states: [{ actual: record.latest, accepted: true }],
    atCommit: coverageOf(record, view),
  };
}

export function historyOf(
  { transitions }: Tables<"transitions">,
  record: CaseRecord,
  view: HistoryPosition,
): CaseHistory {
  const rows = transitions.ofCase(view.configuration, record.test);
  const [oldest] = rows;
  const first = oldest ? oldest.was : record.latest;
  const start: State[] = first ? [{ actual: first, accepted: true }] : [];
  if (view.commit < record.first && first) return { ...noHistory(view), nextState: start[0] };
  const pending = rows.find((row) => hadHappened(row, view.commit) !== true);
  const happened = pending ? rows.slice(0, rows.indexOf(pending)) : rows;
  const mayHaveBegun =
    pending &&
    (view.isAhead || pending.good === 0 || hadHappened(pending, view.commit) === undefined);
  return {
    states: [...start, ...happened.map(stateOf)],
    nextState: mayHaveBegun ? stateOf(pending) : undefined,
    atCommit: coverageOf(record, view),
  };
}

function stateOf(past: PastChange): State {
  const { after, signature, accepted, change, before, flaky, revoked } = past;
  return { actual: after, signature, accepted, change, before, flaky, revoked };
}

function coverageOf(
  { isStatusKnown, seen }: CaseRecord,
  view: HistoryPosition,
): CaseHistory["atCommit"] {
  if (!isStatusKnown || view.isAhead) return "unknown";
  return view.isRecorded || seen === view.commit ? "recorded" : "inferred";
}
