// Earlier reports in the database, each with what it read.

import { hash } from "node:crypto";
import {
  type Connection,
  prefixCondition,
  withoutNulls,
} from "../../../shared/sqlite/connection.ts";

/** Both are JSON: the ids of its sets, and the reads that no other case is likely to have. */
export interface StoredReads {
  sets: string;
  own: string;
}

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

/** The run that writes. */
export interface CacheWriter {
  runId: number;
  /** A recorded run. It takes only what other recorded runs stored. */
  trusted: boolean;
}

/** For each key and environment: this many from recorded runs, and as many from try runs. */
export const mostVariants = 8;

export class CacheTable {
  constructor(private readonly db: Connection) {}

  hasKeysWith(prefix: string): boolean {
    const [condition, values] = prefixCondition("key", [prefix]);
    return this.db.sql(`SELECT 1 FROM cache WHERE ${condition} LIMIT 1`).get(values) !== undefined;
  }

  /** For each key, the latest first. */
  rowsAt(keys: string[]): CacheRow[][] {
    // One text for all of them, since each value that leaves SQLite costs more than parsing it does.
    type Row = [
      number,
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
    const json = this.db
      .sql<string>(
        `SELECT json_group_array(json_array(asked.key, run_id, cache.id, trusted, steady, environment, cache.worker, sets, own, report, unkept))
         FROM json_each(?) asked CROSS JOIN cache ON cache.key = asked.value CROSS JOIN runs ON runs.id = run_id WHERE feeds_cache`,
      )
      .pluck()
      .get(JSON.stringify(keys));
    const found = keys.map((): CacheRow[] => []);
    const rows = (JSON.parse(json ?? "[]") as Row[]).sort((a, b) => b[1] - a[1]);
    for (const [at, , id, trusted, steady, environment, worker, sets, own, report, unkept] of rows)
      found[at]?.push({ id, trusted, steady, environment, worker, sets, own, report, unkept });
    return found;
  }

  /** Returns its id. It counts only after `publish`, when the run has had its chance to find it flaky. */
  put(
    { runId, trusted }: CacheWriter,
    key: string,
    row: Omit<CacheRow, "id" | "trusted" | "steady">,
  ): number {
    const { environment, worker, sets, own, report, unkept } = row;
    const identity = report === null ? "" : environment + sets + own;
    const variant = hash("sha256", `${trusted}${identity}`, "base64").slice(0, 16);
    const values = [key, variant, runId, +trusted, environment, worker, sets, own, report, unkept];
    // Most are new, and RETURNING would double their cost.
    const { changes, lastInsertRowid } = this.db
      .sql("INSERT OR IGNORE INTO cache VALUES (NULL, ?, ?, ?, ?, 0, ?, ?, ?, ?, ?, ?)")
      .run(values);
    if (changes > 0) return Number(lastInsertRowid);
    return this.db
      .sql<number>(
        `INSERT INTO cache VALUES (NULL, ?, ?, ?, ?, 0, ?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET
           (run_id, steady, environment, worker, sets, own, report, unkept) = (excluded.run_id, 0,
             excluded.environment, excluded.worker, excluded.sets, excluded.own, excluded.report, excluded.unkept)
         RETURNING id`,
      )
      .pluck()
      .get(values) as number;
  }

  /** Leaves the latest variants of this run's kind. */
  trim({ trusted }: CacheWriter, key: string, environment: string): void {
    this.db
      .sql(
        `DELETE FROM cache WHERE id IN (SELECT id FROM cache WHERE key = ? AND trusted = ? AND environment = ?
           ORDER BY run_id DESC LIMIT -1 OFFSET ${mostVariants})`,
      )
      .run(key, +trusted, environment);
  }

  markSteady({ trusted }: CacheWriter, id: number): void {
    this.db.sql("UPDATE cache SET steady = 1 WHERE id = ? AND trusted <= ?").run(id, +trusted);
  }

  evict(id: number): void {
    this.db.sql("DELETE FROM cache WHERE id = ?").run(id);
  }

  /** Nothing under the key is served any more. */
  withhold(key: string, why: string): void {
    this.db
      .sql("UPDATE cache SET report = NULL, unkept = ? WHERE key = ? AND report IS NOT NULL")
      .run(why, key);
  }

  publish(runId: number): void {
    this.db.sql("UPDATE runs SET feeds_cache = 1 WHERE id = ?").run(runId);
  }

  /** What an entry read, and why it has no report if it has none. */
  readsOf(id: number): (StoredReads & { unkept?: string }) | undefined {
    const row = this.db
      .sql<StoredReads>("SELECT sets, own, unkept FROM cache WHERE id = ?")
      .get(id);
    return row && withoutNulls(row);
  }

  /** Stores a set of reads unless it is there, and returns its id. */
  putReadSet(json: string): number {
    return this.db
      .sql<number>(
        `INSERT INTO read_sets (digest, reads) VALUES (?, ?)
         ON CONFLICT DO UPDATE SET digest = digest RETURNING id`,
      )
      .pluck()
      .get(hash("sha256", json, "base64"), json) as number;
  }

  readSet(id: number): string | undefined {
    return this.db.sql<string>("SELECT reads FROM read_sets WHERE id = ?").pluck().get(id);
  }
}
