// Reports in columns. Workers do the packing, which leaves the orchestrator little to decode and check.

import type { Execution, PackedReports, ReportBatch, TaskReport } from "../../shared/jobs/job.ts";
import type { Read } from "../../shared/jobs/reads.ts";

/** A report has no shape if it has more to say than the columns can hold. */
function shapeKeyOf(report: TaskReport): string | undefined {
  const { executions, emulator, reads, onlyLanded, artifacts } = report;
  const [execution] = executions;
  const hasMoreReads =
    reads && (reads.unseen !== undefined || reads.written.length + reads.sought.length > 0);
  if (!execution || executions.length > 1 || hasMoreReads || artifacts) return undefined;
  const { timeMs: _, peakMemoryKb: __, log: ___, ...rest } = execution;
  return rest.stdout || rest.screenshot ? undefined : JSON.stringify([rest, emulator, onlyLanded]);
}

const isTrailing = (unit: number): boolean => (unit & 0xfc00) === 0xdc00;

/** How much of its start and end a log shares with another. Neither cut falls inside a character. */
function overlapOf(log: string, other: string): [head: number, tail: number] {
  const most = Math.min(log.length, other.length);
  let [head, tail] = [0, 0];
  while (head < most && log.charCodeAt(head) === other.charCodeAt(head)) head++;
  if (head > 0 && isTrailing(log.charCodeAt(head))) head--;
  const [last, otherLast] = [log.length - 1, other.length - 1];
  while (head + tail < most && log.charCodeAt(last - tail) === other.charCodeAt(otherLast - tail))
    tail++;
  if (tail > 0 && isTrailing(log.charCodeAt(log.length - tail))) tail--;
  return [head, tail];
}

export function packReports(batch: ReportBatch): ReportBatch {
  if (batch.reports.length < 2) return batch;
  const packed: PackedReports = {
    shapes: [],
    ids: [],
    shapeOf: [],
    timesMs: [],
    peaksKb: [],
    heads: [],
    tails: [],
    middles: [],
    readCounts: [],
    readIds: [],
    reads: [],
  };
  const shapes = new Map<string, number>();
  const readIds = new Map<string, number>();
  const idOf = (read: Read): number => {
    const known = readIds.get(read.name);
    if (known !== undefined && packed.reads[known]?.state === read.state) return known;
    readIds.set(read.name, packed.reads.length);
    return packed.reads.push(read) - 1;
  };
  const others: TaskReport[] = [];
  for (const report of batch.reports) {
    const key = shapeKeyOf(report);
    if (key === undefined) {
      others.push(report);
      continue;
    }
    const shape = shapes.get(key) ?? packed.shapes.push({ ...report, reads: undefined }) - 1;
    shapes.set(key, shape);
    const { timeMs, peakMemoryKb, log } = report.executions[0] as Execution;
    const [head, tail] = overlapOf(log, packed.shapes[shape]?.executions[0]?.log ?? "");
    packed.ids.push(report.taskId);
    packed.shapeOf.push(shape);
    packed.timesMs.push(timeMs);
    packed.peaksKb.push(peakMemoryKb);
    packed.heads.push(head);
    packed.tails.push(tail);
    packed.middles.push(log.slice(head, log.length - tail));
    packed.readCounts.push(report.reads ? report.reads.seen.length + 1 : 0);
    for (const read of report.reads?.seen ?? []) packed.readIds.push(idOf(read));
  }
  return { ...batch, reports: others, packed };
}

export function unpackReports({ packed, ...batch }: ReportBatch): ReportBatch {
  if (!packed) return batch;
  const { shapes, shapeOf, timesMs, peaksKb, heads, tails, middles, readCounts, readIds, reads } =
    packed;
  let nextRead = 0;
  const reports = packed.ids.map((taskId, at): TaskReport => {
    const { executions, emulator, onlyLanded } = shapes[shapeOf[at] as number] as TaskReport;
    const shape = executions[0] as Execution;
    const log =
      shape.log.slice(0, heads[at]) +
      middles[at] +
      shape.log.slice(shape.log.length - (tails[at] as number));
    const execution = {
      ...shape,
      timeMs: timesMs[at] as number,
      peakMemoryKb: peaksKb[at] as number,
      log,
    };
    const count = (readCounts[at] as number) - 1;
    if (count < 0)
      return { taskId, executions: [execution], emulator, onlyLanded, reads: undefined };
    const seen = readIds.slice(nextRead, nextRead + count).map((id) => reads[id] as Read);
    nextRead += count;
    return {
      taskId,
      executions: [execution],
      emulator,
      onlyLanded,
      reads: { seen, written: [], sought: [] },
    };
  });
  return { ...batch, reports: batch.reports.concat(reports) };
}
