// One case's history in one configuration, as the verdict takes it.

import { hadHappened, type Range } from "../../core/blamelist.ts";
import type { Past, State } from "../../core/evidence.ts";
import type { Store } from "../store/store.ts";
import type { Known } from "./baseline.ts";
import { wordOf } from "./codes.ts";

interface Row extends Required<Range> {
  change: number;
  was: number | null;
  before: string;
  after: string;
  cluster: string;
  flaky: number;
  accepted: number;
  revoked: number;
}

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
  store: Store,
  known: Known,
  view: Viewpoint,
  undoneIn: (range: Range) => State["undone"],
): Past {
  const rows = store
    .sql<Row>(
      `SELECT change, was, c.before, c.after, cluster, flaky, c.good, c.bad, pinned, approval IS NOT NULL AS accepted,
         (SELECT action = 'revoke' FROM decisions WHERE change_id = c.id AND action IN ('approve', 'revoke')
          ORDER BY id DESC LIMIT 1) AS revoked
       FROM transitions t JOIN changes c ON c.id = change
       WHERE configuration = (SELECT id FROM configurations WHERE name = ?) AND t.test = ? AND NOT dropped ORDER BY t.id`,
    )
    .all(view.configuration, known.test);
  const rangeOf = ({ good, bad, pinned }: Row): Range => ({
    good,
    bad,
    pinned: pinned || undefined,
  });
  const stateOf = (row: Row): State => ({
    actual: row.after,
    signature: row.cluster || undefined,
    accepted: row.accepted === 1,
    change: row.change,
    before: row.before,
    flaky: row.flaky === 1,
    revoked: row.revoked === 1,
    get undone() {
      return undoneIn(rangeOf(row));
    },
  });
  const [oldest] = rows;
  const first = oldest ? oldest.was !== null && wordOf(oldest.was) : known.latest;
  const start: State[] = first ? [{ actual: first, accepted: true }] : [];
  if (view.commit < known.first && first) return { ...noPast(view), later: start[0] };
  const pending = rows.find((row) => hadHappened(rangeOf(row), view.commit) !== true);
  const happened = pending ? rows.slice(0, rows.indexOf(pending)) : rows;
  const mayHave =
    pending &&
    (view.isAhead ||
      pending.good === 0 ||
      hadHappened(rangeOf(pending), view.commit) === undefined);
  return {
    states: [...start, ...happened.map(stateOf)],
    later: mayHave ? stateOf(pending) : undefined,
    ...certainty(known, view),
  };
}
