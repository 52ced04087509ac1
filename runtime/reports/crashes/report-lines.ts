// Tells the lines that sanitizers print from lines that only use their words.

import { sanitizerNames } from "../../../shared/outcomes/sanitizer.ts";

export interface ReportLine {
  /** An `alarm` comes before a heading, unless the process dies first. */
  role: "heading" | "summary" | "alarm";
  sanitizer: string;
  text: string;
}

/** Every line of a report that counts matches this, so other lines need no closer look. */
export const reportKeywords = /Sanitizer|runtime error: |ASan/g;

// Most patterns are not tied to the start of a line, as a test may leave its last line unfinished.
const patterns: [ReportLine["role"], RegExp][] = [
  ["heading", /==\d+== ?(?:ERROR|FATAL): (\w+Sanitizer):? (.*)/],
  // A WARNING without the second colon is advice, as when an allocation may return null.
  ["heading", /==\d+== ?WARNING: (\w+Sanitizer): (.*)/],
  ["heading", /WARNING: (ThreadSanitizer): (.*) \(pid=\d+\)/],
  ["heading", /^(?:# )?FATAL: (\w+Sanitizer):? (.*)/],
  ["heading", /\b(\w+Sanitizer):? (CHECK failed: \S+:\d+.*)/],
  ["heading", /==\d+==(\w+Sanitizer) (has encountered a fatal error)/],
  ["summary", /^[#\s]*SUMMARY: (\w+Sanitizer): (.*)/],
  ["alarm", /\b(\w+Sanitizer):(DEADLYSIGNAL)$/],
];

/** The VM never started, and its exit code 1 would pass for a runtime error. */
const asanRefusal = /==\d+==(.*\bASan (?:runtime does not come first|cannot proceed).*)/;

const ubsanLine = /(:\d+|\(\d+(?:,\d+)?\)|<unknown>|\+0x[\da-f]+\)): runtime error: (.*)/;
const nativeSource = /\.(c|cc|cpp|cxx|c\+\+|h|hh|hpp|hxx|inc|inl|ipp|tcc|def|m|mm)(:\d+)?$/i;
/** UBSan's wordings, but for "division by zero", which any language may say. */
const ubsanWording = new RegExp(
  [
    "cannot be represented in type",
    "^(left shift of|shift exponent) ",
    "^index \\S+ out of bounds for type",
    "(null pointer|misaligned address \\S+) (of|for) type",
    "with insufficient space for an object",
    "(valid value|representable values) (for|of) type",
    "^null pointer (passed as argument|returned from function)",
    "^(applying \\S+ offset|pointer index expression|\\w+ of unsigned offset)",
    "^execution reached (an unreachable|the end of a value-returning)",
    "^variable length array bound",
    "does not point to an object of type",
    "through pointer to incorrect function type",
    "^(implicit conversion from type|passing zero to|assumption of \\d+ byte|control flow integrity)",
  ].join("|"),
);

export function readReportLine(line: string): ReportLine | undefined {
  for (const [role, pattern] of patterns) {
    const [, sanitizer, text = ""] = pattern.exec(line) ?? [];
    if (sanitizer) return { role, sanitizer, text };
  }
  const refusal = asanRefusal.exec(line)?.[1];
  if (refusal) return { role: "heading", sanitizer: sanitizerNames.asan, text: refusal };
  const match = ubsanLine.exec(line);
  if (!match) return undefined;
  // UBSan does not name itself, and a VM may report a script's error in the same form.
  const [, position = "", text = ""] = match;
  const isUbsan =
    /^[<+]/.test(position) ||
    nativeSource.test(line.slice(0, match.index)) ||
    ubsanWording.test(text);
  return isUbsan ? { role: "heading", sanitizer: sanitizerNames.ubsan, text } : undefined;
}
