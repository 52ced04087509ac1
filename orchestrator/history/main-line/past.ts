// One case's history in one configuration, as the verdict takes it.

import { hadHappened, type Range } from "../../store/blamelist.ts";
import type { Tables } from "../../store/store.ts";
import type { PastChange } from "../../store/tables/transition-table.ts";
import type { Past, State } from "../../verdict/evidence.ts";
import type { Known } from "./baseline.ts";

export interface Viewpoint {
  configuration: string;
  commit: number;
  /** Whether the work starts from that very commit, and it has a record. */
  isRecorded: boolean;
  /** Whether the work starts from a later commit, which history does not have. */
  isAhead: boolean;
}

export const noPast = ({ isRecorded }: Viewpoint): Past => ({
  states: [],
  certain: isRecorded,
  exact: isRecorded,
});

function certainty({ certain, seen }: Known, view: Viewpoint): Pick<Past, "certain" | "exact"> {
  const sure = certain && !view.isAhead;
  return { certain: sure, exact: sure && (view.isRecorded || seen === view.commit) };
}

/** Only the status. That is all that matters to a result which repeats an accepted one. */
export function presentOf(known: Known, view: Viewpoint): Past {
  return { states: [{ actual: known.latest, accepted: true }], ...certainty(known, view) };
}

/** `undoneIn` gives a commit of a blamelist that the work reverts. */
export function pastOf(
  { transitions }: Tables<"transitions">,
  known: Known,
  view: Viewpoint,
  undoneIn: (range: Range) => State["undone"],
): Past {
  const rows = transitions.ofCase(view.configuration, known.test);
  const stateOf = (row: PastChange): State => ({
    actual: row.after,
    signature: row.signature,
    accepted: row.accepted,
    change: row.change,
    before: row.before,
    flaky: row.flaky,
    revoked: row.revoked,
    get undone() {
      return undoneIn(row);
    },
  });
  const [oldest] = rows;
  const first = oldest ? oldest.was : known.latest;
  const start: State[] = first ? [{ actual: first, accepted: true }] : [];
  if (view.commit < known.first && first) return { ...noPast(view), later: start[0] };
  const pending = rows.find((row) => hadHappened(row, view.commit) !== true);
  const happened = pending ? rows.slice(0, rows.indexOf(pending)) : rows;
  const mayHave =
    pending &&
    (view.isAhead || pending.good === 0 || hadHappened(pending, view.commit) === undefined);
  return {
    states: [...start, ...happened.map(stateOf)],
    later: mayHave ? stateOf(pending) : undefined,
    ...certainty(known, view),
  };
}
