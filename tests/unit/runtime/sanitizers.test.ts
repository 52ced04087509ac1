import fc from "fast-check";
import { expect, test } from "vitest";
import { ReportFinder } from "../../../runtime/reports/crashes/report-finder.ts";
import { readOutcome } from "../../../runtime/reports/exit/read-outcome.ts";
import { stepKinds } from "../../../shared/jobs/job.ts";
import { satisfies } from "../../../shared/outcomes/outcome.ts";
import { formatReport } from "../../../shared/outcomes/sanitizer.ts";

function found(text, chunk = 65_536) {
  const [finder, bytes] = [new ReportFinder(), Buffer.from(text)];
  for (let at = 0; at < bytes.length; at += chunk)
    finder.onOutput("stderr", bytes.subarray(at, at + chunk));
  return finder.reports().map(formatReport);
}

// tests/cli/crashes.test.ts has the reports that gcc's sanitizers give on this machine.
test.each([
  ["==7==WARNING: MemorySanitizer: use-of-uninitialized-value", "MemorySanitizer: use-of"],
  ["==7==ERROR: HWAddressSanitizer: tag-mismatch on address 0x6", "HWAddressSanitizer: tag"],
  ["\x1b[1m\x1b[31m==vm==7==ERROR: AddressSanitizer: SEGV on", "AddressSanitizer: SEGV"],
  ["50%==7==ERROR: AddressSanitizer failed to allocate 0x1", "AddressSanitizer: failed"],
  ["FATAL: ThreadSanitizer: unexpected memory mapping 0x1-0x2", "ThreadSanitizer: unexpected"],
  ["==7==LeakSanitizer has encountered a fatal error.", "LeakSanitizer: has"],
  ["==7==ASan runtime does not come first in initial library list", "AddressSanitizer: ASan"],
  ["AddressSanitizer:DEADLYSIGNAL", "AddressSanitizer: DEADLY"],
  ["SUMMARY: AddressSanitizer: double-free a.c:1 in f", "AddressSanitizer: double-free"],
  ["\x1b[1ma.c:8:3:\x1b[31m runtime error: \x1b[0mdivision by zero\r", "Sanitizer: division"],
  ["<unknown>: runtime error: anything new", "Sanitizer: anything"],
  ["parser.y:8: runtime error: shift exponent 40 is too large", "Sanitizer: shift"],
])("%j is a report", (line, words) => {
  expect(found(line)).toEqual([expect.stringContaining(words)]);
});

test.each([
  "Built with AddressSanitizer: yes",
  "ERROR: AddressSanitizer is not available",
  "ok 3 - WARNING: ThreadSanitizer: is parsed",
  "==7==WARNING: AddressSanitizer failed to allocate 0xff bytes",
  "==7==WARNING: ASan is ignoring requested __asan_handle_no_return",
  "panic: runtime error: index out of range [3] with length 2",
  "t/a.lox:3:5: runtime error: division by zero",
])("%j is none", (line) => {
  expect(found(`${line}\n`)).toEqual([]);
});

test("a report is found wherever the chunks end, even at the end of an endless line", () => {
  const report = "==7==ERROR: LeakSanitizer: detected memory leaks\n";
  const isFound = (before, chunk) => {
    expect(found(`${"é".repeat(before)}${report}more\n`, chunk)).not.toEqual([]);
  };
  fc.assert(fc.property(fc.nat(9000), fc.integer({ min: 7, max: 5000 }), isFound), { seed: 7 });
});

test.each(stepKinds)("128 plus a fatal signal is a crash in a step of the kind %s", (kind) => {
  const nothing = { kept: Buffer.alloc(0), totalBytes: 0 };
  const crashes = (code) =>
    satisfies(readOutcome(kind, { code, stdout: nothing, stderr: nothing }, {}).outcome, "Crash");
  expect([132, 134, 135, 136, 137, 139, 143, 159].filter((code) => !crashes(code))).toEqual([]);
  expect([127, 128, 145, 156, 200].filter(crashes)).toEqual([]);
});
