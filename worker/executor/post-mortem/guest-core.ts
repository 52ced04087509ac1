// Writes the core file of a guest that gdb has stopped. gdb gives the registers, and the memory comes
// from QEMU's own, where a 64-bit guest lies at its own addresses.

import type { Machine } from "../../../shared/configuration/platform.ts";
import type { CatchRequest } from "./catch.ts";
import { noteTypes, type Thread } from "./core-file.ts";
import { type Core, dumpCore } from "./dump-core.ts";
import type { GdbSession } from "./gdb-session.ts";
import type { LauncherTool } from "./launcher-tool.ts";

const numbered = (first: number, last: number): string[] =>
  Array.from({ length: last - first + 1 }, (_, at) => `$x${first + at}`);

/** The registers in the order in which a core file has them. */
const registerOrders: Partial<Record<Machine, string[]>> = {
  riscv64: ["$pc", ...numbered(1, 31)],
  arm64: [...numbered(0, 30), "$sp", "$pc", "$cpsr"],
  x64: `$r15 $r14 $r13 $r12 $rbp $rbx $r11 $r10 $r9 $r8 $rax $rcx $rdx $rsi $rdi 0
    $rip $cs $eflags $rsp $ss $fs_base $gs_base $ds $es $fs $gs`.split(/\s+/),
};

const programHeadersEntry = 3n;

/** Returns undefined if the guest's memory is not at its own addresses. */
export async function dumpGuestCore(
  session: GdbSession,
  tool: LauncherTool,
  pid: bigint,
  { sandbox, machine, signal, newCoreName }: CatchRequest,
): Promise<Core | undefined> {
  const order = registerOrders[machine];
  if (!order) return undefined;
  const wordAt = async (address: bigint): Promise<bigint | undefined> =>
    readNumbers(await session.run(printing([`*(unsigned long *)${address}`])))[0]?.[0];
  const entries = [
    ...(await session.run("info auxv")).matchAll(/^(\d+) .* (0x[\da-f]+|\d+)( ".*)?$/gm),
  ];
  const auxv = entries.flatMap(([, type = "", value = ""]) => [BigInt(type), BigInt(value)]);
  const headers = auxv.find((_, at) => at % 2 === 1 && auxv[at - 1] === programHeadersEntry) ?? 0n;
  let inQemu: bigint | undefined;
  await tool.ask(`memory ${pid} ${headers} ${headers + 8n} 0 8`, ({ data }) => {
    inQemu = data.readBigUInt64LE();
  });
  if (inQemu === undefined || inQemu !== (await wordAt(headers))) return undefined;
  return dumpCore(tool, {
    pid,
    machine,
    signal,
    file: `${sandbox.generated.outside}/${newCoreName()}`,
    auxv: bytesOf(auxv),
    threads: await threadsOf(session, order),
    owns: async (address) => (await wordAt(address)) !== undefined,
  });
}

async function threadsOf(session: GdbSession, order: string[]): Promise<Thread[]> {
  const print = printing(["$_thread", "$sp", ...order]);
  const [crashed, ...all] = readNumbers(await session.run(print, `thread apply all -s ${print}`));
  const rows = crashed ? [crashed, ...all.filter(([id]) => id !== crashed[0])] : [];
  const listed = (await session.run("info threads")).matchAll(
    /^[* ] +(\d+) +Thread (?:\d+\.)?(\d+)/gm,
  );
  const idByNumber = new Map([...listed].map(([, number, id]) => [number, id]));
  return rows.map(([number, stackPointer = 0n, ...registers]) => ({
    id: Number(idByNumber.get(String(number)) ?? number),
    stackPointer,
    registers: new Map([[noteTypes.status, bytesOf(registers)]]),
  }));
}

function printing(expressions: string[]): string {
  return `printf "=${" %lu".repeat(expressions.length)}\\n", ${expressions.join(", ")}`;
}

/** Returns the numbers of each line that `printing` gave. */
function readNumbers(output: string): bigint[][] {
  return [...output.matchAll(/^=((?: \d+)+)$/gm)].map(([, line = ""]) =>
    line.trim().split(" ").map(BigInt),
  );
}

function bytesOf(words: bigint[]): Buffer {
  return Buffer.from(BigUint64Array.from(words).buffer);
}
