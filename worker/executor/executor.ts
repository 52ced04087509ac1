// Runs tasks, one at a time, in one sandbox.

import { Repeats } from "../../runtime/reports/exit/repeats.ts";
import { readMethodsOf } from "../../runtime/reports/methods/methods.ts";
import { isUnexpectedFailure } from "../../runtime/reports/methods/report.ts";
import type { ShardJob, Task, TaskReport } from "../../shared/jobs/job.ts";
import { firstDifference, notStarted } from "../../shared/jobs/reads.ts";
import { streams } from "../../shared/outcomes/check.ts";
import type { ReadNamer } from "../reads/read-namer.ts";
import { NodeFinder } from "../sandboxes/node-finder.ts";
import type { Sandbox } from "../sandboxes/sandbox.ts";
import { type Attempt, Chain, scratchOfLines } from "./attempt.ts";
import type { PreparedVm } from "./prepare-vm.ts";

/** One command, once, with nothing to prepare and nothing to follow. */
export function isPlain(task: Task): boolean {
  const { steps, generated, prelude, input, writable, reportFile, check } = task;
  const isOneCommand = steps.length === 1 && !steps[0]?.warm && !steps[0]?.request;
  const hasReference = streams.some((stream) => check?.[stream]?.reference.length);
  const hasFiles = generated || prelude || input !== undefined || writable?.length || reportFile;
  return isOneCommand && task.repeat === 1 && !task.alone && !hasFiles && !hasReference;
}

export class Executor {
  private readonly chain: Chain;
  private readonly nodes: NodeFinder;

  constructor(
    private readonly sandbox: Sandbox,
    private readonly vm: PreparedVm,
    shard: Omit<ShardJob, "tasks">,
    private readonly namer: ReadNamer,
  ) {
    this.chain = new Chain(sandbox, vm, shard, namer);
    this.nodes = new NodeFinder(sandbox);
    if (vm.fromWorkersPath !== undefined) namer.addProgram(vm.fromWorkersPath);
  }

  /**
   * Several tasks must all be plain. They go to the launcher as a line, since waiting for the worker
   * between them would cost a fifth of a small test. Those behind a slow one get no report.
   * Throws only for trouble in the farm. Whatever a test does is an outcome.
   */
  async execute(given: Task[]): Promise<TaskReport[]> {
    const tasks = await Promise.all(given.map((task) => this.nodes.complete(task)));
    if (this.nodes.hasLookedFurther) this.namer.addProgram("node");
    const { launcher, scratch, isRoomy, requireRoom } = this.sandbox;
    if (tasks.length === 1 || !launcher.takesLines || isRoomy?.() === false)
      return [await this.finish(tasks[0] as Task)];
    const attempts = await Promise.all(tasks.map((task) => this.chain.attemptPipelined(task)));
    requireRoom?.(`${scratch}/${scratchOfLines}`);
    const reports: TaskReport[] = [];
    for (const [at, attempt] of attempts.entries())
      if (attempt) reports.push(await this.finish(tasks[at] as Task, attempt));
    return reports;
  }

  private async finish(task: Task, begun?: Attempt): Promise<TaskReport> {
    const repeats = new Repeats(task.repeat > 1 ? task.methods : undefined);
    const first = await this.undisturbed(task, begun);
    repeats.add({ ...first.execution });
    for (let round = 1; round < task.repeat; round++) {
      const next = await this.undisturbed(task);
      repeats.add({ ...(owesPassTo(first, next, task) ? first : next).execution });
    }
    const { emulator } = this.vm;
    return { taskId: task.id, executions: repeats.executions(), emulator, reads: first.reads };
  }

  /** A failure is put down to the watching only if it goes without that, and comes back with it. */
  private async undisturbed(task: Task, begun?: Attempt): Promise<Attempt> {
    const watched = await this.asIfCold(task, begun);
    const { execution, reads, wasDisturbed } = watched;
    const mayBeOurs = wasDisturbed && !["Pass", "Timeout"].includes(execution.outcome);
    if (!mayBeOurs || reads.written.length > 0) return watched;
    const plain = await this.chain.attempt(task, { observed: false });
    if (plain.execution.outcome === execution.outcome) return watched;
    const again = await this.chain.attempt(task, { observed: true });
    const unseen = "fails when a signal meets a watched call, so it ran unwatched";
    return again.wasDisturbed && again.execution.outcome === execution.outcome
      ? { ...plain, reads: { ...reads, unseen } }
      : watched;
  }

  /** Some warm processes cannot tell one failure from another. */
  private async asIfCold(task: Task, begun?: Attempt): Promise<Attempt> {
    const first =
      begun ?? (await this.chain.attempt(task, { observed: !task.unwatched, mayBeWarm: true }));
    // Only its reads tell which program it could not start.
    if (task.unwatched && notStarted.includes(first.execution.exitCode ?? 0))
      return { ...first, reads: (await this.chain.attempt(task, { observed: true })).reads };
    const isVague =
      first.execution.warm &&
      first.execution.exitCode !== 0 &&
      task.steps.some(({ warm }) => warm?.onlyPasses);
    if (!isVague) return first;
    const cold = await this.chain.attempt(task, { observed: true });
    return owesPassTo(first, cold, task) ? first : cold;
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
