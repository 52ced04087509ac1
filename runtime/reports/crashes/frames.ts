// Names a crash by the top frames of gdb's backtrace. The name has no address, line or frame of the C
// library, so it is the same in every build and on every architecture.

import { distinct } from "../../../shared/collections/groups.ts";

/** gdb is asked for this many frames. */
export const maxFrames = 100;

/** The signals by which a program crashes. Any other is sent to end it. */
export const crashSignals = [
  "SIGSEGV",
  "SIGBUS",
  "SIGILL",
  "SIGFPE",
  "SIGABRT",
  "SIGTRAP",
  "SIGSYS",
];

export interface Fault {
  signal: string;
  /** The memory that could not be reached is where the stack would have grown. */
  isAtStack?: boolean;
}

export interface Crash extends Fault {
  /** gdb's lines for the thread that crashed, the innermost frame first. */
  frames: string[];
  /** The signal came by `kill`, so the frames may have nothing to do with it. */
  wasSent?: boolean;
  /** The thread's latest signal that a handler took. */
  handled?: Fault;
}

interface Frame {
  name: string;
  /** These two are empty where gdb does not give them. */
  library: string;
  source: string;
}

const unnamed = "??";
const handlerFrame = "<signal handler called>";
const systemLibrary =
  /\/(lib(c|m|pthread|dl|rt|gcc_s|stdc\+\+|c\+\+(abi)?|unwind)|ld-[\w-]+)[.-][^/]*$/;

/** These functions raise a signal, or start a thread. A static program has them among its own. */
const signalling = new RegExp(
  [
    "^_*(GI_+)?(raise|gsignal|abort|kill|tgkill|pthread_kill\\w*|assert_\\w+|cxa_\\w+)$",
    "^_*(GI_+)?(libc_\\w+|malloc_printerr|start_thread|thread_start|clone3?)$",
  ].join("|"),
);

/** These are the system's functions, unless their source shows that the program has its own. */
const systemFunction = new RegExp(
  [
    "^(__|_IO_|_int_|_Unwind_|_dl_|_wordcopy_|std::|core::|rust_)",
    "^(_start|syscall|v?(f|s|sn)?printf|f?puts|fwrite)$",
    "^(malloc(_consolidate)?|calloc|realloc|c?free|munmap_chunk|unlink_chunk|sysmalloc)$",
    "^(mem(cpy|move|set|cmp|chr)|str(n?len|n?cmp|n?cpy|n?cat|r?chr|n?dup|str))$",
  ].join("|"),
);
const systemSource =
  /^$|^\/(usr\/(include|lib)|rustc)\/|\/include\/(c\+\+|bits)\/|sysdeps\/|libsupc\+\+|^library\//;

/** A program's own way to give up is called from everywhere, and so tells no two crashes apart. */
const givingUp =
  /^(\w+::)*(V8_|Py_|_Py_)?(abort|die|panic|fatal(_?error)?|assert(ion)?(_|::)?fail(ed|ure)?)$/i;

/** Returns a message such as "SIGSEGV in emit_jump, called from main", if the frames tell that much. */
export function describeCrash(crash: Crash): string | undefined {
  const all = crash.frames.flatMap((line) => readFrame(line) ?? []);
  // A VM's handler prints its own dump and then aborts. The crash is what that handler interrupted.
  const handlerAt = crash.handled ? all.findIndex(({ name }) => name === handlerFrame) : -1;
  if (crash.wasSent && handlerAt < 0) return undefined;
  const { signal, isAtStack } = (handlerAt >= 0 && crash.handled) || crash;
  const frames = all.slice(handlerAt + 1).filter((frame) => !isMachinery(frame));
  const named = frames.map(({ name }) => name).filter((name) => name !== unnamed);
  const cycle = isAtStack && all.length >= maxFrames ? recurringIn(named) : [];
  if (cycle.length > 0) return `${signal} from a stack overflow in ${cycle.join(", ")}`;
  if (named.length === 0) return undefined;
  const [top, caller] = frames[0]?.name === unnamed ? ["unnamed code", ...named] : named;
  return `${signal} in ${top}${caller ? `, called from ${caller}` : ""}`;
}

/**
 * gdb cannot unwind through the signal frames of every emulator. Frames that end nowhere, after a
 * signal was handled, go on with those that the signal `interrupted`.
 */
export function throughHandler(lines: string[], interrupted: string[] = []): string[] {
  const frames = lines.flatMap((line) => readFrame(line) ?? []);
  const last = frames.at(-1);
  const isWhole =
    !last ||
    last.name === "main" ||
    isMachinery(last) ||
    frames.length >= maxFrames ||
    frames.some(({ name }) => name === handlerFrame);
  if (isWhole || interrupted.length === 0) return lines;
  return [...lines, `#${frames.length}  ${handlerFrame}`, ...interrupted];
}

function isMachinery({ name, library, source }: Frame): boolean {
  return (
    name === handlerFrame ||
    systemLibrary.test(library) ||
    signalling.test(name) ||
    (systemFunction.test(name) && systemSource.test(source)) ||
    givingUp.test(name)
  );
}

/** A stack runs out at any point of a recursion, or in something that the recursion calls. */
function recurringIn(names: string[]): string[] {
  const deeper = names.slice(10);
  const recurring = deeper.filter((name, at) => deeper.indexOf(name) !== at);
  return distinct(recurring).sort().slice(0, 3);
}

function readFrame(line: string): Frame | undefined {
  const text = /^#\d+ +(?:0x[\da-f]+ in )?(.*)/.exec(line)?.[1];
  if (text === undefined) return undefined;
  const library = /\) from ([^"]+)$/.exec(text)?.[1] ?? "";
  const source = /\) at ([^"]+):\d+$/.exec(text)?.[1] ?? "";
  return { name: text === handlerFrame ? text : functionIn(text), library, source };
}

/** Leaves out arguments, template arguments, and the suffixes that an optimiser or a hash adds. */
function functionIn(text: string): string {
  let plain = text.replaceAll("(anonymous namespace)::", "");
  for (let before = ""; before !== plain; ) {
    before = plain;
    plain = plain.replace(/(?<=\w)(?<!operator)<[^<>]*>/g, "");
  }
  const head = /^(.*?operator\(\)|.*?)(\(|$)/.exec(plain.split(" (", 1)[0] ?? "")?.[1] ?? "";
  // Without debugging information, a template's name comes after its return type.
  const name = head.includes("operator") ? head : head.replace(/ ?\[.*/, "").replace(/.* /, "");
  const suffix = /\.(isra|constprop|part|cold|lto_priv|llvm|localalias)\b.*|::h[\da-f]{16}$|@plt$/;
  return name.replace(suffix, "").slice(0, 80) || unnamed;
}
