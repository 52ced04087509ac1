// The log of one command: what was run, what it printed, and how it ended.

import type { StdoutSpan, Step } from "../../../shared/jobs/job.ts";
import { formatReport, type SanitizerReport } from "../../../shared/outcomes/sanitizer.ts";
import { stepHeading } from "../../../shared/outcomes/step-line.ts";
import type { Exit, Limits, Output } from "../../../shared/processes/launcher.ts";
import { commandLine } from "../../../shared/text/text.ts";
import { signalBehind } from "../crashes/signals.ts";

const logHeadBytes = 500 * 1024;
const logTailBytes = 10 * 1024;
const wholeHeadBytes = 10 * 2 ** 20 - logTailBytes;

/** Outcomes are read from more output than a log keeps. */
export function limitsFor(timeoutMs: number): Limits {
  return { timeoutMs, headBytes: wholeHeadBytes, tailBytes: logTailBytes };
}

export function isCut({ kept, totalBytes }: Output): boolean {
  return totalBytes > kept.length;
}

export interface TranscriptOptions {
  timeoutMs: number;
  /** Whether stdout is kept up to the limit of what is read. */
  whole?: boolean;
  reports?: SanitizerReport[];
  /** The output from the first report on. */
  excerpt?: string;
}

/** A step whose places are filled in, as a shell would take it. */
export function shellLineOf(step: Omit<Step, "kind" | "environment">): string {
  const { argv, cwd, stdin, mergesStderr } = step;
  const parts = [
    cwd !== undefined && `${commandLine(["cd", cwd])} && `,
    commandLine(argv),
    stdin !== undefined && ` < ${commandLine([stdin])}`,
    mergesStderr && " 2>&1",
  ];
  return parts.filter(Boolean).join("");
}

/** Adds a command to the `earlier` ones. A test can print any heading, so stdout's place is given too. */
export function transcriptOf(
  earlier: string,
  line: string,
  exit: Exit,
  { timeoutMs, whole, reports = [], excerpt = "" }: TranscriptOptions,
): { log: string; stdout: StdoutSpan } {
  const stdout = shorten(exit.stdout, whole ? wholeHeadBytes : logHeadBytes);
  const stderr = shorten(exit.stderr, logHeadBytes);
  const opening = `${earlier}${stepHeading}${line}\n`;
  const start = opening.length + (stdout.head ? "--- stdout\n".length : 0);
  const sections = [
    section("stdout", stdout.head + stdout.rest),
    section("stderr", stderr.head + stderr.rest),
    section("from the first report on", stdout.rest || stderr.rest ? excerpt : ""),
    section("sanitizer", reports.map(formatReport).join("\n")),
  ];
  return {
    log: `${opening}${sections.join("")}--- ${describeEnding(exit, timeoutMs)}\n`,
    stdout: { start, end: start + stdout.head.length, isCut: stdout.rest !== "" },
  };
}

/** Adds a report that a test wrote to a file. Its place is given as stdout's, since it is read as that would be. */
export function withReport(log: string, report: Output): { log: string; stdout: StdoutSpan } {
  const { head, rest } = shorten(report, wholeHeadBytes);
  const lastLine = log.lastIndexOf("\n", log.length - 2) + 1;
  const start = lastLine + (head ? "--- report\n".length : 0);
  return {
    log: log.slice(0, lastLine) + section("report", head + rest) + log.slice(lastLine),
    stdout: { start, end: start + head.length, isCut: rest !== "" },
  };
}

export function describeEnding({ timedOut, signal, code }: Exit, timeoutMs: number): string {
  if (timedOut) return `timed out after ${timeoutMs / 1000} s`;
  if (signal) return `killed by ${signal}`;
  const behind = signalBehind(code);
  return `exit code ${code}${behind ? ` (128 + ${behind})` : ""}`;
}

function shorten({ kept, totalBytes }: Output, headBytes: number): { head: string; rest: string } {
  const leftOut = totalBytes - headBytes - logTailBytes;
  if (leftOut <= 0) return { head: kept.toString(), rest: "" };
  return {
    head: kept.subarray(0, headBytes).toString(),
    rest: `\n[… ${leftOut} bytes left out …]\n${kept.subarray(-logTailBytes)}`,
  };
}

function section(name: string, text: string): string {
  return text && `--- ${name}\n${text}${text.endsWith("\n") ? "" : "\n"}`;
}
