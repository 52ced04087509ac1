// Reads a result for each test method from a file's stdout.

import type { Execution, MethodFormat } from "../../../shared/jobs/job.ts";
import { limitOf } from "../../../shared/runs/limits.ts";
import { readDartJson } from "./dart-json.ts";
import { readJUnit } from "./junit.ts";
import { joinNames, type Method, type MethodReport, tooMany } from "./report.ts";
import { readTap } from "./tap.ts";

/** `most` bounds the entries that are parsed, and those include groups. */
const readers: Record<MethodFormat, (text: string, most: number) => MethodReport> = {
  "dart-json": readDartJson,
  tap: readTap,
  junit: readJUnit,
};

export function readMethodsOf(
  format: MethodFormat,
  { log, stdout }: Pick<Execution, "log" | "stdout">,
): MethodReport {
  const text = stdout ? log.slice(stdout.start, stdout.end) : "";
  if (!stdout?.isCut) return readMethods(format, text);
  // Half a line could be half a name, or a point without its directive.
  const { methods, hasTooMany } = readMethods(format, text.slice(0, text.lastIndexOf("\n") + 1));
  return { methods, hasTooMany, fault: "stdout is longer than the 10 MiB that are kept" };
}

/** Names come out distinct, and on one line. */
export function readMethods(format: MethodFormat, stdout: string): MethodReport {
  const most = limitOf("test-methods");
  const report = readers[format](stdout.replace(/^\ufeff/, "").replace(/\r\n?/g, "\n"), 2 * most);
  if (report.methods.length > most) return tooMany();
  makeDistinct(report.methods);
  if (report.methods.length === 0 && !report.skipped && !report.mayBeEmpty)
    report.fault ??= "it lists no test";
  return report;
}

/** The first method of a name keeps it. The others get the next number that is still free. */
function makeDistinct(methods: Method[]): void {
  const owners = new Map<string, Method>();
  for (const method of methods) {
    method.name = joinNames(method.name);
    const owner = owners.get(method.name);
    if (!owner || (owner.isNamedByFarm && !method.isNamedByFarm)) owners.set(method.name, method);
  }
  const lastNumbers = new Map<string, number>();
  for (const method of methods) {
    const { name } = method;
    if (owners.get(name) === method) continue;
    let number = (lastNumbers.get(name) ?? 1) + 1;
    while (owners.has(`${name} (${number})`)) number++;
    lastNumbers.set(name, number);
    method.name = `${name} (${number})`;
  }
}
