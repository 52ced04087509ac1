// Many plain results in a few bytes each: a table of the kinds among them, and a column for each number.

import { deflateRawSync, inflateRawSync } from "node:zlib";
import type { Result } from "../../../shared/runs/run.ts";

/** What many results have in common. */
export interface Kind
  extends Pick<
    Result,
    | "expectation"
    | "outcome"
    | "actual"
    | "status"
    | "statusFrom"
    | "cached"
    | "warm"
    | "worker"
    | "emulator"
    | "cluster"
    | "message"
  > {
  cacheNote?: string;
}

/** An id is 0 if there is none. */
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

/** The entries must be in the order of the plan, and equal kinds one object. */
export function encodeBlock(entries: Entry[]): Buffer {
  const kinds = new Map<Kind, number>();
  for (const { kind } of entries) if (!kinds.has(kind)) kinds.set(kind, kinds.size);
  const table = Buffer.from(JSON.stringify([...kinds.keys()]));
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
  const steps = (numberOf: (entry: Entry) => number): void => {
    let last = 0;
    for (const entry of entries) {
      const step = numberOf(entry) - last;
      put(step < 0 ? -2 * step - 1 : 2 * step);
      last += step;
    }
  };
  put(entries.length);
  steps((entry) => entry.position);
  column((entry) => entry.part);
  // Names get their ids nearly in the order of a plan, so this seldom moves.
  steps((entry) => entry.nameId - entry.position);
  column((entry) => kinds.get(entry.kind) as number);
  column((entry) => entry.timeMs);
  column((entry) => entry.peakMemoryKb);
  steps((entry) => entry.logId);
  steps((entry) => entry.cacheEntry);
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

  steps(): Float64Array {
    const numbers = this.column();
    for (let row = 0, last = 0; row < numbers.length; row++) {
      const step = numbers[row] as number;
      last += step % 2 === 0 ? step / 2 : -(step + 1) / 2;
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

/** Of its cases, without their methods. */
export function positionsIn(data: Uint8Array): Float64Array {
  const columns = new Columns(data);
  const [positions, parts] = [columns.steps(), columns.column()];
  return positions.filter((_, row) => parts[row] === 0);
}

/** With `nameIds`, only the entries that have one of them. */
export function decodeBlock(data: Uint8Array, nameIds?: ReadonlySet<number>): Entry[] {
  const columns = new Columns(data);
  const [positions, parts, offsets] = [columns.steps(), columns.column(), columns.steps()];
  const nameAt = (row: number): number => (offsets[row] as number) + (positions[row] as number);
  if (nameIds && !positions.some((_, row) => nameIds.has(nameAt(row)))) return [];
  const [ofKind, times, peaks] = [columns.column(), columns.column(), columns.column()];
  const [logs, cacheEntries, kinds] = [columns.steps(), columns.steps(), columns.kinds()];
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
