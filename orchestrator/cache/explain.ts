// What a stored result read, and what the cache made of it.

import { compareNames } from "../../shared/files/source-tree.ts";
import type { CacheAccount } from "../../shared/history/history.ts";
import { describeRead, splitTreePath } from "../../shared/jobs/reads.ts";
import type { StoredResult } from "../store/results/stored-result.ts";
import type { CacheTable } from "../store/tables/cache-table.ts";
import { ReadSets } from "./read-sets.ts";

export function accountOf(
  cache: CacheTable,
  { result, cacheEntry, cacheNote }: StoredResult,
): CacheAccount {
  const row = cache.readsOf(cacheEntry ?? 0);
  const { sets, own } = row ?? {};
  const reads = (sets && own && new ReadSets(cache).partsOf({ sets, own })?.flat()) || [];
  const isWorkers = (name: string): number => +!splitTreePath(name);
  reads.sort((a, b) => isWorkers(a.name) - isWorkers(b.name) || compareNames(a.name, b.name));
  return {
    served: result.cached,
    notServed: cacheNote,
    notKept: row?.unkept ? `it ${row.unkept}` : undefined,
    reads: reads.map(describeRead),
  };
}
