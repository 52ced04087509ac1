// Runs a command whose QEMUs each wait for gdb, and follows every guest to its end. The variable
// QEMU_GDB asks for that, so it works behind a script too, and its socket opens no port.

import { randomBytes } from "node:crypto";
import {
  type Crash,
  crashSignals,
  throughHandler,
} from "../../../runtime/reports/crashes/frames.ts";
import { Semaphore } from "../../../shared/async/semaphore.ts";
import { FarmError } from "../../../shared/errors/errors.ts";
import type { Gdb } from "../../sandboxes/sandbox.ts";
import {
  type CatchRequest,
  type Caught,
  inspectionMs,
  maxInspections,
  type Rerun,
} from "./catch.ts";
import { GdbSession, type GdbTarget } from "./gdb-session.ts";
import { dumpGuestCore } from "./guest-core.ts";
import { LauncherTool, textOf } from "./launcher-tool.ts";
import { connect } from "./x86-description.ts";

/** A socket's path has at most 107 bytes, and the tool adds a process id. */
const maxSocketBytes = 99;
/** The launcher runs only so many commands at once. */
const maxSessions = 8;

const optionsWithValue = /^--?([gLsEU0rBRdDp]|cpu|seed|trace|plugin|dfilter)$/;

const preparation = [
  "handle all nostop noprint pass",
  `handle ${crashSignals.filter((name) => name !== "SIGTRAP").join(" ")} stop print`,
  // On riscv64 gdb cannot unwind through the C library once these have begun.
  "set breakpoint pending on",
  "break -qualified __assert_fail",
  "break -qualified abort",
];

export async function catchGuest(request: CatchRequest & { gdb: Gdb }): Promise<Rerun> {
  const { sandbox, command, deadline } = request;
  const socket = `${sandbox.driver.home}/${randomBytes(3).toString("hex")}`;
  if (Buffer.byteLength(socket) > maxSocketBytes)
    throw new FarmError("QEMU's socket for gdb needs a shorter path; set TMPDIR to a shorter one.");
  const argv = ["--catch-guests", ...command.argv];
  const environment = { ...command.environment, QEMU_GDB: socket };
  // The guest stands still while gdb loads its symbols.
  deadline.at += inspectionMs;
  const tool = new LauncherTool(sandbox, { ...command, argv, environment }, deadline);
  const turns = new Semaphore(maxSessions);
  const sessions: Promise<void>[] = [];
  let caught: Caught | undefined;
  let failure: unknown;
  const follow = async (pid: bigint): Promise<void> => {
    const session = new GdbSession(sandbox, request.gdb, await targetOf(tool, pid), deadline);
    try {
      await connect(session, `${socket}.${pid}`, sandbox);
      await session.run(...preparation);
      caught = (await runToEnd(session, tool, pid, request)) ?? caught;
    } finally {
      await session.close();
    }
  };
  const giveUp = (error: unknown): Promise<void> => {
    failure ??= error;
    return tool.close();
  };
  try {
    for (;;) {
      const { kind, number } = await tool.next();
      if (kind === "guest") {
        sessions.push(turns.run(() => follow(number)).catch(giveUp));
        continue;
      }
      // The tool's end takes any guest that is left with it, and so ends that guest's session.
      await Promise.all(sessions);
      // A guest goes on when its gdb is lost, so the command may end all the same.
      if (failure && !caught) throw failure;
      return { exitCode: Number(number), caught };
    }
  } catch (error) {
    throw failure ?? error;
  } finally {
    await tool.close();
    await Promise.all(sessions);
  }
}

async function targetOf(tool: LauncherTool, pid: bigint): Promise<GdbTarget> {
  const wordsOf = async (name: string): Promise<string[]> =>
    textOf({ data: await tool.readProcessFile(pid, name) }).split("\0");
  return readQemuCommand(await wordsOf("cmdline"), await wordsOf("environ"), `/proc/${pid}/cwd`);
}

/** Finds the guest's program and libraries, which QEMU does not tell gdb. */
export function readQemuCommand(argv: string[], variables: string[], cwd: string): GdbTarget {
  const prefix = "QEMU_LD_PREFIX=";
  let sysroot = variables.find((each) => each.startsWith(prefix))?.slice(prefix.length);
  let at = 1;
  for (; argv[at]?.startsWith("-"); at += optionsWithValue.test(argv[at] ?? "") ? 2 : 1)
    if (argv[at] === "-L") sysroot = argv[at + 1];
  const absolute = (path: string): string => (path.startsWith("/") ? path : `${cwd}/${path}`);
  return { program: absolute(argv[at] ?? ""), cwd, sysroot: sysroot ? absolute(sysroot) : "/" };
}

/** QEMU does not say whether a signal has a handler, so each stop may be the last. */
async function runToEnd(
  session: GdbSession,
  tool: LauncherTool,
  pid: bigint,
  request: CatchRequest,
): Promise<Caught | undefined> {
  let latest: (Caught & { crash: Crash }) | undefined;
  let resume = "continue";
  for (let stops = 0; ; stops++) {
    const said = await session.run(resume);
    const received = /^(?:Program|Thread .*) received signal (SIG\w+)/m.exec(said)?.[1];
    if (!received && !/^(Thread .* hit )?Breakpoint [\d.]+, /m.test(said)) {
      // QEMU is often gone before gdb has heard of its death, so silence after the signal counts too.
      const hasDied = resume === `signal ${request.signal}` && !/ exited /.test(said);
      return hasDied ? latest : undefined;
    }
    resume = received ? `signal ${received}` : "continue";
    const signal = received ?? "SIGABRT";
    // The first stop on the way to an abort has the best frames.
    if (signal === "SIGABRT" && latest?.crash.signal === signal) continue;
    const belowStack = await session.run('printf "%d\\n", *(char *)($sp - 512)');
    const isAtStack = signal === "SIGSEGV" && belowStack === "";
    const handled = latest && { signal: latest.crash.signal, isAtStack: latest.crash.isAtStack };
    const frames = throughHandler(await session.backtrace(), latest?.crash.frames);
    const crash = { signal, isAtStack, handled, frames };
    const wantsCore = signal === request.signal && (signal === "SIGABRT" || stops < maxInspections);
    const core = wantsCore ? await dumpGuestCore(session, tool, pid, request) : undefined;
    latest = { crash, core };
  }
}
