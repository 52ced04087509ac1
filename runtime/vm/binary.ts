// Reads what kind of program a file is, so that a result's architecture is never taken on trust.

import fs from "node:fs";
import type { Machine } from "../../shared/configuration/platform.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import type { ShardJob } from "../../shared/jobs/job.ts";

export type Binary =
  /** `loader` is the dynamic loader, which a static binary lacks. */
  | { kind: "native"; machine: string; loader?: string }
  | { kind: "script"; interpreter: string[] }
  | { kind: "unknown" };

/** Maps ELF's e_machine and word size to a machine. */
const elfMachines: Record<string, Machine> = {
  "3/32": "ia32",
  "62/64": "x64",
  "40/32": "arm",
  "183/64": "arm64",
  "243/32": "riscv32",
  "243/64": "riscv64",
};

const machOMachines: Record<number, Machine> = { 16777223: "x64", 16777228: "arm64" };
const segmentTypes = { load: 1, dynamic: 2, interpreter: 3 };
const tags = { needed: 1, strings: 5, rpath: 15, runpath: 29 };

type ReadAt = (position: number, length: number) => Buffer;

interface Segment {
  type: number;
  offset: number;
  address: number;
  size: number;
}

/** Gives `work` a reader for the file. What lies beyond the file's end reads as zeros. */
function reading<T>(path: string, work: (read: ReadAt) => T): T {
  const fd = fs.openSync(path, "r");
  try {
    return work((position, length) => {
      const bytes = Buffer.alloc(Math.min(length, 2 ** 16));
      if (Number.isSafeInteger(position) && position >= 0)
        fs.readSync(fd, bytes, 0, bytes.length, position);
      return bytes;
    });
  } finally {
    fs.closeSync(fd);
  }
}

const isElf = (header: Buffer): boolean => header.toString("latin1", 0, 4) === "\x7fELF";
const isWide = (header: Buffer): boolean => header[4] === 2;
const textIn = (bytes: Buffer): string => bytes.toString().split("\0")[0] ?? "";

function wordIn(from: Buffer, wide: boolean, at32: number, at64: number): number {
  return wide ? Number(from.readBigUInt64LE(at64)) : from.readUInt32LE(at32);
}

function segmentsOf(header: Buffer, read: ReadAt): Segment[] {
  const wide = isWide(header);
  const entrySize = header.readUInt16LE(wide ? 54 : 42);
  return Array.from({ length: header.readUInt16LE(wide ? 56 : 44) }, (_, index) => {
    const entry = read(wordIn(header, wide, 28, 32) + index * entrySize, 56);
    return {
      type: entry.readUInt32LE(0),
      offset: wordIn(entry, wide, 4, 8),
      address: wordIn(entry, wide, 8, 16),
      size: wordIn(entry, wide, 16, 32),
    };
  });
}

export function inspectBinary(path: string): Binary {
  return reading(path, (read): Binary => {
    const header = read(0, 256);
    if (isElf(header)) return inspectElf(header, read);
    if (header.readUInt32LE(0) === 0xfeedfacf)
      return { kind: "native", machine: machOMachines[header.readUInt32LE(4)] ?? "unknown Mach-O" };
    const shebang = /^#!\s*([^\n\0]+)/.exec(header.toString())?.[1];
    return shebang
      ? { kind: "script", interpreter: shebang.trim().split(/\s+/) }
      : { kind: "unknown" };
  });
}

/** Reads a file's first 20 bytes. Returns undefined unless it is ELF for a known machine. */
export function machineIn(header: Buffer): Machine | undefined {
  if (header.length < 20 || !isElf(header)) return undefined;
  return elfMachines[`${header.readUInt16LE(18)}/${isWide(header) ? 64 : 32}`];
}

function inspectElf(header: Buffer, read: ReadAt): Binary {
  const machine = machineIn(header);
  if (!machine) return { kind: "native", machine: `ELF machine ${header.readUInt16LE(18)}` };
  const loader = segmentsOf(header, read).find(({ type }) => type === segmentTypes.interpreter);
  return { kind: "native", machine, loader: loader && textIn(read(loader.offset, loader.size)) };
}

/** The libraries that a binary asks for, and where it says they are. */
export function linkageOf(path: string): { needed: string[]; runPaths: string[] } {
  return reading(path, (read) => {
    const header = read(0, 64);
    const segments = isElf(header) ? segmentsOf(header, read) : [];
    const { offset = 0, size = 0 } =
      segments.find(({ type }) => type === segmentTypes.dynamic) ?? {};
    const [table, wide] = [read(offset, size), isWide(header)];
    const entries: [tag: number, value: number][] = [];
    for (let at = 0, step = wide ? 16 : 8; at + step <= table.length; at += step)
      entries.push([wordIn(table, wide, at, at), wordIn(table, wide, at + 4, at + 8)]);
    const [, address = 0] = entries.find(([tag]) => tag === tags.strings) ?? [];
    const home = segments.findLast(
      (each) => each.type === segmentTypes.load && each.address <= address,
    );
    const strings = home ? address - home.address + home.offset : 0;
    const texts = (...wanted: number[]): string[] =>
      entries.flatMap(([tag, at]) =>
        wanted.includes(tag) ? textIn(read(strings + at, 4096)) : [],
      );
    const runPaths = texts(tags.rpath, tags.runpath).flatMap((list) => list.split(":"));
    return { needed: texts(tags.needed), runPaths };
  });
}

export interface VmUse {
  shownAs: string;
  configuration: string;
  machine: Machine;
  /** The machine that a script's interpreter would run on, when that is known. */
  host?: Machine;
  hostPrograms?: ShardJob["hostPrograms"];
}

/** Refuses a VM that would give results under the wrong label. */
export function checkVm(path: string, use: VmUse): Binary {
  const { shownAs, configuration, machine, host, hostPrograms } = use;
  const stats = fs.statSync(path, { throwIfNoEntry: false });
  if (!stats?.isFile()) throw new UsageError(`There is no VM at ${shownAs} for ${configuration}.`);
  if ((stats.mode & 0o111) === 0)
    throw new UsageError(`The VM ${shownAs} is not executable; run chmod +x on it.`);
  const binary = inspectBinary(path);
  if (binary.kind === "unknown")
    throw new UsageError(`The VM ${shownAs} is neither a binary nor a script that starts with #!.`);
  const mayRunOnHost = (built: string) => hostPrograms === "any" && built === (host ?? built);
  if (binary.kind === "native" && binary.machine !== machine && !mayRunOnHost(binary.machine))
    throw new UsageError(
      `The VM ${shownAs} is built for ${binary.machine}, but ${configuration} needs ${machine}.`,
    );
  if (binary.kind === "script" && host !== undefined && host !== machine && !hostPrograms)
    throw new UsageError(
      `The VM ${shownAs} is a script, so it would run as ${host}, but ${configuration} needs ${machine}.`,
    );
  return binary;
}
