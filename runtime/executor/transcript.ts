// The log of one command: what was run, what it printed, and how it ended.

import { commandLine } from "../../core/words.ts";
import type { Exit, Limits, Output } from "../launcher/launcher.ts";

const logHeadBytes = 500 * 1024;
const logTailBytes = 10 * 1024;
const wholeHeadBytes = 10 * 2 ** 20 - logTailBytes;

/** Outcomes are read from more output than a log keeps. Past this, Dart's is TruncatedOutput. */
export function limitsFor(timeoutMs: number): Limits {
  return { timeoutMs, headBytes: wholeHeadBytes, tailBytes: logTailBytes };
}

export function transcript(argv: string[], exit: Exit, timeoutMs: number, whole = false): string {
  const headBytes = whole ? wholeHeadBytes : logHeadBytes;
  const ending = exit.timedOut
    ? `timed out after ${timeoutMs / 1000} s`
    : exit.signal
      ? `killed by ${exit.signal}`
      : `exit code ${exit.code}`;
  const streams =
    section("stdout", exit.stdout, headBytes) + section("stderr", exit.stderr, logHeadBytes);
  return `$ ${commandLine(argv)}\n${streams}--- ${ending}\n`;
}

function section(name: string, { kept, totalBytes }: Output, headBytes: number): string {
  if (totalBytes === 0) return "";
  const leftOut = totalBytes - headBytes - logTailBytes;
  const text =
    leftOut <= 0
      ? kept.toString()
      : `${kept.subarray(0, headBytes)}\n[… ${leftOut} bytes left out …]\n${kept.subarray(-logTailBytes)}`;
  return `--- ${name}\n${text}${text.endsWith("\n") ? "" : "\n"}`;
}
