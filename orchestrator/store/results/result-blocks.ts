// A run's plain results, in a block for each batch that came.

import { sum } from "../../../shared/collections/groups.ts";
import type { Result } from "../../../shared/runs/run.ts";
import type { Connection } from "../../../shared/sqlite/connection.ts";
import {
  decodeBlock,
  type Entry,
  encodeBlock,
  inPlanOrder,
  type Kind,
  kindOf,
  positionsIn,
} from "./block.ts";
import { CaseNameTable } from "./case-name-table.ts";
import type { StoredResult } from "./stored-result.ts";

/** With fewer entries than this, a block's row and table of kinds outweigh the entries. */
const minBlockSize = 400;
const maxBlockSize = 8000;
const ofConfiguration = "FROM result_blocks WHERE run_id = ? AND configuration = ?";

/** The fields are compared one by one, because this runs for every result. */
function isOfKind(result: Result, cacheNote: string | undefined, kind: Kind): boolean {
  return (
    kind.actual === result.actual &&
    kind.outcome === result.outcome &&
    kind.expectation === result.expectation &&
    kind.status === result.status &&
    kind.statusFrom === result.statusFrom &&
    kind.cached === result.cached &&
    kind.warm === result.warm &&
    kind.worker === result.worker &&
    kind.emulator === result.emulator &&
    kind.cluster === result.cluster &&
    kind.message === result.message &&
    kind.cacheNote === cacheNote
  );
}

export class ResultBlocks {
  readonly names: CaseNameTable;

  constructor(private readonly db: Connection) {
    this.names = new CaseNameTable(db);
  }

  /** The results must all be of one configuration. */
  add(runId: number, results: StoredResult[]): void {
    const [first] = results;
    if (!first) return;
    const sorted = results.toSorted(inPlanOrder);
    const nameIds = this.names.idsOf(sorted);
    let kind: Kind | undefined;
    const entries = sorted.map((stored, at): Entry => {
      const { position, part, result, logId = 0, cacheEntry = 0, cacheNote } = stored;
      const { timeMs, peakMemoryKb } = result;
      const nameId = nameIds[at] as number;
      if (!kind || !isOfKind(result, cacheNote, kind)) kind = kindOf(result, cacheNote);
      return { position, part, nameId, kind, timeMs, peakMemoryKb, logId, cacheEntry };
    });
    this.insert(runId, first.result.configuration, entries);
  }

  /** Takes the cases at these positions out, with their methods. */
  remove(runId: number, configuration: string, positions: ReadonlySet<number>): void {
    const all = this.entries(runId, configuration);
    const kept = all.filter(({ position }) => !positions.has(position));
    if (kept.length < all.length) this.replace(runId, configuration, kept);
  }

  /** Slow tests come in batches of a few, so their blocks are joined once all have come. */
  compact(runId: number, configuration: string): void {
    const sizes = this.db.column<number>(`SELECT size ${ofConfiguration}`, runId, configuration);
    if (sizes.length > 1 && sum(sizes) < sizes.length * minBlockSize)
      this.replace(runId, configuration, this.entries(runId, configuration));
  }

  /** The configurations that have an entry at this position or later, in the order of the plan. */
  configurations(runId: number, from: number): string[] {
    const sql = `SELECT configuration FROM result_blocks WHERE run_id = ?
      GROUP BY 1 HAVING max(last) >= ? ORDER BY max(last)`;
    return this.db.column(sql, runId, from);
  }

  /** The entries come in the order of the plan. */
  entries(runId: number, configuration: string, nameIds?: ReadonlySet<number>): Entry[] {
    const entries: Entry[] = [];
    for (const data of nameIds?.size === 0 ? [] : this.dataOf(runId, configuration))
      for (const entry of decodeBlock(data, nameIds)) entries.push(entry);
    return entries.sort(inPlanOrder);
  }

  positions(runId: number, configuration: string): Float64Array[] {
    return this.dataOf(runId, configuration).map(positionsIn);
  }

  /** A test's entries among the latest `searched` of all, newest first. */
  latest(name: string, searched: number): (StoredResult & { runId: number })[] {
    const nameIds = this.names.matching({ name });
    if (!nameIds?.size) return [];
    const blocks = this.db.sql<[number, string, number, Buffer]>(
      "SELECT run_id, configuration, size, data FROM result_blocks ORDER BY id DESC LIMIT 5000",
    );
    const found = [];
    let left = searched;
    for (const [runId, configuration, size, data] of blocks.raw().iterate()) {
      for (const entry of decodeBlock(data, nameIds))
        found.push({ ...this.resultOf(configuration, entry), runId });
      left -= size;
      if (left <= 0) break;
    }
    return found;
  }

  /** The result comes without its log. */
  resultOf(configuration: string, entry: Entry): StoredResult {
    const { position, part, kind, timeMs, peakMemoryKb, logId, cacheEntry } = entry;
    const { name, path, fileDigest } = this.names.at(entry.nameId);
    const result: Result = {
      configuration,
      name,
      expectation: kind.expectation,
      outcome: kind.outcome,
      actual: kind.actual,
      status: kind.status,
      statusFrom: kind.statusFrom,
      changed: false,
      approved: false,
      ground: undefined,
      seen: undefined,
      flaky: false,
      cached: kind.cached,
      warm: kind.warm,
      reruns: 0,
      message: kind.message,
      cluster: kind.cluster,
      note: undefined,
      timeMs,
      peakMemoryKb,
      worker: kind.worker,
      emulator: kind.emulator,
      log: "",
    };
    return {
      position,
      part,
      result,
      path,
      fileDigest: fileDigest || undefined,
      logId: logId || undefined,
      cacheEntry: cacheEntry || undefined,
      cacheNote: kind.cacheNote,
    };
  }

  private dataOf(runId: number, configuration: string): Buffer[] {
    return this.db.column(`SELECT data ${ofConfiguration}`, runId, configuration);
  }

  private replace(runId: number, configuration: string, entries: Entry[]): void {
    this.db.write(() => {
      this.db.run(`DELETE ${ofConfiguration}`, runId, configuration);
      this.insert(runId, configuration, entries);
    });
  }

  private insert(runId: number, configuration: string, entries: Entry[]): void {
    const insert = this.db.sql("INSERT INTO result_blocks VALUES (NULL, ?, ?, ?, ?, ?)");
    for (let start = 0; start < entries.length; start += maxBlockSize) {
      const block = entries.slice(start, start + maxBlockSize);
      insert.run(runId, configuration, block.at(-1)?.position, block.length, encodeBlock(block));
    }
  }
}
