// Results in the database.

import { batchBytes } from "../../../core/batches.ts";
import { type Ground, type Transition, transitionKey } from "../../../core/ground.ts";
import type { RecentResult } from "../../../core/history.ts";
import type { Result } from "../../../core/run.ts";
import type { ResultQuery } from "../../../proto/ports.ts";
import { type Connection, fromJson } from "./connection.ts";

export interface CacheTrace {
  /** The entry that has its reads. */
  cacheEntry?: number;
  /** Why it was not served. */
  cacheNote?: string;
}

export interface Placed extends CacheTrace {
  position: number;
  /** 0 for the case itself, then its test methods. */
  part: number;
  result: Readonly<Result>;
  changeId?: number;
  fileDigest?: string;
}

export interface UnrecordedChange extends Transition {
  id: number;
  configuration: string;
  cluster: string;
  approved: number;
  flaky: boolean;
  ground?: Ground;
}

type Timing = [name: string, timeMs: number, failed: number, fileDigest: string | null];

/** Results have no index by name, which would slow every run, so only this many rows are searched. */
const searchedResults = 500_000;

/** Word for word the condition of an index, which only so can be used. */
export const notableRow = "(changed OR flaky OR ground IS NOT NULL)";

/** In the order of `toValues` and `toPlaced`, which go by position because that is much faster. */
const columns = `position, part, configuration, name, expectation, outcome, actual, status, status_from,
  changed, approved, flaky, cached, warm, reruns, time_ms, peak_memory_kb, worker, emulator, cluster,
  message, note, ground, seen, change_id, file_digest`;
const values = `(run_id, ${columns}, cache_entry, cache_note, log) VALUES (?${", ?".repeat(29)})`;

function toValues({
  position,
  part,
  result: r,
  changeId,
  fileDigest,
  cacheEntry,
  cacheNote,
}: Placed): unknown[] {
  // biome-ignore format: laid out like the columns
  return [position, part, r.configuration, r.name, r.expectation, r.outcome, r.actual, r.status, r.statusFrom,
    +r.changed, +r.approved, +r.flaky, +r.cached, +r.warm, r.reruns, r.timeMs, r.peakMemoryKb, r.worker,
    r.emulator, r.cluster, r.message, r.note, r.ground && JSON.stringify(r.ground), r.seen && JSON.stringify(r.seen),
    changeId, fileDigest, cacheEntry, cacheNote];
}

function toPlaced(row: unknown[]): Placed {
  let at = 0;
  const next = <T>(): T => (row[at++] ?? undefined) as T;
  const flag = (): boolean => next() === 1;
  const parsed = <T>(json = next<string | undefined>()): T => json && JSON.parse(json);
  const [position, part] = [next<number>(), next<number>()];
  // biome-ignore format: laid out like the columns
  const result: Result = { configuration: next(), name: next(), expectation: next(), outcome: next(),
    actual: next(), status: next(), statusFrom: next(), changed: flag(), approved: flag(), flaky: flag(),
    cached: flag(), warm: flag(), reruns: next(), timeMs: next(), peakMemoryKb: next(), worker: next(),
    emulator: next(), cluster: next(), message: next(), note: next(), ground: parsed(), seen: parsed(), log: "" };
  const placed = { position, part, result, changeId: next<number>(), fileDigest: next<string>() };
  result.log = next();
  return placed;
}

const logColumn = {
  none: "''",
  failures: "iif(changed OR flaky OR actual != 'Pass' OR outcome != expectation, log, '')",
  all: "log",
};

export class ResultTable {
  constructor(private readonly db: Connection) {}

  /** Stores those that the run lacks, counts them, and returns them. A run that is over takes none. */
  add(runId: number, placed: Placed[]): Placed[] {
    const { sql } = this.db;
    const insert = sql(`INSERT OR IGNORE INTO results ${values}`);
    return this.db.write(() => {
      if (!sql("SELECT 1 FROM runs WHERE id = ? AND finished_at IS NULL").get(runId)) return [];
      const added = placed.filter(
        (each) => insert.run(runId, toValues(each), each.result.log).changes > 0,
      );
      this.count(runId, added, 1);
      return added;
    });
  }

