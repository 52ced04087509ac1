// Removes what is only kept for a while: logs, runs' results, cached reports and blobs.
// History, flakes and decisions are never touched.

import { setImmediate } from "node:timers/promises";
import { FarmError } from "../../core/errors.ts";
import type { Submission } from "../../core/run.ts";
import { pagesOf, readManifest } from "../../proto/content/manifest-blobs.ts";
import type { Orchestrator } from "../orchestrator.ts";

export interface Retention {
  keepDays: number;
  /** GiB. */
  contentLimit: number;
}

export const defaultRetention: Retention = { keepDays: 30, contentLimit: 20 };

const day = 86_400_000;
/** A run's one line, with its verdict, outlives its results this many times over. */
const summaryFactor = 12;

export async function tidy(
  { records, blobs }: Orchestrator,
  { keepDays, contentLimit }: Retention,
  now = Date.now(),
): Promise<void> {
  const { store, runs } = records;
  const { sql } = store;
  const old = sql<number>("SELECT id FROM runs WHERE finished_at < ? AND NOT expired")
    .pluck()
    .all(now - keepDays * day);
  for (const id of old) {
    store.write(() => {
      for (const table of ["results", "shards", "submissions", "notices"])
        sql(`DELETE FROM ${table} WHERE run_id = ?`).run(id);
      sql("UPDATE runs SET expired = 1, feeds_cache = 0 WHERE id = ?").run(id);
    });
    await setImmediate();
  }
  store.write(() => {
    const gone = `SELECT id FROM runs WHERE expired AND finished_at < ? AND id NOT IN (SELECT run_id FROM watched WHERE run_id IS NOT NULL)`;
    for (const table of ["run_changes", "recordings"])
      sql(`DELETE FROM ${table} WHERE run_id IN (${gone})`).run(
        now - summaryFactor * keepDays * day,
      );
    sql(`DELETE FROM runs WHERE id IN (${gone})`).run(now - summaryFactor * keepDays * day);
    records.reviews.forgetIdle(now);
    sql(
      "DELETE FROM cache WHERE run_id NOT IN (SELECT id FROM runs WHERE feeds_cache OR finished_at IS NULL)",
    ).run();
    sql(
      "DELETE FROM read_sets WHERE id NOT IN (SELECT value FROM (SELECT DISTINCT sets FROM cache), json_each(sets))",
    ).run();
  });
  store.db.pragma("incremental_vacuum");
  const needed = runs.going().flatMap(({ id }) => snapshotsOf(runs.submissionOf(id)));
  const built = sql<string>(
    "SELECT output FROM builds WHERE built_at >= (SELECT min(created_at) FROM runs WHERE finished_at IS NULL)",
  )
    .pluck()
    .all();
  const keep = [...needed, ...built].flatMap((digest) => {
    try {
      return [digest, ...pagesOf(digest, blobs), ...readManifest(digest, blobs).digests()];
    } catch (error) {
      // A checkout in place, or a snapshot that is gone already.
      if (error instanceof FarmError) return [];
      throw error;
    }
  });
  blobs.evict({
    maxBytes: contentLimit * 2 ** 30,
    unusedSince: now - keepDays * day,
    keep: new Set(keep),
    now,
  });
}

function snapshotsOf({ source, targets }: Submission): string[] {
  return [source, ...targets.flatMap(({ vm }) => vm?.home ?? [])];
}

/** Tidies now and every hour. Returns the way to stop. */
export function keepTidy(orchestrator: Orchestrator, retention: Retention): () => Promise<void> {
  const once = (): Promise<void> =>
    tidy(orchestrator, retention).catch((err: unknown) =>
      orchestrator.emit({ type: "BugFound", err }),
    );
  let going = once();
  const timer = setInterval(() => {
    going = going.then(once);
  }, 3_600_000);
  return () => {
    clearInterval(timer);
    return going;
  };
}
