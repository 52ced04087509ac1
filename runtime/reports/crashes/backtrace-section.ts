// Writes the section of a crash's log that has its backtrace, and takes that section out again.

import { type Crash, describeCrash } from "./frames.ts";

const heading = "\n--- backtrace\n";
const absence = "No backtrace: ";
const nameless =
  "gdb found none of the program's own functions. The program is stripped, or its stack cannot be unwound.";
const signalEnding = /^\n--- (killed by SIG|exit code \d+ \(128 \+ SIG)/;
const maxLineLength = 400;

export interface BacktraceSection {
  /** The log as it was before the section went in. */
  rest: string;
  /** What the top frames say, if they name the crash. */
  crashMessage?: string;
  /** The program crashed by itself, and the section does not tell where. */
  isPlaceUnknown?: boolean;
}

export function backtraceOf(crash: Crash): string[] {
  const frames = crash.frames.map((line) =>
    line.length > maxLineLength
      ? `${line.slice(0, maxLineLength / 2)} … ${line.slice(-maxLineLength / 2)}`
      : line,
  );
  const unnamed = crash.wasSent
    ? `The ${crash.signal} was sent with kill, so these frames may not show its cause.`
    : nameless;
  return [describeCrash(crash) ?? unnamed, ...frames];
}

export function noBacktrace(why: string): string[] {
  return [absence + why.replace(/\s+/g, " ")];
}

/** The section goes before the log's last line, which says how the command ended. */
export function withBacktrace(log: string, lines: string[]): string {
  const lastLine = log.lastIndexOf("\n", log.length - 2);
  return log.slice(0, lastLine) + heading + lines.join("\n") + log.slice(lastLine);
}

export function hasBacktraceHeading(log: string): boolean {
  return log.includes(heading);
}

export function readBacktraceSection(log: string): BacktraceSection {
  const start = log.lastIndexOf(heading);
  const end = start < 0 ? -1 : log.indexOf("\n--- ", start + 1);
  if (end < 0 || !signalEnding.test(log.slice(end, end + 40))) return { rest: log };
  const [first = ""] = log.slice(start + heading.length, end).split("\n", 1);
  return {
    rest: log.slice(0, start) + log.slice(end),
    crashMessage: isCrashMessage(first) ? first.slice(0, maxLineLength) : undefined,
    isPlaceUnknown: first.startsWith(absence) || first === nameless,
  };
}

/** Whether a failure's message comes from the frames of a backtrace. */
export function isCrashMessage(message: string): boolean {
  return /^SIG[A-Z]+ (from a stack overflow )?in /.test(message);
}
