// Runs tasks, one at a time, in one sandbox.

import fs from "node:fs";
import { join } from "node:path";
import { FarmError } from "../../core/errors.ts";
import {
  type Execution,
  fillPlaces,
  type Place,
  place,
  type ShardJob,
  type Step,
  type Task,
  type TaskReport,
} from "../../core/job.ts";
import { firstDifference, notStarted, type Reads } from "../../core/reads.ts";
import type { Sanitized, SanitizerReport } from "../../core/sanitizer.ts";
import { ReportFinder } from "../crashes/report-finder.ts";
import { packageRoot } from "../host/package-root.ts";
import { type Accesses, joinAccesses, unobserved } from "../launcher/accesses.ts";
import type { Command, Exit } from "../launcher/launcher.ts";
import { readMethodsOf } from "../methods/methods.ts";
import { isUnexpectedFailure } from "../methods/report.ts";
import { WarmProcesses } from "../warm/warm-processes.ts";
import { mirrorWith } from "./mirror.ts";
import type { PreparedVm } from "./prepare-vm.ts";
import { readOutcome, readSanitized } from "./read-outcome.ts";
import { Repeats } from "./repeats.ts";
import { baseEnvironment, type Sandbox } from "./sandbox.ts";
import { limitsFor, transcript } from "./transcript.ts";

type Paths = Record<Place, string>;

export type ReadsOf = (accesses: Accesses, failed: boolean) => Reads;

interface Attempt {
  execution: Execution;
  reads: Reads;
  /** A signal cut short a call that was stopped only to be watched. */
  wasDisturbed: boolean;
}

const scratchOfLines = 0;

class GivenBack extends Error {}

/** One command, once, with nothing to prepare. */
export function isPlain({ steps, repeat, alone, generated }: Task): boolean {
  return steps.length === 1 && !steps[0]?.warm && repeat === 1 && !alone && !generated;
}

export class Executor {
  private serial = 0;
  private hasHost = false;
  private readonly warm: WarmProcesses;

  constructor(
    private readonly sandbox: Sandbox,
    private readonly vm: PreparedVm,
    private readonly exitCodes: ShardJob["exitCodes"],
    private readonly readsOf: ReadsOf,
  ) {
    this.warm = new WarmProcesses(sandbox.launcher);
  }

  /**
   * Several tasks must all be plain. They go to the launcher as a line, since waiting for the worker
   * between them would cost a fifth of a small test. Those behind a slow one get no report.
   * Throws only for trouble in the farm. Whatever a test does is an outcome.
   */
  async execute(tasks: Task[]): Promise<TaskReport[]> {
    const { launcher, scratch, isRoomy, requireRoom } = this.sandbox;
    if (tasks.length === 1 || !launcher.takesLines || isRoomy?.() === false)
      return [await this.finish(tasks[0] as Task)];
    const attempts = await Promise.all(
      tasks.map((task) =>
        this.once(task, { observed: !task.unwatched, inLine: true }).catch((error: unknown) => {
          if (error instanceof GivenBack) return undefined;
          throw error;
        }),
      ),
    );
    requireRoom?.(`${scratch}/${scratchOfLines}`);
    const reports: TaskReport[] = [];
    for (const [at, attempt] of attempts.entries())
      if (attempt) reports.push(await this.finish(tasks[at] as Task, attempt));
    return reports;
  }

  private async finish(task: Task, begun?: Attempt): Promise<TaskReport> {
    const { generated, root } = this.sandbox;
    const mirror = `${generated.outside}/${task.id}`;
    try {
      if (task.generated) mirrorWith(mirror, root, task.generated.path, task.generated.content);
      const repeats = new Repeats(task.repeat > 1 ? task.methods : undefined);
      const first = await this.undisturbed(task, begun);
      repeats.add({ ...first.execution });
      for (let round = 1; round < task.repeat; round++) {
        const next = await this.undisturbed(task);
        repeats.add({ ...(owesPassTo(first, next, task) ? first : next).execution });
      }
      const { emulator } = this.vm;
      return { taskId: task.id, executions: repeats.executions(), emulator, reads: first.reads };
    } finally {
      if (task.generated) fs.rmSync(mirror, { recursive: true, force: true });
    }
  }

  /** A failure is put down to the watching only if it goes without that, and comes back with it. */
  private async undisturbed(task: Task, begun?: Attempt): Promise<Attempt> {
    const watched = await this.asIfCold(task, begun);
    const { execution, reads, wasDisturbed } = watched;
    const mayBeOurs = wasDisturbed && !["Pass", "Timeout"].includes(execution.outcome);
    if (!mayBeOurs || reads.written.length > 0) return watched;
    const plain = await this.once(task, { observed: false });
    if (plain.execution.outcome === execution.outcome) return watched;
    const again = await this.once(task, { observed: true });
    const unseen = "fails when a signal meets a watched call, so it ran unwatched";
    return again.wasDisturbed && again.execution.outcome === execution.outcome
      ? { ...plain, reads: { ...reads, unseen } }
      : watched;
  }

  /** Some warm processes cannot tell one failure from another. */
  private async asIfCold(task: Task, begun?: Attempt): Promise<Attempt> {
    const first = begun ?? (await this.once(task, { observed: !task.unwatched, mayBeWarm: true }));
    // Only its reads tell which program it could not start.
    if (task.unwatched && notStarted.includes(first.execution.exitCode ?? 0))
      return { ...first, reads: (await this.once(task, { observed: true })).reads };
    const isVague =
      first.execution.warm &&
      first.execution.exitCode !== 0 &&
      task.steps.some(({ warm }) => warm?.onlyPasses);
    if (!isVague) return first;
    const cold = await this.once(task, { observed: true });
    return owesPassTo(first, cold, task) ? first : cold;
  }

