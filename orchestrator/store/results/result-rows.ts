// The results that have rows: the notable ones, and all of a run from before there were blocks.

import type { Ground, Transition } from "../../../shared/history/ground.ts";
import type { Result } from "../../../shared/runs/run.ts";
import { type Connection, fromJson } from "../../../shared/sqlite/connection.ts";
import type { Explanation, JudgedFields } from "../../verdict/explanation.ts";
import { firstAbsence, type Placed, type Span } from "./placed.ts";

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
  /** Only positions below this one. */
  end?: number;
  /** `changed` is changes and flakes, and `notable` adds all others that have a ground. */
  only?: "changed" | "notable";
  /** Among those, true for unapproved changes and false for the rest. */
  unapproved?: boolean;
  /** In the order they came, and not in that of the plan. */
  asTheyCame?: boolean;
}

export interface Row extends Placed {
  id: number;
}

/** Word for word the condition of an index, which only so can be used. */
export const notableRow = "(changed OR flaky OR ground IS NOT NULL)";

/** In the order of `toValues` and `toRow`, which go by position because that is much faster. */
const columns = `position, part, configuration, name, expectation, outcome, actual, status, status_from,
  changed, approved, flaky, cached, warm, reruns, time_ms, peak_memory_kb, worker, emulator, cluster,
  message, note, ground, seen, change_id, file_digest, cache_entry, cache_note, log_id, path`;
const values = `(run_id, log, ${columns}, explanation) VALUES (?, ''${", ?".repeat(31)})`;
const pageLength = 1000;

