// The results that have rows: the notable ones, and all of a run from before there were blocks.

import { LruCache } from "../../../shared/collections/caches.ts";
import type { Ground, Transition } from "../../../shared/history/ground.ts";
import type { Result } from "../../../shared/runs/run.ts";
import { type Connection, fromJson, Table } from "../../../shared/sqlite/connection.ts";
import type { Explanation, JudgedFields } from "../../verdict/explanation.ts";
import type { LogTable } from "./log-table.ts";
import { firstAbsentPosition, type PositionRange, type StoredResult } from "./stored-result.ts";

export interface UnrecordedChange extends Transition {
  id: number;
  configuration: string;
  cluster: string;
  approved: number;
  flaky: boolean;
  ground?: Ground;
}

export interface RowQuery {
  runId: number;
  name?: string;
  search?: string;
  configuration?: string;
  /** Keeps only the positions below this one. */
  end?: number;
  /** `changed` is changes and flakes, and `notable` adds all others that have a ground. */
  only?: "changed" | "notable";
  /** True keeps only unapproved changes, and false keeps only the rest. */
  unapproved?: boolean;
  inArrivalOrder?: boolean;
}

interface Row extends StoredResult {
  id: number;
}

/** SQLite uses the partial index only for a query that has its condition word for word. */
export const notableRow = "(changed OR flaky OR ground IS NOT NULL)";

/** `toValues` and `toRow` go by the order of these, because that is much faster than by name. */
const columns = `position, part, configuration, name, expectation, outcome, actual, status, status_from,
  changed, approved, flaky, cached, warm, reruns, time_ms, peak_memory_kb, worker, emulator, cluster,
  message, note, ground, seen, has_no_record, change_id, file_digest, cache_entry, cache_note, log_id, path`;
const values = `(run_id, log, ${columns}, explanation_id) VALUES (?, ''${", ?".repeat(32)})`;
const pageLength = 1000;

/** SQLite binds the lists one after the other. */
function toValues(stored: StoredResult, explanationId?: number): unknown[][] {
  const { position, part, result: r, changeId, fileDigest, cacheEntry, cacheNote } = stored;
  return [
    [position, part, r.configuration, r.name, r.expectation, r.outcome, r.actual, r.status],
    [r.statusFrom, +r.changed, +r.approved, +r.flaky, +r.cached, +r.warm, r.reruns, r.timeMs],
    [r.peakMemoryKb, r.worker, r.emulator, r.cluster, r.message, r.note],
    [JSON.stringify(r.ground), JSON.stringify(r.seen), r.hasNoRecord ? 1 : undefined],
    [changeId, fileDigest, cacheEntry, cacheNote, stored.logId, stored.path, explanationId],
  ];
}

function toRow(row: unknown[]): Row {
  let at = 0;
  const next = <T>(): T => (row[at++] ?? undefined) as T;
  const flag = (): boolean => next() === 1;
  const parsed = <T>(json = next<string | undefined>()): T => json && JSON.parse(json);
  const [position, part] = [next<number>(), next<number>()];
  const result: Result = {
    configuration: next(),
    name: next(),
    expectation: next(),
    outcome: next(),
    actual: next(),
    status: next(),
    statusFrom: next(),
    changed: flag(),
    approved: flag(),
    flaky: flag(),
    cached: flag(),
    warm: flag(),
    reruns: next(),
    timeMs: next(),
    peakMemoryKb: next(),
    worker: next(),
    emulator: next(),
    cluster: next(),
    message: next(),
    note: next(),
    ground: parsed(),
    seen: parsed(),
    hasNoRecord: flag() || undefined,
    log: "",
  };
  return {
    position,
    part,
    result,
    changeId: next(),
    fileDigest: next(),
    cacheEntry: next(),
    cacheNote: next(),
    logId: next(),
    path: next(),
    id: next(),
  };
}

const maxCachedRuns = 32;

export class ResultRows extends Table {
  /** Each configuration of a run asks for the ranges of the same few earlier runs. */
  private readonly ranges = new LruCache<ReadonlyMap<string, PositionRange>>(maxCachedRuns);

  constructor(
    db: Connection,
    /** The results of a mass failure have the same evidence, so it is stored once by its content, as logs are. */
    private readonly explanations: LogTable,
  ) {
    super(db);
  }

  add(runId: number, results: StoredResult[]): void {
    const insert = this.db.sql(`INSERT INTO results ${values}`);
    for (const stored of results) insert.run(runId, ...toValues(stored));
  }

  /** Removes the cases at these positions, with their methods. */
  remove(runId: number, positions: Iterable<number>): void {
    const remove = this.db.sql("DELETE FROM results WHERE run_id = ? AND position = ?");
    for (const position of positions) remove.run(runId, position);
  }

  /** Writes the last judgement of results, with its evidence. A result that has no row yet gets one. */
  revise(runId: number, results: StoredResult[]): void {
    const judged =
      "status changed approved flaky reruns cluster message note ground seen has_no_record change_id explanation_id";
    const updates = judged.split(" ").map((name) => `${name} = excluded.${name}`);
    const sql = `INSERT INTO results ${values} ON CONFLICT DO UPDATE SET ${updates}`;
    const [revise, idOf] = [this.db.sql(sql), this.explanations.writer()];
    for (const stored of results)
      revise.run(
        runId,
        ...toValues(stored, stored.explanation && idOf(JSON.stringify(stored.explanation))),
      );
  }

