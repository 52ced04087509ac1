// The history calls, for one caller.

import { type Caller, demand } from "../../core/access.ts";
import type { HistoryApi } from "../../proto/calls.ts";
import { chooseChanges } from "../approvals/choose.ts";
import { decide, demandApprover } from "../approvals/decide.ts";
import { markFlake } from "../flakes/mark.ts";
import type { Records } from "../records.ts";
import { listChanges, readChange } from "./changes.ts";
import { parseFilter, prefixCondition, readCursor } from "./filters.ts";
import { importHistory } from "./import.ts";
import { listStatuses } from "./statuses.ts";
import { testHistory } from "./test-history.ts";

export function historyService(records: Records, caller: Caller): HistoryApi {
  const { store, commits } = records;
  const reading =
    <Request, Answer>(read: (request: Request) => Answer) =>
    async (request: Request): Promise<Answer> => {
      demand(caller, "read");
      return read(request);
    };
  return {
    findCommits: reading(({ hashes }) => ({
      newest: commits.newestOf(hashes)?.hash,
      tip: commits.tip()?.hash,
      branch: store.setting("branch"),
    })),
    listStatuses: reading((request) => listStatuses(records, request)),
    listChanges: reading((request) => listChanges(records, request)),
    getChanges: reading(({ choice, cursor, limit = 100 }) => {
      const [after] = readCursor(cursor, [0]);
      const rest = chooseChanges(store, choice).filter(({ id }) => id > after);
      const changes = rest.slice(0, limit).map(({ id }) => readChange(records, id, true));
      return {
        changes,
        cursor: rest.length > limit ? JSON.stringify([changes.at(-1)?.id]) : undefined,
      };
    }),
    getTest: reading(({ name, readsIn }) => testHistory(records, name, readsIn)),
    listFlakes: reading(({ filters, all, cursor, limit = 100 }) => {
      const filter = parseFilter(store, filters);
      const [ofTests, names] = prefixCondition("name", filter.tests);
      const [ofConfigurations, configurations] = prefixCondition(
        "configuration",
        filter.configurations,
      );
      const shown = `(json_array_length(?) = 0 OR EXISTS (SELECT 1 FROM json_each(flake, '$.counts') WHERE key IN (SELECT value FROM json_each(?))))`;
      const outcomes = JSON.stringify(filter.outcomes);
      const [offset] = readCursor(cursor, [0]);
      const condition = `${ofTests} AND ${ofConfigurations} AND ${shown} ${all ? "" : "AND active"}`;
      const flakes = records.flakes.ranked(
        condition,
        [...names, ...configurations, outcomes, outcomes],
        limit + 1,
        offset,
      );
      return {
        flakes: flakes.slice(0, limit),
        cursor: flakes.length > limit ? JSON.stringify([offset + limit]) : undefined,
      };
    }),
    listDecisions: reading(({ changeId, cursor, limit = 100 }) => {
      const [before] = readCursor(cursor, [Number.MAX_SAFE_INTEGER]);
      const found = records.decisions.page(before, limit + 1, changeId);
      const decisions = found.slice(0, limit);
      return {
        decisions,
        cursor: found.length > limit ? JSON.stringify([decisions.at(-1)?.id]) : undefined,
      };
    }),
    markFlake: async (request) => ({ flakes: markFlake(records, caller, request) }),
    decide: async (request) => ({ count: decide(records, caller, request) }),
    async importHistory(request) {
      // It both moves the status and accepts failures.
      demand(caller, "record");
      demandApprover(caller, records);
      importHistory(records, caller.name, request);
      return {};
    },
  };
}
