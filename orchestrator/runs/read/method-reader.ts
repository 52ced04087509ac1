// Parses long reports of test methods on another thread, ahead of their synchronous judging.

import { readMethodsOf } from "../../../runtime/reports/methods/methods.ts";
import type { MethodReport } from "../../../runtime/reports/methods/report.ts";
import { sum } from "../../../shared/collections/groups.ts";
import type { Execution, MethodFormat, TaskReport } from "../../../shared/jobs/job.ts";
import { ThreadPool } from "../../../shared/threads/thread-pool.ts";

export interface MethodOutput extends Pick<Execution, "log" | "stdout"> {
  format: MethodFormat;
}

export const methodThread = new ThreadPool<MethodOutput[], MethodReport[]>("method-reports", {
  size: 1,
});

/** Fewer characters take about 20 ms on this thread, which does not repay another thread's start. */
const leastForThread = 100_000;

/** The key is the content, since a batch goes through the queue and comes back as other objects. */
const keyOf = ({ format, log, stdout }: MethodOutput): string =>
  [format, stdout?.start, stdout?.end, stdout?.isCut === true, log].join(" ");

export class MethodReader {
  private readonly ready = new Map<string, MethodReport>();

  constructor(private readonly formatAt: (position: number) => MethodFormat | undefined) {}

  /** Parses these reports, and then calls `judging`. */
  async ahead<T>(reports: TaskReport[], judging: () => T | Promise<T>): Promise<T> {
    const outputs = reports.flatMap(({ taskId, executions }) => {
      const format = this.formatAt(taskId);
      return format ? executions.map(({ log, stdout }) => ({ format, log, stdout })) : [];
    });
    if (sum(outputs.map(({ log }) => log.length)) < leastForThread) return judging();
    // If the thread fails, `read` parses the reports itself, so a parser's bug ends only this run.
    const read = await methodThread.run(outputs).catch((): MethodReport[] => []);
    const keys = outputs.map(keyOf);
    for (const [at, report] of read.entries()) this.ready.set(keys[at] as string, report);
    try {
      return await judging();
    } finally {
      for (const key of keys) this.ready.delete(key);
    }
  }

  read(format: MethodFormat, execution: Execution): MethodReport {
    const ready = this.ready.size > 0 && this.ready.get(keyOf({ ...execution, format }));
    return ready || readMethodsOf(format, execution);
  }
}