  /** Writes the verdict that a later decision has led to. */
  reviseVerdict(id: number, fields: JudgedFields, explanation: Explanation): void {
    const { changed, approved, ground, note } = fields;
    const explanationId = this.explanations.writer()(JSON.stringify(explanation));
    this.db.run(
      "UPDATE results SET changed = ?, approved = ?, ground = ?, note = ?, explanation_id = ? WHERE id = ?",
      [+changed, +approved, JSON.stringify(ground), note, explanationId, id],
    );
  }

  at(id: number): Row & { runId: number } {
    const sql = `SELECT ${columns}, id, run_id, explanation_id FROM results WHERE id = ?`;
    const [row] = this.db.arrays(sql, id) as [unknown[]];
    const [runId, explanationId] = row.slice(-2) as [number, number | null];
    const json = explanationId ? this.explanations.get(explanationId) : undefined;
    return { ...toRow(row), runId, explanation: fromJson(json || undefined) };
  }

  /** The ids of changes that only a run has, and whose grounds rest on these decisions or changes. */
  restingOn({ decisions, changes }: { decisions: number[]; changes: number[] }): number[] {
    if (decisions.length + changes.length === 0) return [];
    return this.db.column(
      `SELECT id FROM results INDEXED BY results_notable
       WHERE ${notableRow} AND approved AND change_id IS NULL AND (ground ->> 'decision' IN (SELECT value FROM json_each(?))
         OR ground ->> 'change' IN (SELECT value FROM json_each(?)))`,
      [JSON.stringify(decisions), JSON.stringify(changes)],
    );
  }

  /** A recorded run's results whose changes have been decided on since, with the changes' grounds. */
  outdated(runId: number): { id: number; ground?: Ground }[] {
    const rows = this.db.all<{ id: number; latest?: string }>(
      `SELECT id, latest FROM (SELECT id, changed, ground, (SELECT ground FROM changes WHERE id = change_id) AS latest
         FROM results WHERE run_id = ? AND ${notableRow} AND change_id IS NOT NULL)
       WHERE latest ->> 'kind' IS NOT ground ->> 'kind' OR (latest IS NULL AND NOT changed)`,
      runId,
    );
    return rows.map(({ id, latest }) => ({ id, ground: fromJson(latest) }));
  }

  /** Changes that only the run has: a try run's, and what a recorded one did not put on record. */
  unrecordedChanges(runId: number): UnrecordedChange[] {
    const rows = this.db.all<Omit<UnrecordedChange, "ground"> & { ground?: string }>(
      `SELECT id, name, status AS before, actual AS after, cluster, cluster AS signature, approved, configuration, flaky, ground
       FROM results WHERE run_id = ? AND ${notableRow} AND changed AND change_id IS NULL`,
      runId,
    );
    return rows.map((row) => ({ ...row, flaky: Boolean(row.flaky), ground: fromJson(row.ground) }));
  }

  /** A test's rows among the latest `searched` of all, newest first. */
  latest(name: string, searched: number): (StoredResult & { runId: number })[] {
    const sql = `SELECT ${columns}, id, run_id FROM results
      WHERE id > (SELECT max(id) FROM results) - ? AND name = ? ORDER BY id DESC LIMIT 1000`;
    const rows = this.db.arrays(sql, searched, name);
    return rows.map((row) => ({ ...toRow(row), runId: row.at(-1) as number }));
  }

  /** The positions from `first` up to `end` at which a case has a row. */
  positions(runId: number, first: number, end: number): number[] {
    return this.db.column(
      "SELECT position FROM results WHERE run_id = ? AND position >= ? AND position < ? AND part = 0",
      [runId, first, end],
    );
  }

  /** Where each configuration has the rows of its planned cases, in a run that has finished. */
  rangesIn(runId: number): ReadonlyMap<string, PositionRange> {
    const sql = `SELECT configuration, min(position), max(position) FROM results
      WHERE run_id = ? AND position < ${firstAbsentPosition} GROUP BY 1`;
    return this.ranges.get(String(runId), () => {
      const found = this.db.arrays<[string, number, number]>(sql, runId);
      return new Map(found.map(([name, first, last]) => [name, { first, size: last - first + 1 }]));
    });
  }

  lastPosition(runId: number): number {
    return this.db.value("SELECT max(position) FROM results WHERE run_id = ?", runId) ?? -1;
  }

  /** A row from before the table of logs holds its log itself. */
  inlineLog(runId: number, { position, part }: StoredResult): string {
    const sql = "SELECT log FROM results WHERE run_id = ? AND position = ? AND part = ?";
    return this.db.value(sql, runId, position, part) ?? "";
  }

  /** Yields the rows after that position and part, without logs. No statement stays open meanwhile. */
  *matching(query: RowQuery, [position = -1, part = 0]: number[] = []): Generator<Row> {
    const { runId, name, search, configuration, end, only, unapproved, inArrivalOrder } = query;
    const conditions = [
      inArrivalOrder ? "id > @id" : "(position, part) > (@position, @part)",
      name !== undefined && "name = @name",
      search && "instr(lower(name), lower(@search))",
      configuration !== undefined && "configuration = @configuration",
      end !== undefined && "position < @end",
      only && notableRow,
      only === "changed" && "(changed OR flaky)",
      unapproved !== undefined && `(changed AND NOT approved) = ${+unapproved}`,
    ];
    const sql = `SELECT ${columns}, id FROM results WHERE run_id = @runId AND ${conditions.filter(Boolean).join(" AND ")}
      ORDER BY ${inArrivalOrder ? "id" : "position, part"} LIMIT ${pageLength}`;
    const wanted = { runId, name, search, configuration, end };
    for (let last: Partial<Row> | undefined = { position, part, id: 0 }; last; ) {
      const rows: Row[] = this.db.arrays(sql, { ...wanted, ...last }).map(toRow);
      yield* rows;
      last = rows[pageLength - 1];
    }
  }
}
