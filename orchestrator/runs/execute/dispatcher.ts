// Turns one configuration's cases into tasks, and has the scheduler get them done.

import { isAbsolute } from "node:path";
import { runsTestAfresh, taskFor } from "../../../runtime/toolchain/task.ts";
import type { TestCase } from "../../../shared/cases/test-case.ts";
import { eligible } from "../../../shared/jobs/eligibility.ts";
import type { ShardJob, Task, TaskReport } from "../../../shared/jobs/job.ts";
import { isOutcome } from "../../../shared/outcomes/outcome.ts";
import type { Baseline } from "../../history/branches/baseline.ts";
import type { Item } from "../../scheduling/backlog.ts";
import type { Member } from "../../scheduling/member.ts";
import type { Workload } from "../../scheduling/workload.ts";
import type { ReadyConfiguration } from "../build/build.ts";
import type { RunContext } from "../plan/context.ts";
import { caseAt } from "../plan/plan.ts";
import type { ReportReader } from "../read/report-reader.ts";
import type { Provenance } from "./provenance.ts";

export interface DispatchOptions {
  /** The cases that share a process. */
  warm?: ReadonlySet<TestCase>;
  /** A rerun goes ahead of other work, and is never repeated. */
  rerun?: boolean;
  avoid?: string[];
  /** The warm reports, by position, that these cold runs are to confirm. Such runs go ahead too. */
  confirms?: ReadonlyMap<number, TaskReport>;
  /** Tells which cases have a known failure, whose evidence is worth less. */
  baseline?: Baseline;
}

const stressRepeats = 20;
/** A run of at most this many cases goes ahead: someone waits for it, and it delays others little. */
const smallRunSize = 10;

export class Dispatcher {
  /** Reads serve the cache, and show missing or untracked files. Reruns always record them. */
  readonly needsReads: boolean;
  /** The cases that gave the same outcome warm and cold. */
  readonly alikeWarmAndCold = new Set<TestCase>();
  /** The cases that the work was seen to make flaky. One lucky pass must not clear it. */
  private readonly stressed: Set<string>;
  private readonly seed: string;

  /** `provenance` is given if the cases' reads go into the cache. */
  constructor(
    private readonly context: RunContext,
    private readonly built: ReadyConfiguration,
    private readonly provenance: Provenance | undefined,
    private readonly methods: ReportReader,
  ) {
    const { run, plan, basis, tables } = context;
    const { name } = built.configuration;
    this.seed = String(run.id);
    const landing = { good: tables.recordings.lastWhole(name), bad: basis.commit };
    this.stressed = tables.reviews.madeFlaky(name, {
      review: basis.review,
      ...(run.kind === "recorded" && landing),
    });
    this.needsReads =
      provenance !== undefined ||
      !isAbsolute(built.shard.root) ||
      (plan.submission.untracked ?? []).length > 0;
  }

  workers(): Member[] {
    return eligible(this.context.scheduler.members.values(), this.built.need);
  }

  /** A recorded run moves the status, so its tests share a VM only if `--warm` asks for that. */
  get mayShareVm(): boolean {
    return this.context.plan.submission.warm ?? this.context.run.kind === "try";
  }

  taskAt(position: number, { warm, rerun, confirms }: DispatchOptions = {}): Task {
    const testCase = caseAt(this.built, position);
    const task = taskFor(position, testCase, this.built.runner, {
      seed: this.seed,
      warm: warm?.has(testCase),
      mayShareVm: this.mayShareVm && !rerun,
    });
    if (rerun && warm?.has(testCase) && !runsTestAfresh(task.steps))
      return this.taskAt(position, { rerun });
    if (rerun) return { ...task, repeat: 1 };
    const repeat = this.stressed.has(testCase.name)
      ? Math.max(task.repeat, stressRepeats)
      : task.repeat;
    const isCompared = repeat > 1 || confirms || task.steps.some((step) => step.warm);
    task.repeat = repeat;
    task.unwatched = !this.needsReads && !isCompared;
    return task;
  }

  /** A rerun's result is not kept, so it may as well run where the review has been. */
  shardFor({ rerun }: DispatchOptions = {}): Omit<ShardJob, "tasks"> {
    const { built, provenance } = this;
    const edited = rerun ? undefined : provenance?.edited();
    return { ...built.shard, keyed: provenance !== undefined, edited };
  }

  /** `record` gets each item's report exactly once. */
  async perform(
    items: Item[],
    options: DispatchOptions,
    record: Workload["record"],
  ): Promise<void> {
    const { context } = this;
    const { need } = this.built;
    const shard = this.shardFor(options);
    const isFirst = !options.rerun && !options.confirms;
    await context.perform({
      ...need,
      kind: isFirst ? "tests" : "reruns",
      priority: context.priority - (isFirst && context.plan.size > smallRunSize ? 0 : 1),
      items,
      avoid: options.avoid,
      toCome: isFirst ? () => context.casesToCome(need.pool) : undefined,
      describe: (ids) => ({
        shard: { ...shard, tasks: ids.map((id) => this.marked(this.taskAt(id, options), options)) },
      }),
      readAhead: this.methods.hasWork ? (...batch) => this.methods.ahead(...batch) : undefined,
      record,
    });
  }

  /** Adds what a worker must know of a case besides how to run it. */
  private marked(task: Task, { rerun, baseline }: DispatchOptions): Task {
    const { name, path, status, expectation, options } = caseAt(this.built, task.id);
    if (this.provenance?.editsTest(path)) task.isEdited = true;
    if (rerun) task.isRerun = true;
    if (options.sanitizerReport) task.expectation = "Crash";
    else if (expectation !== "Pass") task.expectation = expectation;
    const record = baseline?.get(name);
    const accepted = record ? (record.isAcceptedStatus ? [record.latest] : []) : status;
    const failures = accepted.filter((word) => word !== "Pass" && isOutcome(word));
    if (failures.length > 0 && !rerun) task.knownFailures = failures;
    return task;
  }
}
