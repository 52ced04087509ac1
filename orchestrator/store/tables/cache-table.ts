// The result cache's entries: earlier reports, each with what its case read.

import { hash } from "node:crypto";
import type { Submission } from "../../../shared/runs/run.ts";
import { fromJson, prefixCondition, Table } from "../../../shared/sqlite/connection.ts";
import { mainBranch } from "./commit-table.ts";
import type { Influence } from "./stored-influence.ts";

export interface StoredReads {
  /** The ids of the entry's shared sets of reads, as JSON. */
  sets: string;
  /** The reads that no other case is likely to have, as JSON. */
  own: string;
}

export interface CacheRow extends StoredReads {
  id: number;
  /** The id of what could have influenced the entry. */
  influence: number;
  /** 1 if reruns agreed. */
  steady: number;
  environment: string;
  worker: string;
  /** The report as JSON. An entry without one is never served, and is kept only to explain why. */
  report: string | null;
  /** Why the entry has no report. */
  unkept: string | null;
}

/** The run that writes an entry, and the id of the entry's influence. */
export interface CacheWriter {
  runId: number;
  influence: number;
}

/** What a recorded run tested. */
export interface RecordedTree {
  snapshot: string;
  branch: string;
  vmHomes: string[];
}

/** Each key and environment keeps this many entries for each kind of influence. */
export const maxVariants = 8;

const insert = `INTO cache (key, variant, run_id, influence, steady, environment, worker, sets, own, report, unkept)
  VALUES (?, ?, ?, ?, 0, ?, ?, ?, ?, ?, ?)`;
const overwrite = `INSERT ${insert} ON CONFLICT DO UPDATE SET
  (run_id, steady, environment, worker, sets, own, report, unkept) = (excluded.run_id, 0,
    excluded.environment, excluded.worker, excluded.sets, excluded.own, excluded.report, excluded.unkept)
  RETURNING id`;
const insertIfNew = `INSERT OR IGNORE ${insert}`;

export class CacheTable extends Table {
  hasKeysWith(prefix: string): boolean {
    const [condition, values] = prefixCondition("key", [prefix]);
    return this.db.exists(`SELECT 1 FROM cache WHERE ${condition} LIMIT 1`, values);
  }

  /** The entries of each key, the latest first. */
  rowsAt(keys: string[]): CacheRow[][] {
    // The rows come as one text, since each value that leaves SQLite costs more than parsing it does.
    const json = this.db.value<string>(
      `SELECT json_group_array(json_array(asked.key, run_id, cache.id, influence, steady, environment, cache.worker, sets, own, report, unkept))
       FROM json_each(?) asked CROSS JOIN cache ON cache.key = asked.value CROSS JOIN runs ON runs.id = run_id WHERE feeds_cache`,
      JSON.stringify(keys),
    );
    type Numbers = [at: number, runId: number, id: number, influence: number, steady: number];
    type Row = [...Numbers, string, string, string, string, string | null, string | null];
    const found = keys.map((): CacheRow[] => []);
    const rows = (JSON.parse(json ?? "[]") as Row[]).sort((a, b) => b[1] - a[1]);
    for (const [
      at,
      ,
      id,
      influence,
      steady,
      environment,
      worker,
      sets,
      own,
      report,
      unkept,
    ] of rows)
      found[at]?.push({ id, influence, steady, environment, worker, sets, own, report, unkept });
    return found;
  }

  /** Returns the entry's id. The entry counts only after `publish`, since the run may yet find it flaky. */
  put(
    { runId, influence }: CacheWriter,
    key: string,
    row: Omit<CacheRow, "id" | "influence" | "steady">,
  ): number {
    const { environment, worker, sets, own, report, unkept } = row;
    const identity = report === null ? "" : environment + sets + own;
    const variant = hash("sha256", `${influence} ${identity}`, "base64").slice(0, 16);
    const values = [key, variant, runId, influence, environment, worker, sets, own, report, unkept];
    // Most entries are new, and RETURNING would double their cost.
    const { changes, lastInsertRowid } = this.db.sql(insertIfNew).run(values);
    return changes > 0 ? Number(lastInsertRowid) : (this.db.value(overwrite, values) as number);
  }

