// Runs tasks, one at a time, in one sandbox.

import { Repeats } from "../../runtime/reports/exit/repeats.ts";
import { readMethodsOf } from "../../runtime/reports/methods/methods.ts";
import { isUnexpectedFailure } from "../../runtime/reports/methods/report.ts";
import type { EditedPaths } from "../../shared/jobs/edited.ts";
import type { Artifacts, ShardJob, Task, TaskReport } from "../../shared/jobs/job.ts";
import { firstDifference, notStartedCodes } from "../../shared/jobs/reads.ts";
import { streams } from "../../shared/outcomes/check.ts";
import type { ReadNamer } from "../reads/read-namer.ts";
import { NodeFinder } from "../sandboxes/node-finder.ts";
import type { Sandbox } from "../sandboxes/sandbox.ts";
import { type Attempt, AttemptRunner, pipelineScratch } from "./attempt.ts";
import type { AttemptOptions } from "./commands.ts";
import { Exposure } from "./exposure.ts";
import type { PostMortem } from "./post-mortem/post-mortem.ts";
import type { PreparedVm } from "./prepare-vm.ts";
import type { SkipsByOutput } from "./skip-patterns.ts";

/** A task can be pipelined if it is one command, run once, with nothing before or after it. */
export function canBePipelined(task: Task): boolean {
  const { steps, generated, prelude, input, writable, reportFile, check } = task;
  const isOneCommand = steps.length === 1 && !steps[0]?.warm && !steps[0]?.request;
  const hasReference = streams.some((stream) => check?.[stream]?.reference.length);
  const hasFiles = generated || prelude || input !== undefined || writable?.length || reportFile;
  return isOneCommand && task.repeat === 1 && !task.alone && !hasFiles && !hasReference;
}

export class Executor {
  readonly exposure = new Exposure();
  private readonly runner: AttemptRunner;
  private readonly nodes: NodeFinder;

  constructor(
    private readonly sandbox: Sandbox,
    private readonly vm: PreparedVm,
    shard: Omit<ShardJob, "tasks">,
    private readonly namer: ReadNamer,
    skipsByOutput: SkipsByOutput,
    private readonly postMortem: PostMortem,
  ) {
    this.runner = new AttemptRunner(sandbox, vm, shard, namer, skipsByOutput, postMortem.files);
    this.nodes = new NodeFinder(sandbox);
    if (vm.fromWorkersPath !== undefined) namer.addProgram(vm.fromWorkersPath);
  }

  /**
   * Several tasks go to the launcher as a pipeline, since waiting for the worker between them would
   * cost a fifth of a small test. Tasks behind a slow one get no report.
   * Throws only for trouble in the farm. Whatever a test does is an outcome.
   */
  async execute(given: Task[], edited?: EditedPaths): Promise<TaskReport[]> {
    this.exposure.noteStart(given, edited);
    const tasks = await Promise.all(given.map((task) => this.nodes.complete(task)));
    if (this.nodes.hasLookedFurther) this.namer.addProgram("node");
    const { launcher, scratch, isRoomy, requireRoom } = this.sandbox;
    if (tasks.length === 1 || !launcher.canPipeline || isRoomy?.() === false)
      return [await this.runRepeats(tasks[0] as Task)];
    const attempts = await Promise.all(tasks.map((task) => this.runner.attemptPipelined(task)));
    for (const attempt of attempts) if (attempt) this.exposure.noteReads(attempt.reads);
    requireRoom?.(`${scratch}/${pipelineScratch}`);
    const reports: TaskReport[] = [];
    for (const [at, attempt] of attempts.entries())
      if (attempt) reports.push(await this.runRepeats(tasks[at] as Task, attempt));
    return reports;
  }

  private async runRepeats(task: Task, started?: Attempt): Promise<TaskReport> {
    const repeats = new Repeats(task.repeat > 1 ? task.methods : undefined);
    const first = await this.attemptUninterrupted(task, started);
    let artifacts: Artifacts | undefined;
    let hasCrashed = false;
    // The post-mortem goes up to the first crash, whose log stands for the later ones.
    const add = async (attempt: Attempt): Promise<void> => {
      const hasLeftSomething = !hasCrashed && (attempt.crashSite || attempt.leftFiles);
      const findings = hasLeftSomething ? await this.postMortem.gather(task, attempt) : undefined;
      hasCrashed ||= attempt.crashSite !== undefined;
      if (!artifacts?.snapshot || findings?.artifacts?.hasCore)
        artifacts = findings?.artifacts ?? artifacts;
      repeats.add({ ...attempt.execution, log: findings?.log ?? attempt.execution.log });
    };
    await add(first);
    for (let round = 1; round < task.repeat; round++) {
      const next = await this.attemptUninterrupted(task);
      await add(isHelpedByLeftovers(first, next, task) ? first : next);
    }
    const { emulator } = this.vm;
    const [executions, onlyLanded] = [repeats.executions(), !this.exposure.isExposed || undefined];
    return { taskId: task.id, executions, emulator, reads: first.reads, onlyLanded, artifacts };
  }

  private async attempt(task: Task, options: AttemptOptions): Promise<Attempt> {
    const attempt = await this.runner.attempt(task, options);
    this.exposure.noteReads(attempt.reads);
    return attempt;
  }

  /** A failure is put down to the watching only if it goes away unwatched, and comes back when watched. */
  private async attemptUninterrupted(task: Task, started?: Attempt): Promise<Attempt> {
    const watched = await this.attemptAsIfCold(task, started);
    const { execution, reads, wasInterrupted } = watched;
    const mayBeFromWatching = wasInterrupted && !["Pass", "Timeout"].includes(execution.outcome);
    if (!mayBeFromWatching || reads.written.length > 0) return watched;
    const plain = await this.attempt(task, { observed: false });
    if (plain.execution.outcome === execution.outcome) return watched;
    const again = await this.attempt(task, { observed: true });
    const unseen = "fails when a signal meets a watched call, so it ran unwatched";
    return again.wasInterrupted && again.execution.outcome === execution.outcome
      ? { ...plain, reads: { ...reads, unseen } }
      : watched;
  }

  /** Runs a failure again in a fresh process, where a warm one cannot tell one failure from another. */
  private async attemptAsIfCold(task: Task, started?: Attempt): Promise<Attempt> {
    const first =
      started ?? (await this.attempt(task, { observed: !task.unwatched, mayBeWarm: true }));
    // Only the task's reads tell which program it could not start.
    if (task.unwatched && notStartedCodes.includes(first.execution.exitCode ?? 0))
      return { ...first, reads: (await this.attempt(task, { observed: true })).reads };
    const isVague =
      first.execution.warm &&
      first.execution.exitCode !== 0 &&
      task.steps.some(({ warm }) => warm?.onlyPasses);
    if (!isVague) return first;
    const cold = await this.attempt(task, { observed: true });
    return isHelpedByLeftovers(first, cold, task) ? first : cold;
  }
}

/** Whether a later attempt did better on changed files, which the first attempt may have left behind. */
function isHelpedByLeftovers(first: Attempt, later: Attempt, { methods }: Task): boolean {
  if (firstDifference(first.reads.seen, later.reads.seen) === undefined) return false;
  const failuresIn = ({ execution }: Attempt): number =>
    +(execution.outcome !== "Pass") +
    (methods ? readMethodsOf(methods, execution).methods.filter(isUnexpectedFailure).length : 0);
  return failuresIn(later) < failuresIn(first);
}
