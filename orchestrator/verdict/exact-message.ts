// A failure's message with its values. A signature drops numbers so that it can group failures,
// and so cannot tell whether a person who approved "got 4" has also seen "got 5".

import { distinct } from "../../shared/collections/groups.ts";
import type { ExactMessage } from "../../shared/history/ground.ts";
import { hasMessage } from "../../shared/runs/run.ts";
import { clusterOf, failureTextOf, soundsLikeFailure } from "./signature.ts";

/** A value is often on another line than the complaint, as in "Expected: 3" and "Actual: 4". */
const context = { before: 3, after: 8 };
const givesValue = /\b(actual|got|want(ed)?|received|found|left|right)\b/i;
const placeInCode = /^(File ".*", line \d|@@ |pc 0x|[\^~]+$|\S+ \d+:\d+ {2})/;
const most = { lines: 40, lineLength: 400, variants: 10 };

/** What may stay the same in all attempts of one run, and still differ in the next run. */
const noise = new RegExp(
  [
    // A shell's own line number.
    /^\S+: \d+: /,
    // Paths, with their lines and columns.
    /[\w.+@-]*\/[^\s'"):,]*\.[a-z]\w*(:\d+)*|[\w.-]+\.[a-z]\w*(:\d+)+|(?<!\w)\/[a-z_.][\w./-]*/,
    // Addresses. A shorter or longer number is more likely a value.
    /\b0x0*[1-9a-f][\da-f]{8,11}\b|\b(at|address|addr|pc|sp|bp|ip|ptr|pointer)[ =:]+0x[\da-f]+/,
    /\b(pid|tid|process|thread|port|seed|line|column)[ =:#]+\d+|==\d+==|(localhost|127\.0\.0\.1):\d+/,
    // Durations, dates and times of day.
    /\b\d+(\.\d+)? ?([nu\u00b5m]?s|m?secs?|(milli|micro|nano)?seconds?)\b|\bduration(_ms)?[ =:]+[\d.]+/,
    /\b\d{4}-\d\d-\d\d(T[\d:.]+Z?)?|\b\d\d?:\d\d(:\d\d(\.\d+)?)?\b/,
    // Commits and UUIDs.
    /\b[\da-f]{40}\b|\b[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}\b/,
  ]
    .map(({ source }) => source)
    .join("|"),
  "gi",
);

/** One attempt's message. What follows a crash's first line differs from one build to the next. */
export function exactTextOf(log: string, actual: string): string {
  const { lines, main = "", ending, isMismatch } = failureTextOf(log);
  const at = lines.lastIndexOf(main);
  const belongs = (line: string, index: number): boolean =>
    isMismatch ||
    (index >= at - context.before && index <= at + context.after) ||
    soundsLikeFailure.test(line) ||
    givesValue.test(line);
  const chosen = actual === "Crash" ? [main] : lines.filter(belongs);
  const all = [...chosen.filter((line) => !placeInCode.test(line)), ending].map(withoutNoise);
  const rest = all.splice(most.lines);
  return all
    .concat(digestOf(rest.join("\n")))
    .filter(Boolean)
    .join("\n");
}

function withoutNoise(line: string): string {
  const start = line.slice(0, most.lineLength).replace(noise, "…");
  return `${start} ${digestOf(line.slice(most.lineLength))}`.trimEnd();
}

function digestOf(text: string): string {
  return text && clusterOf("", text);
}

/** `texts` has an entry for each attempt. */
export function exactMessageOf(texts: string[]): ExactMessage {
  return { variants: distinct(texts).slice(0, most.variants), attempts: texts.length };
}

export function exactMessageOfLog(log: string, actual: string): ExactMessage | undefined {
  return hasMessage(actual) ? exactMessageOf([exactTextOf(log, actual)]) : undefined;
}

type WithMessage = { exactMessage?: ExactMessage };

/** Whether a failure says what an approved one did, apart from what varied among that one's attempts. */
export function hasSeen(
  { exactMessage: approved }: WithMessage,
  { exactMessage: now }: WithMessage,
): boolean {
  if (!approved || !now) return !approved;
  const isVariantOf =
    ({ variants }: ExactMessage) =>
    (text: string) =>
      fitsText(variants, text);
  // One attempt cannot show what varies, so then the other run's attempts must.
  return (
    now.variants.some(isVariantOf(approved)) ||
    (approved.attempts === 1 && approved.variants.some(isVariantOf(now)))
  );
}

/** Quotes the first line in which two messages differ. */
export function describeDifference(approved: ExactMessage, now: ExactMessage): string {
  const [before = [], after = []] = [approved, now].map(({ variants }) => variants[0]?.split("\n"));
  const lacking = (lines: string[], others: ExactMessage): string | undefined => {
    const known = others.variants.map((each) => each.split("\n"));
    const isKnown = (line: string, at: number): boolean =>
      known.some((each) => each.includes(line)) ||
      fitsLine(
        known.map((each) => each[at] ?? ""),
        line,
      );
    return lines.find((line, at) => !isKnown(line, at));
  };
  const [was, is] = [lacking(before, now), lacking(after, approved)];
  const parts = [was && `it said "${was}"`, is && `this one says "${is}"`];
  return parts.filter(Boolean).join(", and ") || "its lines were in another order";
}

type Fit = (variants: string[], given: string) => boolean;

const fitsWord: Fit = (variants, word) =>
  variants.some((each) => each === word || each !== variants[0]);
const fitsLine = inParts(/(-?\w+(?:\.\d+)?)/, fitsWord);
const fitsText = inParts(/\n/, fitsLine);

/** Compares part by part. Where even the number of parts varies, those that are always there must be. */
function inParts(separator: RegExp, fitsPart: Fit): Fit {
  return (variants, given) => {
    const [all, parts] = [variants.map((each) => each.split(separator)), given.split(separator)];
    const alike = all.filter(({ length }) => length === parts.length);
    if (alike.length > 0)
      return parts.every((part, at) =>
        fitsPart(
          alike.map((each) => each[at] as string),
          part,
        ),
      );
    const [first = []] = all;
    const isKept = (part: string): boolean =>
      parts.includes(part) || all.some((each) => !each.includes(part));
    return all.some(({ length }) => length !== first.length) && first.every(isKept);
  };
}
