// Writes the gdb commands that run a test up to its crash, in gdb itself, behind a script, or in QEMU.

import type { Command } from "../../shared/processes/launcher.ts";

export interface GdbPlan {
  /** gdb creates this file if it stops at a crash. */
  crashMark: string;
  /** Pairs of a folder that the debug information names, and where its files are now. */
  movedSources: [from: string, to: string][];
  /** More folders to look for sources in. */
  sourceFolders: string[];
  /** The person's own breakpoints. */
  breakpoints: string[];
  /** gdb leaves if the test ends without stopping, so that the test can be tried again. */
  leavesAtEnd: boolean;
}

export interface StubPlan {
  /** The file through which gdb hears of each QEMU that waits for it, and of the test's end. */
  mailbox: string;
  /** The VM, unless it is a script. */
  vm?: string;
  sysroot?: string;
  libraryFolders: string[];
  /** gdb cannot unwind out of this machine's C library once `abort` has raised its signal. */
  stopsBeforeAbort: boolean;
}

/** SIGTRAP is left out, since gdb's own breakpoints raise it. gdb stops at any other all the same. */
const fatalSignals = "SIGSEGV SIGBUS SIGILL SIGFPE SIGABRT SIGSYS";
const shownFrames = 30;
/** gdb's exit code when `leavesAtEnd` applies. */
export const leftAtEnd = 77;

/** Quotes a word for /bin/sh, which gdb starts programs with, and which may lack $'…'. */
export const forShell = (word: string): string => `'${word.replaceAll("'", "'\\''")}'`;
const forGdb = (path: string): string =>
  `"${path.replace(/["\\]/g, "\\$&").replaceAll("\n", " ")}"`;

/** The start of a shell command that runs with these variables and no others. */
export function withOnly(environment: Command["environment"]): string {
  return ["env -i", ...Object.entries(environment).map((pair) => forShell(pair.join("=")))].join(
    " ",
  );
}

/** These go on gdb's command line, since an argument may hold a line break, which a script cannot. */
export function launchCommands({ argv, environment }: Command): string[] {
  const [program = "", ...args] = argv;
  return [
    `file ${forGdb(program)}`,
    `set exec-wrapper ${withOnly(environment)}`,
    // gdb's own input is for gdb's commands.
    `set args ${args.map(forShell).join(" ")} </dev/null`,
  ];
}

/** gdb's commands, as files that it reads in turn. Ctrl-C ends the reading of one file. */
export type Scripts = string[][];

export function vmScripts(plan: GdbPlan): Scripts {
  return [[...preamble(plan), "set disable-randomization off", "run", ...ending(plan)]];
}

/** The launcher runs the command, and posts each process that gdb should attach to. */
export function handOverScripts(plan: GdbPlan, mailbox: string): Scripts {
  const waiting = obeyMailbox(mailbox);
  // Ctrl-C makes the launcher post a process too, which the second wait takes.
  return [
    ["set $over = 0", "set print symbol-loading off", ...preamble(plan), ...waiting],
    [...waiting, ...ending(plan)],
  ];
}

export function stubScripts(plan: GdbPlan, stub: StubPlan): Scripts {
  const { mailbox, sysroot = "/", libraryFolders, stopsBeforeAbort } = stub;
  const aborts = stopsBeforeAbort ? ["__assert_fail", "abort"] : [];
  const script = [
    `set sysroot ${sysroot}`,
    ...(stub.vm ? [`file ${forGdb(stub.vm)}`] : []),
    ...preamble(plan),
    `set solib-search-path ${libraryFolders.join(":")}`,
    ...aborts.flatMap((name) => [`break ${name}`, ...markCrash(plan)]),
    "set $over = 0",
    ...obeyMailbox(mailbox),
    ...ending(plan),
  ];
  return [script];
}

/** Runs the commands that arrive in the file, until a process has stopped or the test is over. */
function obeyMailbox(mailbox: string): string[] {
  const [posted, taken] = [forShell(mailbox), forShell(`${mailbox}.taken`)];
  return [
    "while $_thread == 0 && !$over",
    `shell : >${taken}; until mv ${posted} ${taken} 2>/dev/null; do [ -d "$(dirname ${posted})" ] || exit; sleep 0.05; done`,
    `source ${mailbox}.taken`,
    "end",
  ];
}

/** What `stubScripts` is told when a QEMU waits at a socket. */
export function attachCommands(program: string, socket: string): string[] {
  return [`file ${forGdb(program)}`, `target remote ${socket}`, "continue"];
}

export const testIsOver = ["set $over = 1"];

function preamble(plan: GdbPlan): string[] {
  const { movedSources, sourceFolders, breakpoints } = plan;
  return [
    "set confirm off",
    "set pagination off",
    "set width 0",
    "set breakpoint pending on",
    "set print inferior-events off",
    "set print thread-events off",
    ...movedSources.map(([from, to]) => `set substitute-path ${forGdb(from)} ${forGdb(to)}`),
    `set directories ${sourceFolders.filter((folder) => !/[:\n]/.test(folder)).join(":")}`,
    // A VM may use other signals for its own ends, and those are no reason to stop.
    "handle all nostop noprint pass",
    `catch signal ${fatalSignals}`,
    ...markCrash(plan),
    ...breakpoints.map((location) => `break ${location}`),
  ];
}

function markCrash({ crashMark }: GdbPlan): string[] {
  return ["commands", `shell : >${forShell(crashMark)}`, "end"];
}

function ending({ leavesAtEnd }: GdbPlan): string[] {
  const otherwise = leavesAtEnd ? `quit ${leftAtEnd}` : "echo The test ended without a crash.\\n";
  return ["if $_thread != 0", `backtrace ${shownFrames}`, "else", otherwise, "end"];
}
