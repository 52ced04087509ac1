// Reads a result for each test method from a file's output.

import type { MethodFormat } from "../../core/test-case.ts";
import { readDartJson } from "./dart-json.ts";
import { readJUnit } from "./junit.ts";
import type { MethodReport } from "./report.ts";
import { readTap } from "./tap.ts";

const readers: Record<MethodFormat, (text: string) => MethodReport> = {
  "dart-json": readDartJson,
  tap: readTap,
  junit: readJUnit,
};

/** Names come out distinct, and on one line. */
export function readMethods(format: MethodFormat, log: string): MethodReport {
  const report = readers[format](log.replaceAll("\r\n", "\n"));
  const times = new Map<string, number>();
  for (const method of report.methods) {
    const name = method.name.replace(/\s+/g, " ").trim().slice(0, 500);
    const count = (times.get(name) ?? 0) + 1;
    times.set(name, count);
    method.name = count === 1 ? name : `${name} (${count})`;
  }
  return { ...report, complete: report.complete && !/^\[… \d+ bytes left out …\]$/m.test(log) };
}
