// All that is known of one test.

import { memoised } from "../../../shared/collections/groups.ts";
import { UsageError } from "../../../shared/errors/errors.ts";
import type { RecentResult, TestHistory } from "../../../shared/history/history.ts";
import { uncommittedIn } from "../../../shared/runs/run.ts";
import { suggesting } from "../../../shared/text/text.ts";
import { accountOf } from "../../cache/explain.ts";
import { ownersOf } from "../../owners/owners.ts";
import type { RecentStoredResult } from "../../store/results/result-table.ts";
import type { Tables } from "../../store/store.ts";
import { type ChangeViewTables, readChange } from "./changes.ts";
import { readFlake } from "./flakes.ts";
import { branchName } from "./run-view.ts";
import { type StatusViewTables, statusReader } from "./statuses.ts";

export type TestHistoryTables = StatusViewTables &
  ChangeViewTables &
  Tables<"tests" | "results" | "cache" | "runs" | "settings">;

/** Main's results are counted apart from the rest, so that busy reviews do not crowd them out. */
const maxRecent = 200;

/** `readsIn` are the configurations whose latest result is to come with what it read. */
export function testHistory(
  tables: TestHistoryTables,
  name: string,
  readsIn: string[] = [],
): TestHistory {
  const { tests, changeFeed, flakes, decisions, results } = tables;
  const test = tests.find(name) ?? 0;
  const recent = results.recent(name);
  const history = {
    statuses: statusReader(tables, { configurations: [] })(test, name),
    changes: changeFeed.ofTest(test).map((id) => readChange(tables, id)),
    flakes: flakes.ofTest(name).map((flake) => readFlake(tables, flake)),
    decisions: decisions.ofTest(name),
    recent: recentResults(tables, recent, new Set(readsIn)),
  };
  if (Object.values(history).some(({ length }) => length > 0))
    return {
      ...history,
      path: recent.find(({ path }) => path)?.path,
      owners: ownersOf(tables, name),
    };
  throw new UsageError(`There is no history of ${name}${suggesting(name, tests.names())}`);
}

function recentResults(
  tables: TestHistoryTables,
  all: RecentStoredResult[],
  unexplained: Set<string>,
): RecentResult[] {
  const { results, cache } = tables;
  const originOf = memoised((runId: number) => originOfRun(tables, runId));
  const left = { main: maxRecent, others: maxRecent };
  return all
    .filter(({ runId }) => left[originOf(runId).isOnMain ? "main" : "others"]-- > 0)
    .map((stored) => {
      const { runId, at } = stored;
      const result = results.withRealMessage(runId, stored);
      const { configuration, actual, status, timeMs, ground, cached, realMessage } = result;
      return {
        ...{ runId, at, configuration, actual, status, timeMs, ground, realMessage, cached },
        ...originOf(runId),
        red: result.changed && !result.approved,
        cache: unexplained.delete(configuration) ? accountOf(cache, stored) : undefined,
        reusedFrom: cached ? executionOf(tables, stored, all) : undefined,
      };
    });
}

function originOfRun(
  tables: TestHistoryTables,
  runId: number,
): Pick<RecentResult, "branch" | "review" | "isOnMain" | "commit" | "uncommitted"> {
  const run = tables.runs.get(runId);
  const source = { commit: run.commit, uncommitted: uncommittedIn(run) };
  if (run.kind !== "recorded") return { ...source, review: run.review, isOnMain: false };
  const branch = tables.runs.placeOf(runId)?.onBranch ?? "";
  return { ...source, branch: branchName(tables, branch), isOnMain: branch === "" };
}

/** A later execution may have taken the cache's entry over, so the results themselves are asked first. */
function executionOf(
  { cache }: TestHistoryTables,
  { runId, cacheEntry = 0 }: RecentStoredResult,
  all: RecentStoredResult[],
): number | undefined {
  const ranIn =
    all.find((each) => each.runId < runId && each.cacheEntry === cacheEntry && !each.result.cached)
      ?.runId ?? cache.served([cacheEntry]).get(cacheEntry)?.ranIn;
  return ranIn !== undefined && ranIn < runId ? ranIn : undefined;
}
