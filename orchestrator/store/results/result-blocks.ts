// A run's plain results, in a block for each batch that came.

import type { Result } from "../../../shared/runs/run.ts";
import type { Connection } from "../../../shared/sqlite/connection.ts";
import {
  decodeBlock,
  type Entry,
  encodeBlock,
  inPlanOrder,
  type Kind,
  positionsIn,
} from "./block.ts";
import { CaseNameTable } from "./case-name-table.ts";
import type { Placed } from "./placed.ts";

/** Below this, a block's own row and table of kinds weigh too much beside its entries. */
const leastWorthwhile = 400;
const mostInBlock = 8000;

/** Gives equal kinds one object. */
function kindSharer(): (result: Kind, cacheNote?: string) => Kind {
  const kinds = new Map<string, Kind>();
  let last: Kind | undefined;
  return (r, cacheNote) => {
    const { expectation, outcome, actual, status, statusFrom, cached, warm, worker } = r;
    const { emulator, cluster, message } = r;
    if (
      last &&
      last.actual === actual &&
      last.outcome === outcome &&
      last.expectation === expectation &&
      last.status === status &&
      last.statusFrom === statusFrom &&
      last.cached === cached &&
      last.warm === warm &&
      last.worker === worker &&
      last.emulator === emulator &&
      last.cluster === cluster &&
      last.message === message &&
      last.cacheNote === cacheNote
    )
      return last;
    const kind = {
      expectation,
      outcome,
      actual,
      status,
      statusFrom,
      cached,
      warm,
      worker,
      emulator,
      cluster,
      message,
      cacheNote,
    };
    const key = JSON.stringify(kind);
    last = kinds.get(key) ?? kind;
    kinds.set(key, last);
    return last;
  };
}

export class ResultBlocks {
  readonly names: CaseNameTable;

  constructor(private readonly db: Connection) {
    this.names = new CaseNameTable(db);
  }

  /** They are of one configuration. */
  add(runId: number, placed: Placed[]): void {
    const [first] = placed;
    if (!first) return;
    const sorted = placed.toSorted(inPlanOrder);
    const nameIds = this.names.idsOf(sorted);
    const kindOf = kindSharer();
    const entries = sorted.map(
      ({ position, part, result, logId = 0, cacheEntry = 0, cacheNote }, at): Entry => ({
        position,
        part,
        nameId: nameIds[at] as number,
        kind: kindOf(result, cacheNote),
        timeMs: result.timeMs,
        peakMemoryKb: result.peakMemoryKb,
        logId,
        cacheEntry,
      }),
    );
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
    const [blocks, size] = this.db
      .sql("SELECT count(*), total(size) FROM result_blocks WHERE run_id = ? AND configuration = ?")
      .raw()
      .get(runId, configuration) as [number, number];
    if (blocks > 1 && size < blocks * leastWorthwhile)
      this.replace(runId, configuration, this.entries(runId, configuration));
  }

  /** Those that have a block with this position or a later one, in the order of the plan. */
  configurations(runId: number, from: number): string[] {
    return this.db
      .sql<string>(
        "SELECT configuration FROM result_blocks WHERE run_id = ? GROUP BY 1 HAVING max(last) >= ? ORDER BY max(last)",
      )
      .pluck()
      .all(runId, from);
  }

  /** In the order of the plan. */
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
  latest(name: string, searched: number): { runId: number; placed: Placed }[] {
    const nameIds = this.names.matching({ name });
    const found: { runId: number; placed: Placed }[] = [];
    if (!nameIds?.size) return found;
    const blocks = this.db
      .sql<[number, string, number, Buffer]>(
        "SELECT run_id, configuration, size, data FROM result_blocks ORDER BY id DESC LIMIT 5000",
      )
      .raw();
    let left = searched;
    const matching: [number, string, Entry[]][] = [];
    for (const [runId, configuration, size, data] of blocks.iterate()) {
      matching.push([runId, configuration, decodeBlock(data, nameIds)]);
      left -= size;
      if (left <= 0) break;
    }
    for (const [runId, configuration, entries] of matching)
      for (const entry of entries) found.push({ runId, placed: this.placed(configuration, entry) });
    return found;
  }

  /** Without its log. */
  placed(configuration: string, entry: Entry): Placed {
    const { position, part, kind: k, timeMs, peakMemoryKb, logId, cacheEntry } = entry;
    const { name, path, fileDigest } = this.names.at(entry.nameId);
    const result: Result = {
      configuration,
      name,
      expectation: k.expectation,
      outcome: k.outcome,
      actual: k.actual,
      status: k.status,
      statusFrom: k.statusFrom,
      changed: false,
      approved: false,
      ground: undefined,
      seen: undefined,
      flaky: false,
      cached: k.cached,
      warm: k.warm,
      reruns: 0,
      message: k.message,
      cluster: k.cluster,
      note: undefined,
      timeMs,
      peakMemoryKb,
      worker: k.worker,
      emulator: k.emulator,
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
      cacheNote: k.cacheNote,
    };
  }

  private dataOf(runId: number, configuration: string): Buffer[] {
    return this.db
      .sql<Buffer>("SELECT data FROM result_blocks WHERE run_id = ? AND configuration = ?")
      .pluck()
      .all(runId, configuration);
  }

  private replace(runId: number, configuration: string, entries: Entry[]): void {
    const kindOf = kindSharer();
    for (const entry of entries) entry.kind = kindOf(entry.kind, entry.kind.cacheNote);
    this.db.write(() => {
      this.db
        .sql("DELETE FROM result_blocks WHERE run_id = ? AND configuration = ?")
        .run(runId, configuration);
      this.insert(runId, configuration, entries);
    });
  }

  private insert(runId: number, configuration: string, entries: Entry[]): void {
    const insert = this.db.sql("INSERT INTO result_blocks VALUES (NULL, ?, ?, ?, ?, ?)");
    for (let start = 0; start < entries.length; start += mostInBlock) {
      const own = entries.slice(start, start + mostInBlock);
      insert.run(runId, configuration, own.at(-1)?.position, own.length, encodeBlock(own));
    }
  }
}
