// Reads what kind of program a file is, so that a result's architecture is never taken on trust.

import fs from "node:fs";
import { UsageError } from "../../core/errors.ts";
import type { Machine } from "../../core/platform.ts";

export type Binary =
  /** `loader` is the dynamic loader, which a static binary lacks. */
  | { kind: "native"; machine: string; loader?: string }
  | { kind: "script"; interpreter: string[] }
  | { kind: "unknown" };

/** By e_machine and word size. */
const elfMachines: Record<string, Machine> = {
  "3/32": "ia32",
  "62/64": "x64",
  "40/32": "arm",
  "183/64": "arm64",
  "243/32": "riscv32",
  "243/64": "riscv64",
};

const machOMachines: Record<number, Machine> = { 16777223: "x64", 16777228: "arm64" };
const programInterpreter = 3;

export function inspectBinary(path: string): Binary {
  const fd = fs.openSync(path, "r");
  const read = (position: number, length: number): Buffer => {
    const bytes = Buffer.alloc(Math.min(length, 2 ** 16));
    if (Number.isSafeInteger(position)) fs.readSync(fd, bytes, 0, bytes.length, position);
    return bytes;
  };
  try {
    const header = read(0, 256);
    if (header.toString("latin1", 0, 4) === "\x7fELF") return inspectElf(header, read);
    if (header.readUInt32LE(0) === 0xfeedfacf) {
      return { kind: "native", machine: machOMachines[header.readUInt32LE(4)] ?? "unknown Mach-O" };
    }
    const shebang = /^#!\s*([^\n\0]+)/.exec(header.toString())?.[1];
    return shebang
      ? { kind: "script", interpreter: shebang.trim().split(/\s+/) }
      : { kind: "unknown" };
  } finally {
    fs.closeSync(fd);
  }
}

function inspectElf(header: Buffer, read: (position: number, length: number) => Buffer): Binary {
  const wide = header[4] === 2;
  const code = header.readUInt16LE(18);
  const machine = elfMachines[`${code}/${wide ? 64 : 32}`];
  if (!machine) return { kind: "native", machine: `ELF machine ${code}` };
  const word = (from: Buffer, at32: number, at64: number): number =>
    wide ? Number(from.readBigUInt64LE(at64)) : from.readUInt32LE(at32);
  const entrySize = header.readUInt16LE(wide ? 54 : 42);
  for (let index = 0; index < header.readUInt16LE(wide ? 56 : 44); index++) {
    const entry = read(word(header, 28, 32) + index * entrySize, 56);
    if (entry.readUInt32LE(0) !== programInterpreter) continue;
    const loader = read(word(entry, 4, 8), word(entry, 16, 32))
      .toString()
      .split("\0")[0];
    return { kind: "native", machine, loader };
  }
  return { kind: "native", machine };
}

export interface VmUse {
  shownAs: string;
  configuration: string;
  machine: Machine;
  /** The machine that a script's interpreter would run on, when that is known. */
  host?: Machine;
}

/** Refuses a VM that would give results under the wrong label. */
export function checkVm(path: string, { shownAs, configuration, machine, host }: VmUse): Binary {
  const stats = fs.statSync(path, { throwIfNoEntry: false });
  if (!stats?.isFile()) throw new UsageError(`There is no VM at ${shownAs} for ${configuration}.`);
  if ((stats.mode & 0o111) === 0) {
    throw new UsageError(`The VM ${shownAs} is not executable; run chmod +x on it.`);
  }
  const binary = inspectBinary(path);
  if (binary.kind === "unknown") {
    throw new UsageError(`The VM ${shownAs} is neither a binary nor a script that starts with #!.`);
  }
  if (binary.kind === "native" && binary.machine !== machine) {
    throw new UsageError(
      `The VM ${shownAs} is built for ${binary.machine}, but ${configuration} needs ${machine}.`,
    );
  }
  if (binary.kind === "script" && host !== undefined && host !== machine) {
    throw new UsageError(
      `The VM ${shownAs} is a script, so it would run as ${host}, but ${configuration} needs ${machine}.`,
    );
  }
  return binary;
}
