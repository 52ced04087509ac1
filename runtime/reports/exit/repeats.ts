// Folds a task's repeats into one execution for each way that they went.

import type { Execution, MethodFormat } from "../../../shared/jobs/job.ts";
import { formatReport } from "../../../shared/outcomes/sanitizer.ts";
import { readMethodsOf } from "../methods/methods.ts";

/** Each one has its own log, and all must fit in one message. */
const mostWays = 5;

export class Repeats {
  private readonly byWay = new Map<string, Execution>();

  /** `methods` is given if the repeats have to be told apart by their methods too. */
  constructor(private readonly methods?: MethodFormat) {}

  add(execution: Execution): void {
    const way = this.wayOf(execution);
    const same =
      this.byWay.get(way) ??
      (this.byWay.size < mostWays
        ? undefined
        : this.executions().findLast(({ outcome }) => outcome === execution.outcome));
    if (same) same.times++;
    else this.byWay.set(way, execution);
  }

  executions(): Execution[] {
    return [...this.byWay.values()];
  }

  /** One outcome can stand for different reports, which are judged differently. */
  private wayOf(execution: Execution): string {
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
