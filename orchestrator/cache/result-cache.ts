// Earlier reports in the database, each with what it read.

import { hash } from "node:crypto";
import type { Store } from "../store/store.ts";
import type { StoredReads } from "./read-sets.ts";

export interface CacheRow extends StoredReads {
  id: number;
  /** 1 if a recorded run stored it. */
  trusted: number;
  /** 1 if reruns agreed. */
  steady: number;
  environment: string;
  worker: string;
  /** JSON. A result that is never served has none, and is there to be explained. */
  report: string | null;
  /** Why it has none. */
  unkept: string | null;
}

export interface Use {
  runId: number;
  /** A recorded run. It takes only what other recorded runs stored. */
  trusted: boolean;
}

/** For each key and environment: this many from recorded runs, and as many from try runs. */
export const mostVariants = 8;

export class ResultCache {
  /** Whether this run has put anything in. */
  fed = false;

  constructor(
    private readonly store: Store,
    private readonly use: Use,
  ) {}

  isEmpty(): boolean {
    return this.store.sql("SELECT 1 FROM cache LIMIT 1").get() === undefined;
  }

  /** The latest first. */
  rowsAt(key: string): CacheRow[] {
    // By position, which is much faster.
    type Row = [
      number,
      number,
      number,
      number,
      string,
      string,
      string,
      string,
      string | null,
      string | null,
    ];
    return this.store
      .sql<Row>(
        `SELECT run_id, cache.id, trusted, steady, environment, cache.worker, sets, own, report, unkept
         FROM cache JOIN runs ON runs.id = run_id WHERE key = ? AND feeds_cache`,
      )
      .raw()
      .all(key)
      .sort(([a], [b]) => b - a)
      .map(([, id, trusted, steady, environment, worker, sets, own, report, unkept]) => ({
        id,
        trusted,
        steady,
        environment,
        worker,
        sets,
        own,
        report,
        unkept,
      }));
  }

  /** Returns its id. It counts only after `publish`, when the run has had its chance to find it flaky. */
  put(key: string, row: Omit<CacheRow, "id" | "trusted" | "steady">): number {
    const { environment, worker, sets, own, report, unkept } = row;
    const { runId, trusted } = this.use;
    const identity = report === null ? "" : environment + sets + own;
    const variant = hash("sha256", `${trusted}${identity}`, "base64").slice(0, 16);
    this.fed = true;
    return this.store
      .sql<number>(
        `INSERT INTO cache VALUES (NULL, ?, ?, ?, ?, 0, ?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET
           (run_id, steady, environment, worker, sets, own, report, unkept) = (excluded.run_id, 0,
             excluded.environment, excluded.worker, excluded.sets, excluded.own, excluded.report, excluded.unkept)
         RETURNING id`,
      )
      .pluck()
      .get(key, variant, runId, +trusted, environment, worker, sets, own, report, unkept) as number;
  }

  /** Leaves the latest variants of this run's kind. */
  trim(key: string, environment: string): void {
    this.store
      .sql(
        `DELETE FROM cache WHERE id IN (SELECT id FROM cache WHERE key = ? AND trusted = ? AND environment = ?
           ORDER BY run_id DESC LIMIT -1 OFFSET ${mostVariants})`,
      )
      .run(key, +this.use.trusted, environment);
  }

  markSteady(id: number): void {
    this.store
      .sql("UPDATE cache SET steady = 1 WHERE id = ? AND trusted <= ?")
      .run(id, +this.use.trusted);
  }

  evict(id: number): void {
    this.store.sql("DELETE FROM cache WHERE id = ?").run(id);
  }

  /** Nothing under the key is served any more. */
  withhold(key: string, why: string): void {
    this.store
      .sql("UPDATE cache SET report = NULL, unkept = ? WHERE key = ? AND report IS NOT NULL")
      .run(why, key);
  }

  publish(): void {
    this.store.sql("UPDATE runs SET feeds_cache = 1 WHERE id = ?").run(this.use.runId);
  }
}