function toValues(placed: Placed): unknown[] {
  const { position, part, result: r, changeId, fileDigest, cacheEntry, cacheNote } = placed;
  return [
    [position, part, r.configuration, r.name, r.expectation, r.outcome, r.actual, r.status],
    [r.statusFrom, +r.changed, +r.approved, +r.flaky, +r.cached, +r.warm, r.reruns, r.timeMs],
    [r.peakMemoryKb, r.worker, r.emulator, r.cluster, r.message, r.note, JSON.stringify(r.ground)],
    [
      JSON.stringify(r.seen),
      changeId,
      fileDigest,
      cacheEntry,
      cacheNote,
      placed.logId,
      placed.path,
    ],
    [JSON.stringify(placed.explanation)],
  ].flat();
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

const mostSpansKept = 32;

export class ResultRows {
  /** Each of a run's configurations asks for those of the same few earlier runs. */
  private readonly spans = new Map<number, ReadonlyMap<string, Span>>();

  constructor(private readonly db: Connection) {}

  add(runId: number, placed: Placed[]): void {
    const insert = this.db.sql(`INSERT INTO results ${values}`);
    for (const each of placed) insert.run(runId, toValues(each));
  }

  /** With their methods. */
  remove(runId: number, positions: Iterable<number>): void {
    const remove = this.db.sql("DELETE FROM results WHERE run_id = ? AND position = ?");
    for (const position of positions) remove.run(runId, position);
  }

  /** Writes a later judgement of results. One that has no row gets one. */
  revise(runId: number, placed: Placed[]): void {
    const judged =
      "status changed approved flaky reruns cluster message note ground seen change_id explanation";
    const updates = judged.split(" ").map((name) => `${name} = excluded.${name}`);
    const revise = this.db.sql(
      `INSERT INTO results ${values} ON CONFLICT DO UPDATE SET ${updates}`,
    );
    for (const each of placed) revise.run(runId, toValues(each));
  }

  /** Writes the verdict that a later decision has led to. */
  reviseVerdict(id: number, fields: JudgedFields, explanation: Explanation): void {
    const { changed, approved, ground, note } = fields;
    this.db
      .sql(
        "UPDATE results SET changed = ?, approved = ?, ground = ?, note = ?, explanation = ? WHERE id = ?",
      )
      .run(+changed, +approved, JSON.stringify(ground), note, JSON.stringify(explanation), id);
  }

  at(id: number): Row & { runId: number } {
    const row = this.db
      .sql<unknown[]>(`SELECT ${columns}, id, run_id, explanation FROM results WHERE id = ?`)
      .raw()
      .get(id) as unknown[];
    const [runId, explanation] = row.slice(-2) as [number, string | null];
    return { ...toRow(row), runId, explanation: fromJson(explanation) };
  }

  /** The ids of changes that only a run has, and whose grounds rest on these. */
  restingOn({ decisions, changes }: { decisions: number[]; changes: number[] }): number[] {
    if (decisions.length + changes.length === 0) return [];
    return this.db
      .sql<number>(
        `SELECT id FROM results INDEXED BY results_notable
         WHERE ${notableRow} AND approved AND change_id IS NULL AND (ground ->> 'decision' IN (SELECT value FROM json_each(?))
           OR ground ->> 'change' IN (SELECT value FROM json_each(?)))`,
      )
      .pluck()
      .all(JSON.stringify(decisions), JSON.stringify(changes));
  }

  /** A recorded run's results whose changes have been decided on since, with the changes' grounds. */
  outdated(runId: number): { id: number; ground?: Ground }[] {
    return this.db
      .sql<{ id: number; latest: string | null }>(
        `SELECT id, latest FROM (SELECT id, changed, ground, (SELECT ground FROM changes WHERE id = change_id) AS latest
           FROM results WHERE run_id = ? AND ${notableRow} AND change_id IS NOT NULL)
         WHERE latest ->> 'kind' IS NOT ground ->> 'kind' OR (latest IS NULL AND NOT changed)`,
      )
      .all(runId)
      .map(({ id, latest }) => ({ id, ground: fromJson(latest) }));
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

  /** A test's rows among the latest `searched` of all, newest first. */
  latest(name: string, searched: number): { runId: number; placed: Placed }[] {
    return this.db
      .sql<unknown[]>(
        `SELECT ${columns}, id, run_id FROM results
         WHERE id > (SELECT max(id) FROM results) - ? AND name = ? ORDER BY id DESC LIMIT 1000`,
      )
      .raw()
      .all(searched, name)
      .map((row) => ({ runId: row.at(-1) as number, placed: toRow(row) }));
  }

  /** Of the cases from `first` up to `end`, without their methods. */
  positions(runId: number, first: number, end: number): number[] {
    return this.db
      .sql<number>(
        "SELECT position FROM results WHERE run_id = ? AND position >= ? AND position < ? AND part = 0",
      )
      .pluck()
      .all(runId, first, end);
  }

  /** Where each configuration has the rows of its planned cases, in a run that is over. */
  spansIn(runId: number): ReadonlyMap<string, Span> {
    const known = this.spans.get(runId);
    if (known) return known;
    const found = this.db
      .sql<[string, number, number]>(
        `SELECT configuration, min(position), max(position) FROM results WHERE run_id = ? AND position < ${firstAbsence} GROUP BY 1`,
      )
      .raw()
      .all(runId);
    const spans = new Map(
      found.map(([name, first, last]) => [name, { first, size: last - first + 1 }]),
    );
    if (this.spans.size >= mostSpansKept) this.spans.clear();
    this.spans.set(runId, spans);
    return spans;
  }

  lastPosition(runId: number): number {
    const last = this.db.sql<number | null>("SELECT max(position) FROM results WHERE run_id = ?");
    return last.pluck().get(runId) ?? -1;
  }

  /** For a row that holds its log itself. */
  ownLog(runId: number, { position, part }: Placed): string {
    const log = this.db.sql<string>(
      "SELECT log FROM results WHERE run_id = ? AND position = ? AND part = ?",
    );
    return log.pluck().get(runId, position, part) ?? "";
  }

  /** From after that position and part, and without logs. No statement stays open between them. */
  *matching(query: RowQuery, [position = -1, part = 0]: number[] = []): Generator<Row> {
    const { runId, name, search, configuration, end, only, unapproved, asTheyCame } = query;
    const conditions = [
      asTheyCame ? "id > @id" : "(position, part) > (@position, @part)",
      name !== undefined && "name = @name",
      search && "instr(name, @search)",
      configuration !== undefined && "configuration = @configuration",
      end !== undefined && "position < @end",
      only && notableRow,
      only === "changed" && "(changed OR flaky)",
      unapproved !== undefined && `(changed AND NOT approved) = ${+unapproved}`,
    ];
    const statement = this.db.sql<unknown[]>(
      `SELECT ${columns}, id FROM results WHERE run_id = @runId AND ${conditions.filter(Boolean).join(" AND ")}
       ORDER BY ${asTheyCame ? "id" : "position, part"} LIMIT ${pageLength}`,
    );
    for (let last: Partial<Row> | undefined = { position, part, id: 0 }; last; ) {
      const rows: Row[] = statement
        .raw()
        .all({ runId, name, search, configuration, end, ...last })
        .map(toRow);
      yield* rows;
      last = rows[pageLength - 1];
    }
  }
}
