// Writes an ELF core file of a 64-bit Linux process. The kernel writes its own where core_pattern
// says, which may be the user's checkout or another program, and QEMU writes none for riscv64.

import fs from "node:fs";
import { constants } from "node:os";
import type { Machine } from "../../../shared/configuration/platform.ts";

export interface Thread {
  id: number;
  stackPointer: bigint;
  /** The contents of the thread's notes, by their type. */
  registers: Map<number, Buffer>;
}

export interface CrashedProcess {
  signal: string;
  /** The thread that crashed comes first. */
  threads: Thread[];
  /** The auxiliary vector, which tells gdb where the program and its loader are. */
  auxv: Buffer;
}

interface Segment {
  address: bigint;
  offset: number;
  /** Memory beyond the stored bytes reads as zeros. */
  stored: number;
  size: bigint;
  flags: number;
}

export const noteTypes = { status: 1, floats: 2, auxv: 6 };
export const elfMachines: Partial<Record<Machine, number>> = { x64: 62, arm64: 183, riscv64: 243 };

const [headerBytes, segmentBytes] = [64, 56];
const segmentTypes = { memory: 1, notes: 4 };

export class CoreWriter {
  private readonly fd: number;
  private readonly segments: Segment[] = [];
  private end = headerBytes;

  constructor(
    file: string,
    private readonly machine: Machine,
  ) {
    this.fd = fs.openSync(file, "w");
    // A container's user may be another than the worker's.
    fs.fchmodSync(this.fd, 0o644);
  }

  get bytes(): number {
    return this.end;
  }

  /** `permissions` are as /proc/PID/maps has them. */
  addMemory(address: bigint, data: Buffer, permissions: string): void {
    const [flags, last] = [flagsOf(permissions), this.segments.at(-1)];
    const [offset, stored] = [this.append(data), data.length];
    if (last?.flags === flags && last.stored > 0 && last.address + last.size === address) {
      last.stored += stored;
      last.size += BigInt(stored);
    } else this.segments.push({ address, offset, stored, size: BigInt(stored), flags });
  }

  addZeros(address: bigint, end: bigint, permissions: string): void {
    const [size, flags] = [end - address, flagsOf(permissions)];
    if (size > 0) this.segments.push({ address, offset: this.end, stored: 0, size, flags });
  }

  finish({ signal, threads, auxv }: CrashedProcess): void {
    const number = constants.signals[signal as NodeJS.Signals];
    const ofThreads = threads.flatMap(({ id, registers }) =>
      [...registers].map(([type, data]) =>
        noteOf(type, type === noteTypes.status ? statusOf(id, number, data) : data),
      ),
    );
    const notes = Buffer.concat([...ofThreads, noteOf(noteTypes.auxv, auxv)]);
    this.append(Buffer.alloc(-this.end & 7));
    const ofNotes = { address: 0n, offset: this.append(notes), stored: notes.length, size: 0n };
    const table = [
      headerOf(segmentTypes.notes, { ...ofNotes, flags: 0 }),
      ...this.segments
        .sort((a, b) => Number(a.address - b.address))
        .map((segment) => headerOf(segmentTypes.memory, segment)),
    ];
    this.append(Buffer.alloc(-this.end & 7));
    const header = this.fileHeader(this.append(Buffer.concat(table)), table.length);
    fs.writeSync(this.fd, header, 0, header.length, 0);
  }

  close(): void {
    fs.closeSync(this.fd);
  }

  /** Returns where in the file the data went. */
  private append(data: Buffer): number {
    fs.writeSync(this.fd, data, 0, data.length, this.end);
    this.end += data.length;
    return this.end - data.length;
  }

  private fileHeader(tableOffset: number, segments: number): Buffer {
    const header = Buffer.alloc(headerBytes);
    // The file is 64-bit, little-endian and of version 1.
    header.write("\x7fELF\x02\x01\x01", "latin1");
    const coreType = 4;
    header.writeUInt16LE(coreType, 16);
    header.writeUInt16LE(elfMachines[this.machine] ?? 0, 18);
    header.writeUInt32LE(1, 20);
    header.writeBigUInt64LE(BigInt(tableOffset), 32);
    header.writeUInt16LE(headerBytes, 52);
    header.writeUInt16LE(segmentBytes, 54);
    header.writeUInt16LE(segments, 56);
    return header;
  }
}

function flagsOf(permissions: string): number {
  return 4 | (permissions.includes("w") ? 2 : 0) | (permissions.includes("x") ? 1 : 0);
}

function headerOf(type: number, { address, offset, stored, size, flags }: Segment): Buffer {
  const header = Buffer.alloc(segmentBytes);
  header.writeUInt32LE(type, 0);
  header.writeUInt32LE(flags, 4);
  header.writeBigUInt64LE(BigInt(offset), 8);
  header.writeBigUInt64LE(address, 16);
  header.writeBigUInt64LE(BigInt(stored), 32);
  header.writeBigUInt64LE(size, 40);
  header.writeBigUInt64LE(type === segmentTypes.notes ? 4n : 1n, 48);
  return header;
}

function noteOf(type: number, data: Buffer): Buffer {
  // Linux's own types of note have high numbers.
  const owner = type < 0x100 ? "CORE" : "LINUX";
  const note = Buffer.alloc(20 + data.length + (-data.length & 3));
  note.writeUInt32LE(owner.length + 1, 0);
  note.writeUInt32LE(data.length, 4);
  note.writeUInt32LE(type, 8);
  note.write(owner, 12);
  data.copy(note, 20);
  return note;
}

/** Makes the kernel's `struct elf_prstatus`, which differs among 64-bit machines only in its registers. */
function statusOf(thread: number, signal: number, registers: Buffer): Buffer {
  const status = Buffer.alloc(112 + registers.length + 8);
  status.writeInt32LE(signal, 0);
  status.writeInt16LE(signal, 12);
  status.writeInt32LE(thread, 32);
  registers.copy(status, 112);
  return status;
}
