// Boils a log down to its failure message, so that failures with one cause read as one.

import { readBacktraceSection } from "../../runtime/reports/crashes/backtrace-section.ts";
import { differencesHeading, mismatchHeading } from "../../shared/outcomes/check.ts";
import { escapeRegExp } from "../../shared/text/text.ts";

export const soundsLikeFailure = /error|exception|fail|assert|abort|panic|fatal|expected|segv/i;
const mereHeading = /^(unhandled exception:?|=+ crash =+|traceback .*:|#\d+\s.*|at\s.*)$/i;

/** An assertion that failed, as glibc, V8 and Dart word it. One function may have several. */
const failedAssertion =
  /Assertion [`'].*' failed|\b(Debug c|C)heck failed: .*|(?<=: )error: expected: .*/;

const colourCode = /\p{Cc}\[[\d;]*[A-Za-z]/gu;

/** The part of a log that tells of its failure. */
export interface FailureText {
  lines: string[];
  /** The line that says most, if there is any. */
  main?: string;
  /** How the command ended. */
  ending: string;
  /** The lines say how the output differs from the expected one. */
  isMismatch?: boolean;
  /** The main line is merely the last one that the test printed. */
  isIncidental?: boolean;
}

/** `log` is a transcript: the command, then sections that open with "--- ". */
export function failureTextOf(whole: string): FailureText {
  const log = readBacktraceSection(whole).rest;
  const mismatch = log.lastIndexOf(`\n${mismatchHeading}`);
  if (mismatch >= 0) {
    const lines = log
      .slice(mismatch, mismatch + 40_000)
      .split("\n")
      .slice(2);
    const main = lines[0]?.slice(0, 399 - mismatchHeading.length) ?? "";
    return { lines, main, ending: "", isMismatch: true };
  }
  const [output = ""] = log.split(`\n${differencesHeading}`, 1);
  const isLong = output.length > 40_000;
  const kept = isLong ? `${output.slice(0, 10_000)}\n${output.slice(-30_000)}` : output;
  const lines = kept.trimEnd().split("\n");
  const ending = lines.at(-1)?.startsWith("--- ") ? (lines.pop()?.slice(4) ?? "") : "";
  if (ending.startsWith("timed out")) return { lines: [], ending: "timed out" };
  const useful = (some: string[]): string[] =>
    some
      .map((line) => line.trim())
      .filter((line) => line && !/^(\$|---) /.test(line) && !mereHeading.test(line));
  const split = Math.max(lines.lastIndexOf("--- stderr"), lines.lastIndexOf("--- sanitizer"));
  const stderr = split < 0 ? [] : useful(lines.slice(split));
  const stdout = useful(split < 0 ? lines : lines.slice(0, split));
  const isTelling = (line: string): boolean => soundsLikeFailure.test(line);
  const telling = stderr.find(isTelling) ?? stderr[0] ?? stdout.find(isTelling);
  const main = telling ?? stdout.at(-1);
  return { lines: stdout.concat(stderr), main, ending, isIncidental: telling === undefined };
}

/** The message without names, paths and numbers, which failures with one cause have in common. */
export function failureMessage(log: string, caseName: string): string {
  return messageIn(log, (line) => normalise(line, caseName));
}

/** The message as the test printed it. This is the one to show to people. */
export function realMessageOf(log: string): string {
  return messageIn(log, (line) => line.replace(colourCode, ""));
}

function messageIn(log: string, reword: (line: string) => string): string {
  const { main, ending, lines, isIncidental } = failureTextOf(log);
  const { crashMessage, isPlaceUnknown } = readBacktraceSection(log);
  let message = ending;
  if (crashMessage) message = withAssertion(crashMessage, lines, reword);
  else if (main !== undefined && !(isPlaceUnknown && isIncidental))
    message = reword(main.slice(0, 400));
  // The message outlives the log, and a slice would keep all of the log in memory.
  return structuredClone(message);
}

function withAssertion(
  crashMessage: string,
  lines: string[],
  reword: (line: string) => string,
): string {
  const assertions = lines.flatMap((line) => failedAssertion.exec(line.slice(0, 400))?.[0] ?? []);
  const last = crashMessage.startsWith("SIGABRT") ? assertions.at(-1) : undefined;
  return last ? `${crashMessage}: ${reword(last)}` : crashMessage;
}

function normalise(line: string, caseName: string): string {
  const stem = caseName.slice(caseName.lastIndexOf("/") + 1);
  const general = line.replace(
    /[^\s'"(]*\/[^\s'"):]*\.\w+(:\d+)*|[\w.-]+\.\w+(:\d+)+|(?<!\w)\/[\w./-]+/g,
    "<file>",
  );
  const unnamed =
    stem.length > 3 && general.includes(stem)
      ? general.replace(new RegExp(`\\b${escapeRegExp(stem)}\\b`, "g"), "<test>")
      : general;
  return unnamed
    .replace(/\b0x[\da-f]+|\b(?=[a-f]*\d)[\da-f]{8,}\b|(?<![a-z\d])\d+(\.\d+)?/gi, "N")
    .replace(/\s+/g, " ")
    .slice(0, 200);
}

/** Hashes a message to a short name. FNV-1a will do, because the name guards nothing. */
export function clusterOf(actual: string, message: string): string {
  const text = `${actual}\n${message}`;
  let hash = 0x811c9dc5;
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
  return (hash >>> 0).toString(16).padStart(8, "0");
}
