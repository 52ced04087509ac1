// Folds a task's repeats into one execution for each way that they went.

import type { Execution, MethodFormat } from "../../../shared/jobs/job.ts";
import { formatReport } from "../../../shared/outcomes/sanitizer.ts";
import { readMethodsOf } from "../methods/methods.ts";

/** Each execution has its own log, and all must fit in one message. */
const maxDistinct = 5;

export class Repeats {
  private readonly byKey = new Map<string, Execution>();

  /** `methods` is given if the repeats have to be told apart by their methods too. */
  constructor(private readonly methods?: MethodFormat) {}

  add(execution: Execution): void {
    const key = this.keyOf(execution);
    const same =
      this.byKey.get(key) ??
      (this.byKey.size < maxDistinct
        ? undefined
        : this.executions().findLast(({ outcome }) => outcome === execution.outcome));
    if (same) same.times++;
    else this.byKey.set(key, execution);
  }

  executions(): Execution[] {
    return [...this.byKey.values()];
  }

  /** One outcome can stand for different reports, which are judged differently. */
  private keyOf(execution: Execution): string {
    const { outcome, skipped, sanitized, exitCode } = execution;
    const report = this.methods && readMethodsOf(this.methods, execution);
    return JSON.stringify([
      outcome,
      skipped,
      sanitized?.apart,
      // Addresses differ each time.
      sanitized?.reports.map((each) => formatReport(each).replace(/0x[\da-f]+|\bT\d+/g, "")),
      report && [exitCode, report.fault, report.skipped],
      report?.methods.flatMap(({ name, state }) => (state === "passed" ? [] : [name, state])),
    ]);
  }
}