  /** Takes cases back, so that they can be run again. */
  remove(runId: number, placed: Placed[]): void {
    const remove = this.db.sql(
      "DELETE FROM results WHERE run_id = ? AND position = ? AND part = ?",
    );
    this.db.write(() => {
      for (const { position, part } of placed) remove.run(runId, position, part);
      this.count(runId, placed, -1);
    });
  }

  /** Writes a later judgement of results. One that is new is added, with its log. */
  revise(runId: number, placed: Placed[]): void {
    const judged = [
      "status",
      "changed",
      "approved",
      "flaky",
      "reruns",
      "cluster",
      "message",
      "note",
      "ground",
      "seen",
      "change_id",
    ];
    const revise = this.db.sql(
      `INSERT INTO results ${values} ON CONFLICT DO UPDATE SET ${judged.map((name) => `${name} = excluded.${name}`)}`,
    );
    for (const each of placed) revise.run(runId, toValues(each), each.result.log);
  }

  /** For changes that are not on the main line. Without a ground they are red. */
  setGrounds(runId: number, grounds: [Transition, Ground | undefined][]): void {
    const { sql } = this.db;
    const wanted = new Map(
      grounds.map(([transition, ground]) => [transitionKey(transition), ground]),
    );
    const update = sql("UPDATE results SET approved = ?, ground = ?, note = ? WHERE id = ?");
    for (const { id, ...transition } of this.unrecordedChanges(runId)) {
      const key = transitionKey(transition);
      const ground = wanted.get(key);
      if (wanted.has(key))
        update.run(+!!ground, ground && JSON.stringify(ground), ground?.evidence, id);
    }
  }

  /** Makes red the changes whose grounds rest on these. Returns their runs. */
  withdrawGrounds({ decisions, changes }: { decisions: number[]; changes: number[] }): number[] {
    if (decisions.length + changes.length === 0) return [];
    return this.db
      .sql<number>(
        `UPDATE results INDEXED BY results_notable SET approved = 0, ground = NULL, note = 'its approval was revoked'
         WHERE ${notableRow} AND approved AND change_id IS NULL AND (ground ->> 'decision' IN (SELECT value FROM json_each(?))
           OR ground ->> 'change' IN (SELECT value FROM json_each(?))) RETURNING run_id`,
      )
      .pluck()
      .all(JSON.stringify(decisions), JSON.stringify(changes));
  }

  /** Without logs. */
  all(runId: number): Placed[] {
    return this.db
      .sql<unknown[]>(`SELECT ${columns}, '' FROM results WHERE run_id = ?`)
      .raw()
      .all(runId)
      .map(toPlaced);
  }

  /** Changes that only the run has: a try run's, and what a recorded one did not put on record. */
  unrecordedChanges(runId: number): UnrecordedChange[] {
    return this.db
      .sql<Omit<UnrecordedChange, "ground"> & { ground: string | null }>(
        `SELECT id, name, status AS before, actual AS after, cluster, cluster AS signature, approved, configuration, flaky, ground
         FROM results WHERE run_id = ? AND ${notableRow} AND changed AND change_id IS NULL`,
      )
      .all(runId)
      .map((row) => ({ ...row, flaky: Boolean(row.flaky), ground: fromJson(row.ground) }));
  }

  /** A test's latest, newest first. */
  recent(name: string): (RecentResult & { id: number })[] {
    return this.db
      .sql<Omit<RecentResult, "ground"> & { id: number; ground: string | null }>(
        `SELECT r.id, run_id AS runId, created_at AS at, configuration, actual, time_ms AS timeMs, ground,
           r.changed AND NOT approved AS red
         FROM results r CROSS JOIN runs ON runs.id = run_id
         WHERE r.id > (SELECT max(id) FROM results) - ? AND name = ? AND kind != 'probe' ORDER BY r.id DESC LIMIT 200`,
      )
      .all(searchedResults, name)
      .map((row) => ({ ...row, red: Boolean(row.red), ground: fromJson<Ground>(row.ground) }));
  }

  /** `failed` is 1 for a change or a flake. */
  timings(runId: number, configuration: string): Timing[] {
    return this.db
      .sql<Timing>(
        "SELECT name, time_ms, changed OR flaky, file_digest FROM results WHERE run_id = ? AND configuration = ? AND part = 0",
      )
      .raw()
      .all(runId, configuration);
  }

