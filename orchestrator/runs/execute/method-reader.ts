// Judging is synchronous, so long reports of test methods are read ahead of it, off the thread that answers calls.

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

/** Less takes about 20 ms in place, which does not repay a thread's start. */
const leastForThread = 100_000;

/** By content, since a batch goes through the queue in between and comes back as other objects. */
const keyOf = ({ format, log, stdout }: MethodOutput): string =>
  [format, stdout?.start, stdout?.end, stdout?.isCut === true, log].join(" ");

export class MethodReader {
  private readonly ready = new Map<string, MethodReport>();

  constructor(private readonly formatAt: (position: number) => MethodFormat | undefined) {}

  /** Does `judging` once these are read. */
  async ahead<T>(reports: TaskReport[], judging: () => T | Promise<T>): Promise<T> {
    const outputs = reports.flatMap(({ taskId, executions }) => {
      const format = this.formatAt(taskId);
      return format ? executions.map(({ log, stdout }) => ({ format, log, stdout })) : [];
    });
    if (sum(outputs.map(({ log }) => log.length)) < leastForThread) return judging();
    // If the thread fails they are read in place, where a fault in a reader ends the run that has it.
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
