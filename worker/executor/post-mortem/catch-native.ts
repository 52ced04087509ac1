// Runs a command of the worker's own architecture under the launcher's tracer. When one of its
// processes is about to die, this writes that process's core file and has gdb unwind it.

import { constants } from "node:os";
import { basename } from "node:path";
import { type Crash, crashSignals } from "../../../runtime/reports/crashes/frames.ts";
import { FarmError } from "../../../shared/errors/errors.ts";
import {
  type CatchRequest,
  type Caught,
  inspectionMs,
  maxInspections,
  type Rerun,
} from "./catch.ts";
import type { Thread } from "./core-file.ts";
import { dumpCore } from "./dump-core.ts";
import { GdbSession } from "./gdb-session.ts";
import { LauncherTool, OutOfTime, type ToolRecord, textOf } from "./launcher-tool.ts";

interface Stop extends Omit<Crash, "frames"> {
  pid: bigint;
  program: string;
  threads: Thread[];
}

export async function catchNative(request: CatchRequest): Promise<Rerun> {
  const { sandbox, command, deadline } = request;
  const argv = ["--catch-crashes", ...command.argv];
  const tool = new LauncherTool(sandbox, { ...command, argv }, deadline);
  let caught: Caught | undefined;
  try {
    for (let inspections = 0; ; ) {
      const record = await tool.next();
      if (record.kind === "ended") return { exitCode: Number(record.number), caught };
      if (record.kind === "refused")
        throw new FarmError(
          `ptrace is not allowed ${sandbox.where} (${textOf(record)}); see kernel.yama.ptrace_scope and the engine's seccomp profile.`,
        );
      const stop = await readStop(tool, record);
      // A wrapper may pass its child's signal on to itself, and QEMU passes on its guest's.
      const isPassedOn = (caught && stop.wasSent) || basename(stop.program).includes("qemu");
      if (stop.signal === request.signal && !isPassedOn && inspections++ < maxInspections) {
        const leftMs = deadline.at - performance.now();
        deadline.at = performance.now() + inspectionMs;
        caught = await inspect(tool, stop, request);
        deadline.at = performance.now() + leftMs;
      }
      tool.resume();
    }
  } finally {
    await tool.close();
  }
}

function signalNumbered(number?: number): string | undefined {
  return crashSignals.find((name) => constants.signals[name as NodeJS.Signals] === number);
}

async function readStop(tool: LauncherTool, first: ToolRecord): Promise<Stop> {
  const [fatal, isAtStack, wasSent, earlier, wasAtStack] = textOf(first).split(" ").map(Number);
  const handled = signalNumbered(earlier);
  const stop: Stop = {
    pid: first.number,
    signal: signalNumbered(fatal) ?? "",
    isAtStack: isAtStack === 1,
    wasSent: wasSent === 1,
    handled: handled ? { signal: handled, isAtStack: wasAtStack === 1 } : undefined,
    program: "",
    threads: [],
  };
  for (let record = await tool.next(); record.kind !== "done"; record = await tool.next()) {
    const { kind, number, data } = record;
    const thread = stop.threads.at(-1);
    if (kind === "program") stop.program = textOf(record);
    if (kind === "thread")
      stop.threads.push({ id: Number(number), stackPointer: 0n, registers: new Map() });
    if (kind === "stack" && thread) thread.stackPointer = number;
    if (kind === "registers") thread?.registers.set(Number(number), data);
  }
  return stop;
}

/** gdb runs while the process is held, since a wrapper may remove the program once that has ended. */
async function inspect(tool: LauncherTool, stop: Stop, request: CatchRequest): Promise<Caught> {
  const { sandbox, command, machine, gdb, deadline } = request;
  const name = request.newCoreName();
  const auxv = await tool.readProcessFile(stop.pid, "auxv");
  const file = `${sandbox.generated.outside}/${name}`;
  const core = await dumpCore(tool, { ...stop, auxv, machine, file });
  if (!gdb) return { core };
  const { program } = stop;
  const target = { program, cwd: command.cwd, core: `${sandbox.generated.inside}/${name}` };
  const session = new GdbSession(sandbox, gdb, target, deadline);
  try {
    return { core, crash: { ...stop, frames: await session.backtrace() } };
  } catch (error) {
    if (!(error instanceof FarmError)) throw error;
    const slow = `gdb took more than its limit of ${inspectionMs / 1000} s.`;
    return { core, trouble: error instanceof OutOfTime ? slow : error.message };
  } finally {
    await session.close();
  }
}
