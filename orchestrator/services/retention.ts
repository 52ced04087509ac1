// Removes what is only kept for a while: logs, runs' results, cached reports and blobs.
// History, flakes and decisions are never touched.

import { setImmediate } from "node:timers/promises";
import { pagesOf, readManifest } from "../../shared/content/manifest-blobs.ts";
import { FarmError } from "../../shared/errors/errors.ts";
import type { Submission } from "../../shared/runs/run.ts";
import type { Orchestrator } from "./orchestrator.ts";

export interface Retention {
  keepDays: number;
  /** The most that the content store may hold, in GiB. */
  contentLimit: number;
}

export const defaultRetention: Retention = { keepDays: 30, contentLimit: 20 };

const day = 86_400_000;
/** A run's summary, with its verdict, is kept this many times as long as its results. */
const summaryFactor = 12;

export async function tidy(
  { store, blobs }: Orchestrator,
  { keepDays, contentLimit }: Retention,
  now = Date.now(),
): Promise<void> {
  const { retention, runs, reviews } = store;
  for (const id of retention.runsEndedBefore(now - keepDays * day)) {
    retention.expire(id);
    await setImmediate();
  }
  store.write(() => {
    retention.forgetRunsEndedBefore(now - summaryFactor * keepDays * day);
    reviews.forgetIdle(now);
    retention.forgetUnservedCache();
    store.cache.forgetUnusedInfluences();
    store.builds.forgetUnusedSince(now - keepDays * day);
    retention.forgetUnusedNamesAndLogs();
  });
  retention.freeSpace();
  const needed = runs.inProgress().flatMap(({ id }) => snapshotsOf(runs.submissionOf(id)));
  const keep = [...needed, ...store.builds.inUse()].flatMap((digest) => {
    try {
      return [digest, ...pagesOf(digest, blobs), ...readManifest(digest, blobs).digests()];
    } catch (error) {
      // The source is a checkout in place, or a snapshot that is gone already.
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

/** Tidies now and every hour. Returns a function that stops it. */
export function keepTidy(orchestrator: Orchestrator, retention: Retention): () => Promise<void> {
  const once = (): Promise<void> =>
    tidy(orchestrator, retention).catch((err: unknown) =>
      orchestrator.emit({ type: "BugFound", err }),
    );
  let tidying = once();
  const timer = setInterval(() => {
    tidying = tidying.then(once);
  }, 3_600_000);
  return () => {
    clearInterval(timer);
    return tidying;
  };
}