  /** Keeps only the latest variants with this kind of influence, so that no review pushes out main's. */
  trim({ influence }: CacheWriter, key: string, environment: string): void {
    const surplus = `SELECT cache.id FROM cache JOIN influences ON influences.id = influence
      WHERE key = ? AND environment = ? AND kind = (SELECT kind FROM influences WHERE id = ?)
      ORDER BY run_id DESC LIMIT -1 OFFSET ${maxVariants}`;
    this.db.run(`DELETE FROM cache WHERE id IN (${surplus})`, key, environment, influence);
  }

  markSteady(id: number): void {
    this.db.run("UPDATE cache SET steady = 1 WHERE id = ?", id);
  }

  evict(id: number): void {
    this.db.run("DELETE FROM cache WHERE id = ?", id);
  }

  /** Stops serving every entry under the key. */
  withhold(key: string, why: string): void {
    const sql = "UPDATE cache SET report = NULL, unkept = ? WHERE key = ? AND report IS NOT NULL";
    this.db.run(sql, why, key);
  }

  /** The same for the key of this entry. */
  withholdAllLike(id: number, why: string): void {
    const key = this.db.value<string>("SELECT key FROM cache WHERE id = ?", id);
    if (key !== undefined) this.withhold(key, why);
  }

  /** Those of these entries that are served, each with the run that made it and how often it was hunted. */
  served(ids: number[]): Map<number, { ranIn: number; hunted: number }> {
    const rows = this.db.arrays<[id: number, ranIn: number, hunted: number]>(
      "SELECT cache.id, run_id, hunted FROM json_each(?) CROSS JOIN cache ON cache.id = value WHERE report IS NOT NULL",
      JSON.stringify(ids),
    );
    return new Map(rows.map(([id, ranIn, hunted]) => [id, { ranIn, hunted }]));
  }

  noteHunted(id: number, runs: number): void {
    this.db.run("UPDATE cache SET hunted = hunted + ? WHERE id = ?", runs, id);
  }

  publish(runId: number): void {
    this.db.run("UPDATE runs SET feeds_cache = 1 WHERE id = ?", runId);
  }

  /** What an entry read, and why it has no report if it has none. */
  readsOf(id: number): (StoredReads & { unkept?: string }) | undefined {
    return this.db.get("SELECT sets, own, unkept FROM cache WHERE id = ?", id);
  }

  /** Stores an influence unless it is there, and returns its id. */
  putInfluence(influence: Influence): number {
    const sql = `INSERT INTO influences (digest, kind, facts) VALUES (?, ?, ?)
      ON CONFLICT DO UPDATE SET digest = digest RETURNING id`;
    const json = JSON.stringify(influence);
    const kind = influence.kind === "recorded" ? `recorded ${influence.branch}` : influence.kind;
    return this.db.value(sql, hash("sha256", json, "base64"), kind, json) as number;
  }

  influence(id: number): Influence {
    const json = this.db.value<string>("SELECT facts FROM influences WHERE id = ?", id);
    return fromJson(json) ?? { kind: "unknown" };
  }

  forgetUnusedInfluences(): void {
    this.db.run("DELETE FROM influences WHERE id NOT IN (SELECT influence FROM cache)");
  }

  /** The trees of a commit's latest recorded runs. Runs of other configurations may have other files. */
  recordedTreesAt(commit: string): RecordedTree[] {
    // A run that was refused has no files.
    const sql = `SELECT submission FROM runs JOIN submissions ON run_id = id
      WHERE commit_hash = ? AND kind = 'recorded' AND submission ->> 'source' IS NOT NULL
      ORDER BY id DESC LIMIT 3`;
    return this.db.column<string>(sql, commit).map((json) => {
      const { source, lineage, targets } = JSON.parse(json) as Submission;
      const vmHomes = targets.flatMap(({ vm }) => vm?.home ?? []);
      return { snapshot: source, branch: lineage?.onBranch ?? mainBranch, vmHomes };
    });
  }

  /** Stores a set of reads unless it is there, and returns its id. */
  putReadSet(json: string): number {
    const sql = `INSERT INTO read_sets (digest, reads) VALUES (?, ?)
      ON CONFLICT DO UPDATE SET digest = digest RETURNING id`;
    return this.db.value(sql, hash("sha256", json, "base64"), json) as number;
  }

  readSet(id: number): string | undefined {
    return this.db.value("SELECT reads FROM read_sets WHERE id = ?", id);
  }
}
