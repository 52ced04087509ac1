// All that is known of one test.

import { UsageError } from "../../../shared/errors/errors.ts";
import type { TestHistory } from "../../../shared/history/history.ts";
import { suggesting } from "../../../shared/text/text.ts";
import { accountOf } from "../../cache/explain.ts";
import type { Tables } from "../../store/store.ts";
import { viewOf } from "../flakes/past.ts";
import { type ChangeViewTables, readChange } from "./changes.ts";
import { type StatusViewTables, statusReader } from "./statuses.ts";

export type TestHistoryTables = StatusViewTables &
  ChangeViewTables &
  Tables<"tests" | "results" | "cache">;

/** `readsIn` are the configurations whose latest result is to come with what it read. */
export function testHistory(
  tables: TestHistoryTables,
  name: string,
  readsIn: string[] = [],
): TestHistory {
  const { tests, changeFeed, flakes, decisions, results, cache } = tables;
  const unexplained = new Set(readsIn);
  const test = tests.find(name) ?? 0;
  const recent = results.recent(name);
  const history = {
    statuses: statusReader(tables, { configurations: [] })(test, name),
    changes: changeFeed.ofTest(test).map((id) => readChange(tables, id)),
    flakes: flakes.ofTest(name).map((flake) => viewOf(tables, flake)),
    decisions: decisions.ofTest(name),
    recent: recent.map((stored) => {
      const { runId, at, result } = stored;
      const { configuration, actual, timeMs, ground, changed, approved } = result;
      const account = unexplained.delete(configuration) ? accountOf(cache, stored) : undefined;
      const red = changed && !approved;
      return { runId, at, configuration, actual, timeMs, ground, red, cache: account };
    }),
  };
  if (Object.values(history).some(({ length }) => length > 0))
    return { ...history, path: recent.find(({ path }) => path)?.path };
  throw new UsageError(`There is no history of ${name}${suggesting(name, tests.names())}`);
}
