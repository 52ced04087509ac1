// Many plain results in a few bytes each: a table of their shared fields, and a column for each number.

import { deflateRawSync, inflateRawSync } from "node:zlib";
import { memoised } from "../../../shared/collections/groups.ts";
import type { Result } from "../../../shared/runs/run.ts";

/** The fields that many results have in common, which a block stores once. */
export type Kind = ReturnType<typeof kindOf>;

export function kindOf(result: Result, cacheNote: string | undefined) {
  return {
    expectation: result.expectation,
    outcome: result.outcome,
    actual: result.actual,
    status: result.status,
    statusFrom: result.statusFrom,
    cached: result.cached,
    warm: result.warm,
    worker: result.worker,
    emulator: result.emulator,
    cluster: result.cluster,
    message: result.message,
    cacheNote,
  };
}

/** One result in a block. An id is 0 if there is none. */
export interface Entry {
  position: number;
  part: number;
  nameId: number;
  kind: Kind;
  timeMs: number;
  peakMemoryKb: number;
  logId: number;
  cacheEntry: number;
}

export function inPlanOrder(a: Pick<Entry, "position" | "part">, b: typeof a): number {
  return a.position - b.position || a.part - b.part;
}

/** The entries must be in the order of the plan. */
export function encodeBlock(entries: Entry[]): Buffer {
  const kinds: string[] = [];
  const indexOfJson = memoised((json: string) => kinds.push(json) - 1);
  const indexOf = memoised((kind: Kind) => indexOfJson(JSON.stringify(kind)));
  for (const { kind } of entries) indexOf(kind);
  const table = Buffer.from(`[${kinds}]`);
  const bytes = Buffer.allocUnsafe(16 + 64 * entries.length + table.length);
  let at = 0;
  const put = (number: number): void => {
    let rest = number;
    for (; rest > 127; rest = Math.floor(rest / 128)) bytes[at++] = 128 | (rest % 128);
    bytes[at++] = rest;
  };
  const column = (numberOf: (entry: Entry) => number): void => {
    for (const entry of entries) put(Math.max(0, Math.round(numberOf(entry))));
  };
  const deltas = (numberOf: (entry: Entry) => number): void => {
    let last = 0;
    for (const entry of entries) {
      const delta = numberOf(entry) - last;
      put(delta < 0 ? -2 * delta - 1 : 2 * delta);
      last += delta;
    }
  };
  put(entries.length);
  deltas((entry) => entry.position);
  column((entry) => entry.part);
  // Names get their ids nearly in the order of a plan, so this difference seldom changes.
  deltas((entry) => entry.nameId - entry.position);
  column((entry) => indexOf(entry.kind));
  column((entry) => entry.timeMs);
  column((entry) => entry.peakMemoryKb);
  deltas((entry) => entry.logId);
  deltas((entry) => entry.cacheEntry);
  at += table.copy(bytes, at);
  return deflateRawSync(bytes.subarray(0, at), { level: 3 });
}

class Columns {
  private readonly bytes: Buffer;
  private at = 0;
  private readonly length: number;

  constructor(data: Uint8Array) {
    this.bytes = inflateRawSync(data);
    this.length = this.take();
  }

  column(): Float64Array {
    const numbers = new Float64Array(this.length);
    for (let row = 0; row < numbers.length; row++) numbers[row] = this.take();
    return numbers;
  }

  deltas(): Float64Array {
    const numbers = this.column();
    for (let row = 0, last = 0; row < numbers.length; row++) {
      const delta = numbers[row] as number;
      last += delta % 2 === 0 ? delta / 2 : -(delta + 1) / 2;
      numbers[row] = last;
    }
    return numbers;
  }

  kinds(): Kind[] {
    return JSON.parse(this.bytes.toString("utf8", this.at));
  }

  private take(): number {
    for (let number = 0, worth = 1; ; worth *= 128) {
      const byte = this.bytes[this.at++] ?? 0;
      number += (byte & 127) * worth;
      if (byte < 128) return number;
    }
  }
}

/** The positions of a block's cases, without their methods. */
export function positionsIn(data: Uint8Array): Float64Array {
  const columns = new Columns(data);
  const [positions, parts] = [columns.deltas(), columns.column()];
  return positions.filter((_, row) => parts[row] === 0);
}

/** With `nameIds`, returns only the entries that have one of them. */
export function decodeBlock(data: Uint8Array, nameIds?: ReadonlySet<number>): Entry[] {
  const columns = new Columns(data);
  const [positions, parts, offsets] = [columns.deltas(), columns.column(), columns.deltas()];
  const nameAt = (row: number): number => (offsets[row] as number) + (positions[row] as number);
  if (nameIds && !positions.some((_, row) => nameIds.has(nameAt(row)))) return [];
  const [ofKind, times, peaks] = [columns.column(), columns.column(), columns.column()];
  const [logs, cacheEntries, kinds] = [columns.deltas(), columns.deltas(), columns.kinds()];
  const entries: Entry[] = [];
  for (let row = 0; row < positions.length; row++) {
    if (nameIds && !nameIds.has(nameAt(row))) continue;
    entries.push({
      position: positions[row] as number,
      part: parts[row] as number,
      nameId: nameAt(row),
      kind: kinds[ofKind[row] as number] as Kind,
      timeMs: times[row] as number,
      peakMemoryKb: peaks[row] as number,
      logId: logs[row] as number,
      cacheEntry: cacheEntries[row] as number,
    });
  }
  return entries;
}