  /** The chain of steps stops at the first that fails, and the last one run decides. */
  private async once(
    task: Task,
    { observed, mayBeWarm, inLine }: { observed: boolean; mayBeWarm?: boolean; inLine?: boolean },
  ): Promise<Attempt> {
    const { launcher, root, out, generated, scratch, where } = this.sandbox;
    const paths: Paths = {
      root: root.inside,
      vm: this.vm.file,
      out: out.inside,
      host: `${generated.inside}/host.dart`,
      generated: `${generated.inside}/${task.id}`,
      scratch: `${scratch}/${inLine ? scratchOfLines : ++this.serial}`,
    };
    const timeoutMs = this.vm.emulator ? task.emulatedTimeoutMs : task.timeoutMs;
    let execution: Execution = { outcome: "Pass", times: 1, timeMs: 0, peakMemoryKb: 0, log: "" };
    let accesses: Accesses | undefined;
    for (const step of task.steps) {
      const command = this.commandFor(step, paths, observed);
      command.inLine = inLine;
      const warmExit = mayBeWarm ? await this.tryWarm(step, paths, timeoutMs) : undefined;
      const finder = new ReportFinder();
      const exit = warmExit ?? (await launcher.run(command, limitsFor(timeoutMs), finder.hear));
      if (inLine && exit.spawnError === "ECANCELED") throw new GivenBack();
      if (exit.spawnError) {
        throw new FarmError(`Cannot start ${command.argv[0]} ${where}: ${exit.spawnError}.`);
      }
      accesses = joinAccesses(accesses, exit.accesses);
      const reports = finder.reports();
      const { log, stdout } = transcript(execution.log, command.argv, exit, {
        timeoutMs,
        whole: task.wholeLog,
        reports,
        excerpt: finder.excerpt,
      });
      execution = {
        ...this.observe(step, step === task.steps.at(-1), exit, reports),
        exitCode: exit.signal ? undefined : exit.code,
        times: 1,
        warm: execution.warm || warmExit !== undefined,
        timeMs: execution.timeMs + exit.timeMs,
        peakMemoryKb: Math.max(execution.peakMemoryKb, exit.peakMemoryKb),
        log,
        stdout: task.wholeLog ? stdout : undefined,
      };
      if (execution.outcome !== "Pass") break;
    }
    if (!inLine) {
      if (execution.outcome !== "Pass") this.sandbox.requireRoom?.(paths.scratch);
      launcher.clean(scratch);
    }
    const failed = execution.outcome !== "Pass" || task.methods !== undefined;
    return {
      execution,
      reads: this.readsOf(accesses ?? unobserved, failed),
      wasDisturbed: accesses?.gaps.includes("interrupted") ?? false,
    };
  }

  private observe(
    { kind }: Step,
    isLast: boolean,
    exit: Exit,
    reports: SanitizerReport[],
  ): Pick<Execution, "outcome" | "runFailed" | "sanitized"> {
    if (reports.length === 0) return readOutcome(kind, exit, this.exitCodes);
    // A chain that stops early has not run the test, whatever report the test expects.
    const sanitized: Sanitized = isLast
      ? readSanitized(reports, kind, exit, this.exitCodes)
      : { reports, apart: { outcome: "Crash" } };
    return { outcome: "Crash", sanitized };
  }

  private async tryWarm(
    { warm, environment }: Step,
    paths: Paths,
    timeoutMs: number,
  ): Promise<Exit | undefined> {
    if (!warm) return undefined;
    // The process outlives each case's scratch folder, so its own is the one above those.
    const command = this.commandFor(
      { argv: warm.argv, environment },
      { ...paths, scratch: this.sandbox.scratch },
      true,
    );
    const request = warm.request.map((word) => fillPlaces(word, paths));
    if (warm.request.some((word) => word.includes(place("scratch")))) {
      // The launcher makes a scratch folder only on the way to a command, here one that cannot start.
      await this.sandbox.launcher.run(
        { ...command, argv: ["/"], scratch: paths.scratch },
        limitsFor(timeoutMs),
      );
    }
    return this.warm.run({ ...warm, request }, command, timeoutMs);
  }

  private commandFor(
    step: Pick<Step, "argv" | "environment">,
    paths: Paths,
    observed: boolean,
  ): Command {
    if (step.argv.includes(place("host")) && !this.hasHost) {
      fs.copyFileSync(
        join(packageRoot, "runtime/warm/host.dart"),
        `${this.sandbox.generated.outside}/host.dart`,
      );
      this.hasHost = true;
    }
    const environment = baseEnvironment(paths.scratch, this.vm.searchPath);
    if (this.vm.libraryPath) environment.LD_LIBRARY_PATH = this.vm.libraryPath;
    for (const [name, value] of Object.entries(step.environment)) {
      environment[name] = fillPlaces(value, paths);
    }
    const prefix = [place("vm"), place("out")].some((start) => step.argv[0]?.startsWith(start))
      ? this.vm.prefix
      : [];
    const argv = [...prefix, ...step.argv.map((argument) => fillPlaces(argument, paths))];
    return { argv, environment, cwd: paths.root, scratch: paths.scratch, observed };
  }
}

/** Whether a later attempt did better on files that the first did not find so, and may have left itself. */
function owesPassTo(first: Attempt, later: Attempt, { methods }: Task): boolean {
  if (firstDifference(first.reads.seen, later.reads.seen) === undefined) return false;
  const failuresIn = ({ execution }: Attempt): number =>
    +(execution.outcome !== "Pass") +
    (methods ? readMethodsOf(methods, execution).methods.filter(isUnexpectedFailure).length : 0);
  return failuresIn(later) < failuresIn(first);
}
