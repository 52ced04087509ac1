// Copies a stopped process's memory into a core file. What matters most to a backtrace goes first,
// so that a core which reaches its limit still has its stacks.

import type { Machine } from "../../../shared/configuration/platform.ts";
import { limitsOfTest } from "./allowance.ts";
import { CoreWriter, type CrashedProcess } from "./core-file.ts";
import type { LauncherTool } from "./launcher-tool.ts";

export interface Core {
  /** The file on the worker's disk. */
  file: string;
  /** Some of the process's memory is missing from it. */
  isPartial: boolean;
}

export interface DumpRequest extends CrashedProcess {
  pid: bigint;
  machine: Machine;
  file: string;
  /** Tells a guest's memory from QEMU's own. */
  owns?(address: bigint): Promise<boolean>;
}

export interface Mapping {
  start: bigint;
  end: bigint;
  permissions: string;
  /** No file has this memory, so its untouched pages are zeros. */
  isAnonymous: boolean;
  usedKb: number;
}

const pageBytes = 4096n;
/** Even finding the used pages of a larger mapping would take seconds. */
const maxMappingBytes = 64n << 30n;
/** With its holes, this keeps a core's list of segments below ELF's limit of 65,535. */
const maxMappings = 10_000;

export async function dumpCore(tool: LauncherTool, request: DumpRequest): Promise<Core> {
  const { pid, file, threads, owns } = request;
  const smaps = await tool.readProcessFile(pid, "smaps");
  const stacks = threads.map(({ stackPointer }) => stackPointer);
  const mappings = mappingsToDump(smaps.toString("latin1"), stacks);
  const writer = new CoreWriter(file, request.machine);
  let isPartial = mappings.length > maxMappings;
  try {
    for (const mapping of mappings.slice(0, maxMappings)) {
      if (owns && !(await owns(mapping.start))) continue;
      const isWhole = await copy(tool, pid, mapping, writer);
      isPartial ||= !isWhole;
    }
    writer.finish(request);
  } finally {
    writer.close();
  }
  return { file, isPartial };
}

/** Returns whether all of the mapping went in. */
async function copy(
  tool: LauncherTool,
  pid: bigint,
  { start, end, permissions, isAnonymous }: Mapping,
  writer: CoreWriter,
): Promise<boolean> {
  const room = limitsOfTest.coreBytes - writer.bytes;
  if (room <= 0 || end - start > maxMappingBytes) return false;
  let reached = start;
  const request = `memory ${pid} ${start} ${end} ${+isAnonymous} ${room}`;
  const isCut = await tool.ask(request, ({ number: address, data }) => {
    if (isAnonymous) writer.addZeros(reached, address, permissions);
    writer.addMemory(address, data, permissions);
    reached = address + BigInt(data.length);
  });
  if (isAnonymous && !isCut) writer.addZeros(reached, end, permissions);
  return !isCut;
}

/** Reads /proc/PID/smaps, and leaves out what gdb finds in the program's files. */
export function mappingsToDump(smaps: string, stacks: bigint[]): Mapping[] {
  const mappings = smaps.split(/^(?=[\da-f]+-[\da-f]+ )/m).flatMap((text): Mapping[] => {
    const [, from, to, permissions = "", offset = "", name = ""] =
      /^(\w+)-(\w+) (\S+) (\w+) \S+ \d+ *(.*)/.exec(text) ?? [];
    if (!permissions.startsWith("r") || /^\[(vvar|vsyscall)/.test(name)) return [];
    const kb = (field: string): number =>
      Number(new RegExp(`^${field}: +(\\d+)`, "m").exec(text)?.[1] ?? 0);
    const [start, end] = [BigInt(`0x${from}`), BigInt(`0x${to}`)];
    const isAnonymous = name !== "[vdso]" && (!name.startsWith("/") || name.endsWith("(deleted)"));
    const mapping = { start, end, permissions, isAnonymous, usedKb: kb("Rss") + kb("Swap") };
    if (isAnonymous) return mapping.usedKb > 0 ? [mapping] : [];
    if (name === "[vdso]" || kb("Anonymous") + kb("Swap") > 0) return [mapping];
    // A file's first page has the headers by which gdb knows it.
    return Number.parseInt(offset, 16) === 0
      ? [{ ...mapping, end: start + pageBytes, usedKb: 0 }]
      : [];
  });
  // A stack that has overflowed ends just above its pointer.
  const isStack = ({ start, end }: Mapping): boolean =>
    stacks.some((pointer) => pointer + 16n * pageBytes >= start && pointer < end);
  return mappings
    .map((mapping) => ({ mapping, rank: isStack(mapping) ? 0 : 1 }))
    .sort((a, b) => a.rank - b.rank || a.mapping.usedKb - b.mapping.usedKb)
    .map(({ mapping }) => mapping);
}
