// A run's results, wherever each is: in a row if it is notable, and otherwise in a block.

import { setImmediate } from "node:timers/promises";
import type { ResultQuery } from "../../../shared/api/ports.ts";
import { batchBytes } from "../../../shared/collections/batches.ts";
import type { Result } from "../../../shared/runs/run.ts";
import type { Connection } from "../../../shared/sqlite/connection.ts";
import { inPlanOrder } from "./block.ts";
import { LogTable } from "./log-table.ts";
import { isPlain, type Placed, type Span } from "./placed.ts";
import { ResultBlocks } from "./result-blocks.ts";
import { ResultRows, type RowQuery } from "./result-rows.ts";

/** Results have no index by name, which would slow every run, so only this many of each form are searched. */
const searchedResults = 500_000;
const mostRecent = 200;

export interface Recent extends Placed {
  runId: number;
  /** When its run began. */
  at: number;
}

export class ResultTable {
  readonly rows: ResultRows;
  readonly logs: LogTable;
  private readonly blocks: ResultBlocks;

  constructor(private readonly db: Connection) {
    this.rows = new ResultRows(db);
    this.logs = new LogTable(db);
    this.blocks = new ResultBlocks(db);
  }

  /** Stores and counts results of one configuration, whose logs have ids. Returns false if the run is over. */
  add(runId: number, placed: Placed[]): boolean {
    return this.db.write(() => {
      if (!this.db.sql("SELECT 1 FROM runs WHERE id = ? AND finished_at IS NULL").get(runId))
        return false;
      const plain = placed.filter(isPlain);
      this.blocks.add(runId, plain);
      if (plain.length < placed.length)
        this.rows.add(
          runId,
          placed.filter((each) => !isPlain(each)),
        );
      this.count(runId, placed, 1);
      return true;
    });
  }

  /** Takes cases of one configuration back, with all their methods, so that they can be run again. */
  remove(runId: number, placed: Placed[]): void {
    const [first] = placed;
    if (!first) return;
    const positions = new Set(placed.map(({ position }) => position));
    this.db.write(() => {
      this.rows.remove(runId, positions);
      this.blocks.remove(runId, first.result.configuration, positions);
      this.count(runId, placed, -1);
    });
  }

  /** Writes the last judgement of those that it changes. One that is new is added, with its log. */
  revise(runId: number, configuration: string, placed: Placed[]): void {
    const idOf = this.logs.writer();
    const withLogId = (each: Placed): Placed =>
      each.result.log ? { ...each, logId: idOf(each.result.log, each.path) } : each;
    this.rows.revise(runId, placed.map(withLogId));
    this.blocks.compact(runId, configuration);
  }

  /** Of its planned cases, in order and without logs. A run that is going must say where those are. */
  ofConfiguration(runId: number, configuration: string, planned?: Span): Placed[] {
    const { first, size } = planned ??
      this.rows.spansIn(runId).get(configuration) ?? { first: 0, size: 0 };
    const rows = this.rows.matching({ runId, configuration, end: first + size }, [first, -1]);
    const found: Placed[] = [];
    for (const placed of this.merged(rows, { runId, configuration }))
      if (placed) found.push(placed);
    return found;
  }

  /** For each of a configuration's positions, from `first` on: how many results are stored. */
  countsIn(runId: number, configuration: string, { first, size }: Span): Uint8Array {
    const counts = new Uint8Array(size);
    for (const positions of this.blocks.positions(runId, configuration))
      for (const position of positions)
        counts[position - first] = (counts[position - first] ?? 0) + 1;
    for (const position of this.rows.positions(runId, first, first + size))
      counts[position - first] ||= 1;
    return counts;
  }

  /** A test's latest, newest first, and without those of probes. */
  recent(name: string): Recent[] {
    const began = this.db
      .sql<number>("SELECT created_at FROM runs WHERE id = ? AND kind != 'probe'")
      .pluck();
    const found = new Map<string, Recent>();
    for (const form of [this.rows, this.blocks]) {
      for (const { runId, placed } of form.latest(name, searchedResults)) {
        const [key, at] = [`${runId} ${placed.result.configuration}`, began.get(runId)];
        if (at !== undefined && !found.has(key)) found.set(key, { ...placed, runId, at });
      }
    }
    return [...found.values()].sort((a, b) => b.runId - a.runId).slice(0, mostRecent);
  }

  /** Without logs, and with the cases that no longer run. */
  all(query: RowQuery): Placed[] {
    return [...this.matching(query)].filter((placed) => placed !== undefined);
  }

  find(runId: number, configuration: string, name: string): Placed | undefined {
    return this.all({ runId, configuration, name })[0];
  }

  logOf(runId: number, placed: Placed): string {
    return placed.logId
      ? this.logs.get(placed.logId, placed.path)
      : this.rows.ownLog(runId, placed);
  }

