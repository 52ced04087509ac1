// What a stored result read, and what the cache made of it.

import type { CacheAccount } from "../../core/history.ts";
import { describeRead } from "../../core/reads.ts";
import { compareNames } from "../../core/source-tree.ts";
import type { Store } from "../store/store.ts";
import { ReadSets, type StoredReads } from "./read-sets.ts";

export function accountOf(store: Store, resultId: number): CacheAccount {
  const row = store
    .sql<Partial<StoredReads> & { cached: number; note: string | null; unkept: string | null }>(
      `SELECT cached, cache_note AS note, sets, own, unkept
       FROM results LEFT JOIN cache ON cache.id = cache_entry WHERE results.id = ?`,
    )
    .get(resultId);
  const { sets, own } = row ?? {};
  const reads = (sets && own && new ReadSets(store).partsOf({ sets, own })?.flat()) || [];
  const isWorkers = (name: string): number => +!/^(root|vm|out):/.test(name);
  reads.sort((a, b) => isWorkers(a.name) - isWorkers(b.name) || compareNames(a.name, b.name));
  return {
    served: row?.cached === 1,
    notServed: row?.note ?? undefined,
    notKept: row?.unkept ? `it ${row.unkept}` : undefined,
    reads: reads.map(describeRead),
  };
}
