// All that is known of one test.

import { UsageError } from "../../core/errors.ts";
import type { Ground } from "../../core/ground.ts";
import type { RecentResult, TestHistory } from "../../core/history.ts";
import { suggesting } from "../../core/words.ts";
import { accountOf } from "../cache/explain.ts";
import type { Records } from "../records.ts";
import { fromJson } from "../store/store.ts";
import { readChange } from "./changes.ts";
import { findId } from "./codes.ts";
import { StatusReader } from "./statuses.ts";

/** Results have no index by name, which would slow every run, so only this many rows are searched. */
const searchedResults = 500_000;

export function testHistory(records: Records, name: string, readsIn: string[] = []): TestHistory {
  const { store } = records;
  const unexplained = new Set(readsIn);
  const test = findId(store, "tests", name) ?? 0;
  const changes = store
    .sql<number>("SELECT id FROM changes WHERE test = ? ORDER BY bad DESC, id DESC LIMIT 200")
    .pluck();
  const history = {
    statuses: new StatusReader(records, { tests: [], configurations: [], outcomes: [] }).of(
      test,
      name,
    ),
    changes: changes.all(test).map((id) => readChange(records, id)),
    flakes: records.flakes.ofTest(name),
    decisions: records.decisions.ofTest(name),
    recent: store
      .sql<Omit<RecentResult, "ground"> & { id: number; ground: string | null }>(
        `SELECT r.id, run_id AS runId, created_at AS at, configuration, actual, time_ms AS timeMs, ground,
           r.changed AND NOT approved AS red
         FROM results r CROSS JOIN runs ON runs.id = run_id
         WHERE r.id > (SELECT max(id) FROM results) - ? AND name = ? AND kind != 'probe' ORDER BY r.id DESC LIMIT 200`,
      )
      .all(searchedResults, name)
      .map(({ id, ...row }) => ({
        ...row,
        red: Boolean(row.red),
        ground: fromJson<Ground>(row.ground),
        cache: unexplained.delete(row.configuration) ? accountOf(store, id) : undefined,
      })),
  };
  if (Object.values(history).some(({ length }) => length > 0)) return history;
  const names = store.sql<string>("SELECT name FROM tests").pluck().all();
  throw new UsageError(`There is no history of ${name}${suggesting(name, names)}`);
}
