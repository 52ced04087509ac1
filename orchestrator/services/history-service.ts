// The history calls, for one caller.

import { type Caller, requireRole } from "../../shared/access/roles.ts";
import type { HistoryApi } from "../../shared/api/calls.ts";
import type { Emit } from "../events/events.ts";
import { chooseChanges } from "../history/approvals/choose.ts";
import { decide, requireApprover } from "../history/approvals/decide.ts";
import { markFlake } from "../history/approvals/mark-flake.ts";
import { importHistory } from "../history/branches/import.ts";
import { recordFlakeCause } from "../history/culprits/flake-culprit.ts";
import { trailOf } from "../history/flakes/trail.ts";
import { listChanges, readChange } from "../history/views/changes.ts";
import { compare } from "../history/views/compare.ts";
import { filterOfMain, readCursor } from "../history/views/filters.ts";
import { readFlake } from "../history/views/flakes.ts";
import { listStatuses } from "../history/views/statuses.ts";
import { testHistory } from "../history/views/test-history.ts";
import { explainResult } from "../history/views/why.ts";
import { describeOwnership } from "../owners/owners.ts";
import type { Store } from "../store/store.ts";
import { guard } from "./guard.ts";

/** Returns the cursor of the page after the first `limit` of these rows, if there is one. */
export function cursorAfter(rows: { id: number }[], limit: number): string | undefined {
  return rows.length > limit ? JSON.stringify([rows[limit - 1]?.id]) : undefined;
}

export function historyService(tables: Store, caller: Caller, emit: Emit): HistoryApi {
  const { settings, commits } = tables;
  const reading = guard(caller, "read");
  return {
    findCommits: reading(({ hashes, onBranch, onAnyBranch }) => {
      const found = onAnyBranch ? commits.firstOf(hashes) : commits.newestOf(hashes, onBranch);
      return {
        newest: found?.hash,
        tip: commits.tip(onBranch)?.hash,
        branch: settings.get("branch"),
        onBranch: (onAnyBranch ? found?.branch : onBranch) || undefined,
        otherBranches: commits.otherBranches(),
      };
    }),
    listStatuses: reading((request) => listStatuses(tables, request, caller)),
    compare: reading((request) => compare(tables, request)),
    listChanges: reading((request) => listChanges(tables, request, caller)),
    getChanges: reading(({ choice, cursor, limit = 100 }) => {
      const [after] = readCursor(cursor, [0]);
      const rest = chooseChanges(tables, choice).filter(({ id }) => id > after);
      const changes = rest.slice(0, limit).map(({ id }) => readChange(tables, id, true));
      return { changes, cursor: cursorAfter(rest, limit) };
    }),
    getTest: reading(({ name, readsIn }) => testHistory(tables, name, readsIn)),
    getOwners: reading(({ names }) => describeOwnership(tables, caller, names)),
    explainResult: reading(({ runId, name }) => ({ results: explainResult(tables, runId, name) })),
    listFlakes: reading(({ filters, all, cursor, limit = 100 }) => {
      const filter = filterOfMain(tables, filters, { caller });
      const [offset] = readCursor(cursor, [0]);
      const flakes = tables.flakes.ranked({ ...filter, all, limit: limit + 1, offset });
      return {
        flakes: flakes.slice(0, limit).map((flake) => readFlake(tables, flake)),
        cursor: flakes.length > limit ? JSON.stringify([offset + limit]) : undefined,
      };
    }),
    listDecisions: reading(({ changeId, cursor, limit = 100 }) => {
      const [before] = readCursor(cursor, [Number.MAX_SAFE_INTEGER]);
      const found = tables.decisions.page(before, limit + 1, changeId);
      return { decisions: found.slice(0, limit), cursor: cursorAfter(found, limit) };
    }),
    async markFlake(request) {
      const flakes = markFlake(tables, caller, request, emit);
      emit({ type: "DecisionMade", who: caller.name, action: request.unmark ? "unmark" : "mark" });
      return { flakes: flakes.map((flake) => readFlake(tables, flake)) };
    },
    getFlakeTrail: reading((subject) => trailOf(tables, subject)),
    async recordFlakeCause(request) {
      recordFlakeCause(tables, caller, request, emit);
      emit({ type: "DecisionMade", who: caller.name, action: "pin" });
      return {};
    },
    async decide(request) {
      const count = decide(tables, caller, request, emit);
      emit({ type: "DecisionMade", who: caller.name, action: request.action });
      return { count };
    },
    async importHistory(request) {
      // An import both moves the status and accepts failures.
      requireRole(caller, "record");
      requireApprover(caller, tables);
      importHistory(tables, caller.name, request);
      return {};
    },
  };
}
