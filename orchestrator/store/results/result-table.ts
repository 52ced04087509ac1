// A run's results, wherever each is: in a row if it is notable, and otherwise in a block.

import { setImmediate } from "node:timers/promises";
import type { ResultQuery } from "../../../shared/api/ports.ts";
import { batchBytes } from "../../../shared/collections/batches.ts";
import { LruCache } from "../../../shared/collections/caches.ts";
import { buildName } from "../../../shared/runs/broken-build.ts";
import type { Result } from "../../../shared/runs/run.ts";
import { hasMessage } from "../../../shared/runs/run.ts";
import { Table } from "../../../shared/sqlite/connection.ts";
import { realMessageOf } from "../../verdict/signature.ts";
import { inPlanOrder } from "./block.ts";
import { LogTable } from "./log-table.ts";
import { ResultBlocks } from "./result-blocks.ts";
import { ResultRows, type RowQuery } from "./result-rows.ts";
import { isPlain, type PositionRange, type StoredResult } from "./stored-result.ts";

/** Results have no index by name, which would slow every run, so only this many of each form are searched. */
const searchedResults = 500_000;
const rememberedMessages = 10_000;

export interface RecentStoredResult extends StoredResult {
  runId: number;
  /** When the run began. */
  at: number;
}

/** A caller can add to each result what the store does not know, given the test's file. */
const asItIs: (result: Result, path?: string) => Result = (result) => result;

export class ResultTable extends Table {
  readonly logs = new LogTable(this.db);
  readonly rows = new ResultRows(this.db, this.logs);
  private readonly blocks = new ResultBlocks(this.db);
  /** An open page asks for the same results every few seconds, and their logs may be long. */
  private readonly messages = new LruCache<string>(rememberedMessages);

  /** Stores and counts one configuration's results, whose logs have ids. A finished run gives false. */
  add(runId: number, stored: StoredResult[]): boolean {
    return this.db.write(() => {
      if (!this.db.exists("SELECT 1 FROM runs WHERE id = ? AND finished_at IS NULL", runId))
        return false;
      const notable = stored.filter((each) => !isPlain(each));
      this.blocks.add(runId, stored.filter(isPlain));
      this.rows.add(runId, notable);
      this.count(runId, stored, 1);
      return true;
    });
  }

  /** Takes cases of one configuration back, with all their methods, so that they can be run again. */
  remove(runId: number, stored: StoredResult[]): void {
    const [first] = stored;
    if (!first) return;
    const positions = new Set(stored.map(({ position }) => position));
    this.db.write(() => {
      this.rows.remove(runId, positions);
      this.blocks.remove(runId, first.result.configuration, positions);
      this.count(runId, stored, -1);
    });
  }

  /** Writes the final judgement of the results that it changes. A new result is added, with its log. */
  revise(runId: number, configuration: string, stored: StoredResult[]): void {
    const idOf = this.logs.writer();
    const withLogId = (each: StoredResult): StoredResult =>
      each.result.log ? { ...each, logId: idOf(each.result.log, each.path) } : each;
    this.rows.revise(runId, stored.map(withLogId));
    this.blocks.compact(runId, configuration);
  }

  /** The results of the planned cases, in order and without logs. A run in progress must give `planned`. */
  ofConfiguration(runId: number, configuration: string, planned?: PositionRange): StoredResult[] {
    const { first, size } = planned ??
      this.rows.rangesIn(runId).get(configuration) ?? { first: 0, size: 0 };
    const rows = this.rows.matching({ runId, configuration, end: first + size }, [first, -1]);
    return [...this.merged(rows, { runId, configuration })].filter((each) => each !== undefined);
  }

  /** Counts the stored results at each of a configuration's positions, from `first` on. */
  countsIn(runId: number, configuration: string, { first, size }: PositionRange): Uint8Array {
    const counts = new Uint8Array(size);
    for (const positions of this.blocks.positions(runId, configuration))
      for (const position of positions)
        counts[position - first] = (counts[position - first] ?? 0) + 1;
    for (const position of this.rows.positions(runId, first, first + size))
      counts[position - first] ||= 1;
    return counts;
  }

  /** A test's latest results in try runs and recorded runs, newest first. */
  recent(name: string): RecentStoredResult[] {
    const began = "SELECT created_at FROM runs WHERE id = ? AND kind != 'probe'";
    const found = new Map<string, RecentStoredResult>();
    for (const form of [this.rows, this.blocks]) {
      for (const stored of form.latest(name, searchedResults)) {
        const key = `${stored.runId} ${stored.result.configuration}`;
        const at = this.db.value<number>(began, stored.runId);
        if (at !== undefined && !found.has(key)) found.set(key, { ...stored, at });
      }
    }
    return [...found.values()].sort((a, b) => b.runId - a.runId);
  }

  /** The results come without logs, and include the cases that no longer run. */
  all(query: RowQuery): StoredResult[] {
    return [...this.matching(query)].filter((stored) => stored !== undefined);
  }

