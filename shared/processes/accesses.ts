// What the launcher saw a command's processes touch.

import { decodeName } from "../files/file-names.ts";

/** The gaps are in the order of their bits in accesses.h. */
const gapNames = [
  "unobserved",
  "unreadable",
  "io_uring",
  "network",
  "shared memory",
  "own mounts",
  "unknown call",
  "too many",
  "interrupted",
] as const;
export type Gap = (typeof gapNames)[number];

export interface Accesses {
  /** Why the records are not the whole story. */
  gaps: Gap[];
  /** Records stay text, since most recur in every command and are parsed only once. */
  records: string[];
  /** When the command started, by this machine's clock. */
  since: number;
}

export interface Access {
  kind: (typeof kinds)[keyof typeof kinds];
  path: string;
  /** The mode includes the file's type, and is 0 if nothing was there. */
  mode: number;
  inode: number;
  changedMs: number;
  /** The shortest start of the path that was missing, or else the path. */
  reached: string;
}

const kinds = { r: "look", x: "start", l: "list", w: "write" } as const;

export const unobserved: Accesses = { gaps: ["unobserved"], records: [], since: 0 };

export function decodeAccesses(bytes: Buffer, since: number): Accesses {
  const bits = bytes.readUInt32LE(0);
  return {
    gaps: bits === 0 ? [] : gapNames.filter((_, at) => bits & (1 << at)),
    records: bytes.length > 4 ? bytes.toString("latin1", 4, bytes.length - 1).split("\0") : [],
    since,
  };
}

export function readRecord(record: string): Access {
  const start = record.indexOf("/");
  const [kind, mode, inode, changedNs, missingFrom] = record.slice(0, start).split(" ");
  const path = decodeName(record.slice(start));
  return {
    kind: kinds[kind as keyof typeof kinds],
    path,
    mode: Number(mode),
    inode: Number(inode),
    changedMs: Number(changedNs) / 1e6,
    reached:
      missingFrom === "0" ? path : decodeName(record.slice(start, start + Number(missingFrom))),
  };
}

export function joinAccesses(earlier: Accesses | undefined, later: Accesses): Accesses {
  if (!earlier) return later;
  return {
    gaps: [...new Set([...earlier.gaps, ...later.gaps])],
    records: [...new Set([...earlier.records, ...later.records])],
    since: Math.min(earlier.since, later.since),
  };
}

export interface TraceRecord {
  kind: (typeof tracedKinds)[keyof typeof tracedKinds];
  process: number;
  parent: number;
  /** The path is `/` for a write outside the traced folder. An opened file may be missing. */
  path: string;
}

const tracedKinds = { o: "open", x: "start", l: "list", w: "write", a: "append" } as const;

/** A traced command has records of both kinds, and a trace's has three fields before its path. */
export function isTraceRecord(record: string): boolean {
  return /^\w \d+ \d+ \//.test(record);
}

export function readTrace(record: string): TraceRecord {
  const start = record.indexOf("/");
  const [kind, process, parent] = record.slice(0, start).split(" ");
  return {
    kind: tracedKinds[kind as keyof typeof tracedKinds],
    process: Number(process),
    parent: Number(parent),
    path: decodeName(record.slice(start)),
  };
}
