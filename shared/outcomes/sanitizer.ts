// A sanitizer's report, and whether it is the one that a test expects.

import type { Observation } from "./actual.ts";

/** Maps a configuration's word for each sanitizer to the sanitizer's own name. */
export const sanitizerNames = {
  asan: "AddressSanitizer",
  hwasan: "HWAddressSanitizer",
  lsan: "LeakSanitizer",
  msan: "MemorySanitizer",
  tsan: "ThreadSanitizer",
  ubsan: "UndefinedBehaviorSanitizer",
} as const;

export interface SanitizerReport {
  /** The sanitizer's own name, such as AddressSanitizer. */
  sanitizer: string;
  /** The rest of the report's first line. */
  heading: string;
  /** The rest of the report's SUMMARY line, if it has one. */
  summary?: string;
}

/** What a command's sanitizers said. */
export interface SanitizerFindings {
  reports: SanitizerReport[];
  /** How the command ended, leaving out the reports and what they caused. */
  apart: Observation;
}

export interface ExpectedReport {
  sanitizer: string;
  /** The first words of the report's heading or summary. */
  words: string;
}

export function formatReport({ sanitizer, heading, summary }: SanitizerReport): string {
  return `${sanitizer}: ${heading}${summary ? ` (${summary})` : ""}`;
}

/** Sets aside the report that a test expects, and complains if that did not come as expected. */
export function discountReport(
  observation: Observation & { sanitized?: SanitizerFindings },
  expected?: ExpectedReport,
): { observation: Observation; complaint?: string } {
  if (!expected) return { observation };
  const { sanitized } = observation;
  const wanted = `The test expects the report "${expected.sanitizer}: ${expected.words}"`;
  if (!sanitized) return { observation, complaint: `${wanted}, and none came.` };
  const other = sanitized.reports.find((report) => !isExpectedReport(report, expected));
  if (other) return { observation, complaint: `${wanted}, and got "${formatReport(other)}".` };
  const { apart } = sanitized;
  return apart.outcome === "Pass"
    ? { observation: apart }
    : { observation: apart, complaint: `${wanted}. It came, and so did a ${apart.outcome}.` };
}

function isExpectedReport(report: SanitizerReport, expected: ExpectedReport): boolean {
  const { sanitizer, words } = expected;
  // Only whole words match, so that "heap" does not stand for every fault of the heap.
  const opens = (text = ""): boolean =>
    text.startsWith(words) && !/[\w-]/.test(text.charAt(words.length));
  return report.sanitizer === sanitizer && (opens(report.heading) || opens(report.summary));
}