  find(runId: number, configuration: string, name: string): StoredResult | undefined {
    return this.all({ runId, configuration, name })[0];
  }

  logOf(runId: number, stored: StoredResult): string {
    return stored.logId
      ? this.logs.get(stored.logId, stored.path)
      : this.rows.inlineLog(runId, stored);
  }

  /** Adds a failure's message as it was printed, since only its signature is stored. */
  withRealMessage(runId: number, stored: StoredResult): Result {
    const { result, logId, path } = stored;
    if (!hasMessage(result.actual)) return result;
    // A build's stored message is its first error, word for word.
    if (result.name === buildName) return { ...result, realMessage: result.message };
    const read = (): string => realMessageOf(this.logOf(runId, stored));
    const realMessage = logId ? this.messages.get(`${logId} ${path}`, read) : read();
    return realMessage ? { ...result, realMessage } : result;
  }

  /** The results after that position and part, in the order of the plan and without logs. */
  async page(
    runId: number,
    after: number[],
    wanted: { notable?: boolean; unapproved?: boolean; search?: string; limit: number },
    amend = asItIs,
  ): Promise<{ results: Result[]; cursor?: string }> {
    const results: Result[] = [];
    let cursor: number[] = [];
    const { notable, unapproved, search, limit } = wanted;
    const only = notable || unapproved ? "notable" : undefined;
    const query: RowQuery = { runId, search, only, unapproved: unapproved || undefined };
    for (const stored of this.matching(query, after)) {
      if (!stored) await setImmediate();
      else if (results.length === limit) return { results, cursor: JSON.stringify(cursor) };
      else {
        results.push(amend(this.withRealMessage(runId, stored), stored.path));
        cursor = [stored.position, stored.part];
      }
    }
    return { results };
  }

  /** Each page stays near `batchBytes`, so that it fits in a message. */
  async *pages(
    query: ResultQuery & Pick<RowQuery, "configuration">,
    amend = asItIs,
  ): AsyncGenerator<Result[]> {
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
      inArrivalOrder: only && query.limit !== undefined,
    });
    let [page, bytes, left] = [[] as Result[], 0, query.limit ?? Number.MAX_SAFE_INTEGER];
    for (const stored of found) {
      if (left <= 0) break;
      if (!stored) await setImmediate();
      if (!stored || (unapproved === false && stored.result.changed && !stored.result.approved))
        continue;
      const log = hasLog(stored.result) ? this.logOf(runId, stored) : "";
      // A list of every result stays quick, however many of them are known failures.
      const isTold = log || only || stored.result.changed || stored.result.ground;
      const result = isTold
        ? amend(this.withRealMessage(runId, stored), stored.path)
        : stored.result;
      page.push(log ? { ...result, log } : result);
      left--;
      bytes += log.length + (result.realMessage?.length ?? 0) + 300;
      bytes += result.owners?.join().length ?? 0;
      if (bytes <= batchBytes) continue;
      yield page;
      [page, bytes] = [[], 0];
    }
    if (page.length > 0) yield page;
  }

  private matching(query: RowQuery, after: number[] = []): Generator<StoredResult | undefined> {
    return this.merged(this.rows.matching(query, after), query, after);
  }

  /** Merges rows and blocks. An undefined between two configurations is a chance to pause. */
  private *merged(
    rows: Iterator<StoredResult>,
    query: RowQuery,
    after: number[] = [],
  ): Generator<StoredResult | undefined> {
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
        if (row.done || inPlanOrder(row.value, entry) > 0) yield this.blocks.resultOf(name, entry);
      }
    }
    for (; !row.done; row = rows.next()) yield row.value;
  }

  private count(runId: number, stored: StoredResult[], sign: 1 | -1): void {
    const cases = { done: 0, passed: 0, skipped: 0, cached: 0, emulated: 0 };
    let [changed, methods, failedMethods] = [0, 0, 0];
    for (const { part, result } of stored) {
      const { actual } = result;
      if (result.changed) changed += sign;
      if (part > 0) {
        methods += sign;
        if (actual !== "Pass" && actual !== "Skipped") failedMethods += sign;
        continue;
      }
      cases.done += sign;
      if (actual === "Pass") cases.passed += sign;
      if (actual === "Skipped") cases.skipped += sign;
      if (result.cached) cases.cached += sign;
      if (result.emulator) cases.emulated += sign;
    }
    this.db.run(
      `UPDATE runs SET done = done + @done, passed = passed + @passed, changed = changed + @changed,
         cached = cached + @cached, emulated = emulated + @emulated, methods = methods + @methods,
         failed_methods = failed_methods + @failedMethods WHERE id = @runId`,
      { ...cases, changed, methods, failedMethods, runId },
    );
    if (cases.skipped === 0) return;
    const addSkipped = `UPDATE runs SET details = json_set(details, '$.skippedThemselves',
      coalesce(details ->> '$.skippedThemselves', 0) + CAST(? AS INTEGER)) WHERE id = ?`;
    this.db.run(addSkipped, cases.skipped, runId);
  }
}
