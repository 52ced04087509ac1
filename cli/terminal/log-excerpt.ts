// The few lines of a failure's log that the terminal shows.

import { hasBacktraceHeading } from "../../runtime/reports/crashes/backtrace-section.ts";
import { number } from "../../shared/text/text.ts";
import { colour, plainLines } from "./output.ts";

const logHeadLines = 12;
const logTailLines = 12;
const aroundMessage = 3;
const topFrames = 8;
const maxLineLength = 400;

/** `wholeLog` is the command that prints all of it. The line that has `message` is always kept. */
export function quoteLog(log: string, wholeLog: string, message?: string): string[] {
  return excerpt(log, wholeLog, message).map((line) => `  ${colour.dim("|")} ${line}`);
}

function excerpt(log: string, wholeLog: string, message?: string): string[] {
  const lines = log.trimEnd().split("\n");
  const gap = (hidden: number): string => `[… ${number(hidden)} more lines: ${wholeLog}]`;
  // A backtrace ends its log, and its top frames say more than its last ones.
  const deepFrames = hasBacktraceHeading(log)
    ? lines.length - 1 - lines.findLastIndex((line) => line.startsWith(`#${topFrames} `))
    : 0;
  if (deepFrames > 1 && deepFrames < lines.length)
    lines.splice(-1 - deepFrames, deepFrames, gap(deepFrames));
  const hide = (from: number, to: number): unknown =>
    to - from > 1 && lines.splice(from, to - from, gap(to - from));
  const tail = lines.length - logTailLines;
  const found = message ? lines.findIndex((line) => line.includes(message)) : -1;
  const isInMiddle = found >= logHeadLines && found < tail;
  if (isInMiddle) hide(found + aroundMessage + 1, tail);
  hide(logHeadLines, isInMiddle ? found - aroundMessage : tail);
  return lines.map((line, at) => {
    const text = plainLines(line.replace(/\r$/, ""));
    // The first line and the gap hold commands, which are no use cut.
    return at > 0 && !line.endsWith(`${wholeLog}]`) && text.length > maxLineLength
      ? `${text.slice(0, maxLineLength)}…`
      : text;
  });
}
