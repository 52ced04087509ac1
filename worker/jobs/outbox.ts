// A job's reports on their way out: batched by bytes, and holding the tests back when the farm is slow.

import { ConditionVariable } from "../../shared/async/condition-variable.ts";
import { batchBytes } from "../../shared/collections/batches.ts";
import type { JobEnd, ReportBatch, TaskReport } from "../../shared/jobs/job.ts";

const maxUnsentBytes = 4 * batchBytes;
/** The least time between batches, which turns thousands of tiny messages a second into twenty. */
const lingerMs = 50;

function bytesOf({ executions }: TaskReport): number {
  return executions.reduce(
    (total, { log, screenshot = "" }) => total + Buffer.byteLength(log) + screenshot.length + 64,
    0,
  );
}

export class Outbox {
  private readonly reports: TaskReport[] = [];
  private readonly returned: number[] = [];
  private printed = "";
  private unsentBytes = 0;
  private end?: JobEnd;
  private readonly filled = new ConditionVariable();
  private readonly urgent = new ConditionVariable();
  private readonly emptied = new ConditionVariable();

  constructor(
    private readonly lease: string,
    private readonly signal: AbortSignal,
  ) {}

  /** Resolves once there is room for more. */
  async add(report: TaskReport): Promise<void> {
    this.reports.push(report);
    this.unsentBytes += bytesOf(report);
    this.filled.notifyAll();
    if (this.unsentBytes >= batchBytes) this.urgent.notifyAll();
    while (this.unsentBytes > maxUnsentBytes && !this.signal.aborted) {
      await this.emptied.wait(undefined, this.signal);
    }
  }

  /** Adds to a build's output, whose size the build's log limits. */
  print(text: string): void {
    this.printed += text;
    this.filled.notifyAll();
  }

  returnTasks(taskIds: number[]): void {
    this.returned.push(...taskIds);
    this.filled.notifyAll();
    this.urgent.notifyAll();
  }

  finish(end: JobEnd): void {
    this.end ??= end;
    this.filled.notifyAll();
    this.urgent.notifyAll();
  }

  async *batches(): AsyncIterable<ReportBatch> {
    while (!this.signal.aborted) {
      if (this.reports.length + this.returned.length + this.printed.length === 0 && !this.end) {
        await this.filled.wait(undefined, this.signal);
        continue;
      }
      const batch = this.takeBatch();
      yield batch;
      if (batch.end) return;
      if (!this.end && this.unsentBytes < batchBytes) await this.urgent.wait(lingerMs, this.signal);
    }
  }

  private takeBatch(): ReportBatch {
    let [taken, bytes] = [0, 0];
    for (const report of this.reports) {
      if (taken > 0 && bytes + bytesOf(report) > batchBytes) break;
      bytes += bytesOf(report);
      taken++;
    }
    const reports = this.reports.splice(0, taken);
    this.unsentBytes -= bytes;
    this.emptied.notifyAll();
    const end = this.reports.length === 0 ? this.end : undefined;
    const printed = this.printed || undefined;
    this.printed = "";
    return { lease: this.lease, reports, returned: this.returned.splice(0), printed, end };
  }
}
