// One case's history in one configuration, as the verdict takes it.

import { hadHappened } from "../../store/blamelist.ts";
import type { Tables } from "../../store/store.ts";
import type { PastChange } from "../../store/tables/transition-table.ts";
import type { CaseHistory, State } from "../../verdict/evidence.ts";
import type { Known } from "./baseline.ts";

export interface Viewpoint {
  configuration: string;
  commit: number;
  /** Whether the work starts from that very commit, and it has a record. */
  isRecorded: boolean;
  /** Whether the work starts from a later commit, which history does not have. */
  isAhead: boolean;
}

export function noHistory({ isRecorded }: Viewpoint): CaseHistory {
  return { states: [], atCommit: isRecorded ? "recorded" : "unknown" };
}

/** Only the status, which is all that matters to a result that repeats an accepted one. */
export function presentOf(known: Known, view: Viewpoint): CaseHistory {
  return { states: [{ actual: known.latest, accepted: true }], atCommit: coverageOf(known, view) };
}

export function historyOf(
  { transitions }: Tables<"transitions">,
  known: Known,
  view: Viewpoint,
): CaseHistory {
  const rows = transitions.ofCase(view.configuration, known.test);
  const [oldest] = rows;
  const first = oldest ? oldest.was : known.latest;
  const start: State[] = first ? [{ actual: first, accepted: true }] : [];
  if (view.commit < known.first && first) return { ...noHistory(view), nextState: start[0] };
  const pending = rows.find((row) => hadHappened(row, view.commit) !== true);
  const happened = pending ? rows.slice(0, rows.indexOf(pending)) : rows;
  const mayHaveBegun =
    pending &&
    (view.isAhead || pending.good === 0 || hadHappened(pending, view.commit) === undefined);
  return {
    states: [...start, ...happened.map(stateOf)],
    nextState: mayHaveBegun ? stateOf(pending) : undefined,
    atCommit: coverageOf(known, view),
  };
}

function stateOf({
  after,
  signature,
  accepted,
  change,
  before,
  flaky,
  revoked,
}: PastChange): State {
  return { actual: after, signature, accepted, change, before, flaky, revoked };
}

function coverageOf({ isStatusKnown, seen }: Known, view: Viewpoint): CaseHistory["atCommit"] {
  if (!isStatusKnown || view.isAhead) return "unknown";
  return view.isRecorded || seen === view.commit ? "recorded" : "inferred";
}