  /** Without logs, in the order of the plan, from after that position and part. */
  async page(
    runId: number,
    after: number[],
    { notable, search, limit }: { notable?: boolean; search?: string; limit: number },
  ): Promise<{ results: Result[]; cursor?: string }> {
    const results: Result[] = [];
    let cursor: number[] = [];
    const query: RowQuery = { runId, search, only: notable ? "notable" : undefined };
    for (const placed of this.matching(query, after)) {
      if (!placed) await setImmediate();
      else if (results.length === limit) return { results, cursor: JSON.stringify(cursor) };
      else {
        results.push(placed.result);
        cursor = [placed.position, placed.part];
      }
    }
    return { results };
  }

  /** In pages of bounded size. */
  async *pages(query: ResultQuery & Pick<RowQuery, "configuration">): AsyncGenerator<Result[]> {
    const { runId, name, configuration, changedOnly, withGrounds, unapproved, logs } = query;
    const only = changedOnly ? (withGrounds ? "notable" : "changed") : undefined;
    const hasLog = ({ changed, flaky, actual, outcome, expectation }: Result): boolean =>
      logs === "all" ||
      (logs === "failures" && (changed || flaky || actual !== "Pass" || outcome !== expectation));
    const found = this.matching({
      runId,
      name,
      configuration,
      only: only ?? (unapproved ? "changed" : undefined),
      unapproved: only || unapproved ? unapproved : undefined,
      asTheyCame: only && query.limit !== undefined,
    });
    let [page, bytes, left] = [[] as Result[], 0, query.limit ?? Number.MAX_SAFE_INTEGER];
    for (const placed of found) {
      if (left <= 0) break;
      if (!placed) await setImmediate();
      if (!placed || (unapproved === false && placed.result.changed && !placed.result.approved))
        continue;
      const log = hasLog(placed.result) ? this.logOf(runId, placed) : "";
      page.push(log ? { ...placed.result, log } : placed.result);
      left--;
      bytes += log.length + 300;
      if (bytes <= batchBytes) continue;
      yield page;
      [page, bytes] = [[], 0];
    }
    if (page.length > 0) yield page;
  }

  private matching(query: RowQuery, after: number[] = []): Generator<Placed | undefined> {
    return this.merged(this.rows.matching(query, after), query, after);
  }

  /** Rows and blocks as one list. Between configurations it gives undefined, as a chance to pause. */
  private *merged(
    rows: Iterator<Placed>,
    query: RowQuery,
    after: number[] = [],
  ): Generator<Placed | undefined> {
    const { runId, only, configuration } = query;
    const [position = -1, part = 0] = after;
    const nameIds = only ? undefined : this.blocks.names.matching(query);
    const withBlocks = only
      ? []
      : configuration
        ? [configuration]
        : this.blocks.configurations(runId, position);
    let row = rows.next();
    for (const [at, name] of withBlocks.entries()) {
      if (at > 0) yield undefined;
      for (const entry of this.blocks.entries(runId, name, nameIds)) {
        if (inPlanOrder(entry, { position, part }) <= 0) continue;
        for (; !row.done && inPlanOrder(row.value, entry) < 0; row = rows.next()) yield row.value;
        if (row.done || inPlanOrder(row.value, entry) > 0) yield this.blocks.placed(name, entry);
      }
    }
    for (; !row.done; row = rows.next()) yield row.value;
  }

  private count(runId: number, placed: Placed[], sign: 1 | -1): void {
    const n = {
      done: 0,
      passed: 0,
      changed: 0,
      cached: 0,
      emulated: 0,
      methods: 0,
      failedMethods: 0,
      skipped: 0,
    };
    for (const { part, result } of placed) {
      const { actual } = result;
      if (result.changed) n.changed += sign;
      if (part > 0) {
        n.methods += sign;
        if (actual !== "Pass" && actual !== "Skipped") n.failedMethods += sign;
        continue;
      }
      n.done += sign;
      if (actual === "Pass") n.passed += sign;
      if (actual === "Skipped") n.skipped += sign;
      if (result.cached) n.cached += sign;
      if (result.emulator) n.emulated += sign;
    }
    this.db
      .sql(
        `UPDATE runs SET done = done + @done, passed = passed + @passed, changed = changed + @changed,
           cached = cached + @cached, emulated = emulated + @emulated, methods = methods + @methods,
           failed_methods = failed_methods + @failedMethods WHERE id = @runId`,
      )
      .run({ ...n, runId });
    if (n.skipped === 0) return;
    this.db
      .sql(`UPDATE runs SET details = json_set(details, '$.skippedThemselves',
         coalesce(details ->> '$.skippedThemselves', 0) + CAST(? AS INTEGER)) WHERE id = ?`)
      .run(n.skipped, runId);
  }
}
