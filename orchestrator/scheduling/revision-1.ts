// Gets from workers of revision 1 what today's workers report themselves. All that they send of a
// sanitizer's report, an exit code or stdout is in their transcripts.

import { ReportFinder } from "../../runtime/reports/crashes/report-finder.ts";
import { signalBehind } from "../../runtime/reports/crashes/signals.ts";
import { readOutcome, readSanitized } from "../../runtime/reports/exit/read-outcome.ts";
import { Repeats } from "../../runtime/reports/exit/repeats.ts";
import { transcriptOf } from "../../runtime/reports/exit/transcript.ts";
import type { Execution, ShardJob, Task, TaskReport } from "../../shared/jobs/job.ts";
import { sanitizerNames } from "../../shared/outcomes/sanitizer.ts";
import { unobserved } from "../../shared/processes/accesses.ts";
import type { Exit, Output } from "../../shared/processes/launcher.ts";

export interface AdaptedReports {
  reports: TaskReport[];
  /** Tasks that have to run again: for their next repeat, or on a newer worker. */
  again: number[];
  /** Says why only a newer worker can do some of the tasks. */
  unknown?: string;
}

interface SentTask {
  task: Task;
  shard: ShardJob;
  repeats: Repeats;
  done: number;
}

/** Adapts the shards and reports of one workload. */
export class Revision1 {
  private readonly sent = new Map<number, SentTask>();

  /** A revision 1 worker would miss a warm process's leaks, and keep the log of only one repeat. */
  adaptShard(shard: ShardJob): ShardJob {
    const tasks = shard.tasks.map((task) => {
      const repeats = new Repeats(task.repeat > 1 ? task.methods : undefined);
      if (!this.sent.has(task.id)) this.sent.set(task.id, { task, shard, repeats, done: 0 });
      const steps = task.steps.map((step) => ({ ...step, warm: undefined }));
      return { ...task, steps, repeat: 1, wholeLog: true };
    });
    return { ...shard, tasks };
  }

  /** `hasNewer` says that a newer worker could take a task over. */
  adaptReports(reports: TaskReport[], hasNewer: boolean): AdaptedReports {
    const adapted: AdaptedReports = { reports: [], again: [] };
    for (const report of reports) {
      const { taskId, executions } = report;
      const sentTask = this.sent.get(taskId);
      if (!sentTask) continue;
      const read = reread(executions[0], sentTask, hasNewer);
      if (typeof read === "string") adapted.unknown = read;
      else sentTask.repeats.add(read);
      if (typeof read === "string" || ++sentTask.done < sentTask.task.repeat) {
        adapted.again.push(taskId);
        continue;
      }
      this.sent.delete(taskId);
      adapted.reports.push({ ...report, executions: sentTask.repeats.executions() });
    }
    return adapted;
  }
}

const unseen =
  "--- an older worker ran this, so a sanitizer's report in what is left out is missed\n";
/** No test can expect this report, so a cut log never proves an expected one. */
const unseenReport = { sanitizer: "Sanitizers", heading: "a part of the output was not searched" };

/** Returns what today's worker would have reported, or why that is unknown. */
function reread(
  old: Execution | undefined,
  { task, shard }: SentTask,
  hasNewer: boolean,
): Execution | string {
  const { steps, methods, wholeLog: whole } = task;
  const commands = old?.log.split(/(?<=^--- exit code \d+\n)(?=\$ )/m) ?? [];
  // A test may print what looks like the start of a command.
  if (commands.length > steps.length) commands.push(commands.splice(steps.length - 1).join(""));
  let execution = old && { ...old, log: "" };
  for (const [at, text] of commands.entries()) {
    const [command, step] = [readCommand(text), steps[at]];
    if (!old || !execution || !command || !step) return "its log cannot be read";
    const { line, exit, timeoutMs, isCut, isAmbiguous } = command;
    if (methods && isAmbiguous) return "its log does not show where a test's stdout ends";
    const finder = new ReportFinder();
    for (const stream of ["stdout", "stderr"] as const) finder.onOutput(stream, exit[stream].kept);
    const reports = finder.reports();
    const mayHideCrash = reports.length === 0 && !exit.signal && namesSanitizer(shard, task);
    if (isCut && (hasNewer || mayHideCrash))
      return "it cut a test's output, where a sanitizer's report may be";
    const earlier: string = execution.log + (isCut ? unseen : "");
    const circumstances = { timeoutMs, whole, reports, excerpt: finder.excerpt };
    const { log, stdout } = transcriptOf(earlier, line, exit, circumstances);
    const exitCode = exit.signal ? undefined : exit.code;
    execution = { ...old, log, exitCode, stdout: whole ? stdout : undefined };
    if (reports.length > 0) {
      const all = isCut ? [...reports, unseenReport] : reports;
      const sanitized =
        at === steps.length - 1
          ? readSanitized(all, step.kind, exit, shard.exitCodes)
          : { reports, apart: { outcome: "Crash" as const } };
      return { ...execution, outcome: "Crash", runFailed: undefined, sanitized };
    }
    // Any other outcome stands, since the worker read it from the bytes and not from their text.
    if (signalBehind(exit.code)) {
      const outcome = readOutcome(step.kind, exit, shard.exitCodes);
      return { ...execution, runFailed: undefined, ...outcome };
    }
  }
  return execution ?? "it sent no log";
}

function namesSanitizer({ configuration }: ShardJob, { steps }: Task): boolean {
  const variables = steps.flatMap(({ environment }) => Object.keys(environment));
  const words = [configuration, ...variables].flatMap((text) => text.toLowerCase().split(/[-_]/));
  return words.some((word) => Object.hasOwn(sanitizerNames, word));
}

interface LoggedCommand {
  line: string;
  exit: Exit;
  timeoutMs: number;
  isCut: boolean;
  /** The test printed the heading of stderr itself. */
  isAmbiguous: boolean;
}

const endings = /^--- (?:exit code (\d+)|killed by (.+)|timed out after ([\d.]+) s)\n$/;

function readCommand(text: string): LoggedCommand | undefined {
  const [start, end] = [text.indexOf("\n") + 1, text.lastIndexOf("\n", text.length - 2) + 1];
  const ending = endings.exec(text.slice(end));
  if (!text.startsWith("$ ") || !ending) return undefined;
  const [, code = "0", signal, seconds] = ending;
  const [first = "", ...others] = text.slice(start, end).split(/(?<=^|\n)--- stderr\n/);
  const stdout = readOutput(first.replace(/^--- stdout\n/, ""));
  const stderr = readOutput(others.join("--- stderr\n"));
  const timedOut = seconds !== undefined;
  return {
    line: text.slice(2, start - 1),
    exit: {
      code: Number(code),
      signal,
      timedOut,
      timeMs: 0,
      peakMemoryKb: 0,
      stdout,
      stderr,
      accesses: unobserved,
    },
    timeoutMs: 1000 * Number(seconds ?? 0),
    isCut: [stdout, stderr].some(({ kept, totalBytes }) => totalBytes > kept.length),
    isAmbiguous: others.length > 1 && first !== "",
  };
}

/** A real gap comes after a long head, so a short output that prints its words has none. */
const minHeadLength = 100_000;

function readOutput(text: string): Output {
  const gap = /\n\[\u2026 (\d+) bytes left out \u2026\]\n/.exec(text.slice(minHeadLength));
  const at = minHeadLength + (gap?.index ?? 0);
  const kept = Buffer.from(gap ? text.slice(0, at) + text.slice(at + gap[0].length) : text);
  return { kept, totalBytes: kept.length + Number(gap?.[1] ?? 0) };
}