  positions(runId: number): Set<number> {
    return new Set(
      this.db.sql<number>("SELECT position FROM results WHERE run_id = ?").pluck().all(runId),
    );
  }

  logOf(runId: number, { position, part }: Placed): string {
    const log = this.db.sql<string>(
      "SELECT log FROM results WHERE run_id = ? AND position = ? AND part = ?",
    );
    return log.pluck().get(runId, position, part) ?? "";
  }

  /** Without logs, in the order of the plan, from after that position and part. */
  page(
    runId: number,
    after: number[],
    { notable, search = "", limit }: { notable?: boolean; search?: string; limit: number },
  ): { results: Result[]; cursor?: string } {
    const found = this.db
      .sql<unknown[]>(
        `SELECT ${columns}, '' FROM results WHERE run_id = ? AND (position, part) > (?, ?) AND instr(name, ?)
           ${notable ? `AND ${notableRow}` : ""} ORDER BY position, part LIMIT ?`,
      )
      .raw()
      .all(runId, after, search, limit + 1)
      .map(toPlaced);
    const last = found.length > limit ? found[limit - 1] : undefined;
    return {
      results: found.slice(0, limit).map(({ result }) => result),
      cursor: last && JSON.stringify([last.position, last.part]),
    };
  }

  /** In pages of bounded size. No statement stays open between them. */
  *pages(query: ResultQuery): Generator<Result[]> {
    const { runId, name, changedOnly, withGrounds, unapproved, logs, limit } = query;
    const order = limit === undefined ? "position, part" : "id, part";
    const statement = this.db.sql<unknown[]>(
      `SELECT ${columns}, ${logColumn[logs]}, id FROM results
       WHERE run_id = @runId AND (${order}) > (@after, @part) AND (@name IS NULL OR name = @name)
         ${changedOnly ? `AND ${notableRow} ${withGrounds ? "" : "AND (changed OR flaky)"}` : ""}
         ${unapproved === undefined ? "" : `AND (changed AND NOT approved) = ${+unapproved}`}
       ORDER BY ${limit === undefined ? order : "id"} LIMIT @left`,
    );
    let [after, part] = [-1, 0];
    for (let left = limit ?? Number.MAX_SAFE_INTEGER; left > 0; ) {
      const page: Result[] = [];
      let bytes = 0;
      for (const row of statement.raw().iterate({ runId, after, part, name, left })) {
        const placed = toPlaced(row);
        page.push(placed.result);
        [after, part] = [
          limit === undefined ? placed.position : (row.at(-1) as number),
          placed.part,
        ];
        bytes += placed.result.log.length + 300;
        if (bytes > batchBytes) break;
      }
      if (page.length > 0) yield page;
      left = bytes > batchBytes ? left - page.length : 0;
    }
  }

  private count(runId: number, placed: Placed[], sign: 1 | -1): void {
    const cases = placed.filter(({ part }) => part === 0);
    const methods = placed.filter(({ part }) => part > 0);
    const tally = (among: Placed[], test: (result: Result) => unknown): number =>
      sign * among.reduce((n, { result }) => (test(result) ? n + 1 : n), 0);
    this.db
      .sql(
        `UPDATE runs SET done = done + ?, passed = passed + ?, changed = changed + ?, cached = cached + ?,
           emulated = emulated + ?, methods = methods + ?, failed_methods = failed_methods + ? WHERE id = ?`,
      )
      .run(
        sign * cases.length,
        tally(cases, (r) => r.actual === "Pass"),
        tally(placed, (r) => r.changed),
        tally(cases, (r) => r.cached),
        tally(cases, (r) => r.emulator),
        sign * methods.length,
        tally(methods, (r) => r.actual !== "Pass" && r.actual !== "Skipped"),
        runId,
      );
    const skipped = tally(cases, (r) => r.actual === "Skipped");
    if (skipped === 0) return;
    this.db
      .sql(`UPDATE runs SET details = json_set(details, '$.skippedThemselves',
         coalesce(details ->> '$.skippedThemselves', 0) + CAST(? AS INTEGER)) WHERE id = ?`)
      .run(skipped, runId);
  }
}
