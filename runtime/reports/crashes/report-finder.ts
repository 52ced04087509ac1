// Finds sanitizers' reports in a command's output as it goes by, however long it is.

import { stripVTControlCharacters } from "node:util";
import {
  formatReport,
  type SanitizerReport,
  sanitizerNames,
} from "../../../shared/outcomes/sanitizer.ts";
import type { OnOutput } from "../../../shared/processes/launcher.ts";
import { readReportLine, reportKeywords } from "./report-lines.ts";

/** How much of a line is looked at, on each side of a clue. */
const reach = 500;
const maxReports = 100;
const excerptLength = 8000;

export class ReportFinder {
  /** The output from the first report on, for a log that leaves that part out. */
  excerpt = "";
  private excerptOf?: string;
  private readonly found = new Map<string, SanitizerReport>();
  /** The last report, which its summary may still follow. */
  private open?: SanitizerReport;
  private alarm?: SanitizerReport;
  private readonly unfinished = { stdout: "", stderr: "" };

  readonly onOutput: OnOutput = (stream, data) => {
    // Latin-1 never splits a character between chunks. What is kept is decoded again.
    const text = this.unfinished[stream] + data.toString("latin1");
    const end = text.lastIndexOf("\n") + 1;
    const isEndless = text.length - end > 8 * reach;
    this.search(stream, isEndless ? text : text.slice(0, end));
    this.unfinished[stream] = isEndless ? text.slice(-2 * reach) : text.slice(end);
  };

  /** Returns the distinct reports so far. */
  reports(): SanitizerReport[] {
    for (const stream of ["stdout", "stderr"] as const) {
      this.search(stream, this.unfinished[stream]);
      this.unfinished[stream] = "";
    }
    this.close();
    return this.found.size === 0 && this.alarm ? [this.alarm] : [...this.found.values()];
  }

  private search(stream: string, text: string): void {
    let from = 0;
    reportKeywords.lastIndex = 0;
    for (let clue = reportKeywords.exec(text); clue; clue = reportKeywords.exec(text)) {
      const before = text.slice(Math.max(0, clue.index - reach), clue.index);
      const start = clue.index - before.length + before.lastIndexOf("\n") + 1;
      const after = text.slice(clue.index, clue.index + reach);
      const lineEnd = after.indexOf("\n");
      const end = clue.index + (lineEnd < 0 ? after.length : lineEnd);
      // In a longer line, the next look must overlap this one.
      reportKeywords.lastIndex = lineEnd < 0 ? clue.index + reach / 2 : end;
      if (!this.read(text.slice(start, end)) || this.excerptOf) continue;
      this.excerptOf = stream;
      from = start;
    }
    const room = excerptLength - this.excerpt.length;
    if (this.excerptOf === stream && room > 0)
      this.excerpt += decoded(text.slice(from, from + room));
  }

  private read(line: string): boolean {
    const found = readReportLine(stripVTControlCharacters(decoded(line)).trimEnd());
    if (!found) return false;
    const { role, sanitizer, text } = found;
    if (role === "alarm") {
      this.alarm = { sanitizer, heading: text };
    } else if (role === "summary" && this.open && isSummaryOf(sanitizer, this.open)) {
      this.open.summary = text;
      this.close();
    } else {
      this.close();
      this.open = { sanitizer, heading: text };
    }
    return true;
  }

  private close(): void {
    if (!this.open) return;
    // Past the limit comes a report that no test can expect, since the rest are unchecked.
    if (this.found.size < maxReports) this.found.set(formatReport(this.open), this.open);
    else this.found.set("", { sanitizer: "Sanitizers", heading: "too many reports to list" });
    this.open = undefined;
  }
}

/** Within ASan, the summary of a leak bears ASan's name. */
function isSummaryOf(sanitizer: string, report: SanitizerReport): boolean {
  return report.sanitizer === sanitizer || report.sanitizer === sanitizerNames.lsan;
}

function decoded(latin1: string): string {
  return Buffer.from(latin1, "latin1").toString();
}
