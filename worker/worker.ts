// A worker: slots that take jobs from the orchestrator and run their tasks.

import fs from "node:fs";
import type { Directive, Question, WorkerApi } from "../shared/api/ports.ts";
import { ConditionVariable } from "../shared/async/condition-variable.ts";
import { batchBytes } from "../shared/collections/batches.ts";
import { messageOf } from "../shared/errors/errors.ts";
import type { Log } from "../shared/errors/log.ts";
import type { BuildJob } from "../shared/jobs/build.ts";
import type { Assignment, JobEnd, ShardJob, Task, WorkerInfo } from "../shared/jobs/job.ts";
import { outputSize } from "../shared/jobs/output-size.ts";
import { type BuildTools, runBuild } from "./builds/build.ts";
import { SystemView } from "./builds/system-reads.ts";
import { Executors } from "./jobs/executors.ts";
import { Gate } from "./jobs/gate.ts";
import { HeldJob } from "./jobs/held-job.ts";
import { type Registrant, stayRegistered } from "./registration.ts";

export interface WorkerParts extends BuildTools {
  info: WorkerInfo;
  api: WorkerApi;
  log: Log;
}

/** Directives normally say when to ask for a job. Polling covers one that came too early. */
const pollMs = 500;
/** After tasks this quick, a slot takes several at once. */
const quickMs = 100;
const maxPipelined = 32;

export class Worker implements Registrant {
  readonly info: WorkerInfo;
  private readonly executors: Executors;
  private readonly jobs = new Map<string, HeldJob>();
  private readonly leaving = new AbortController();
  private readonly stateChanged = new ConditionVariable();
  private readonly gate = new Gate();
  private slots: Promise<void>[] = [];
  private directive?: Directive;
  /** Whether a directive has come since the worker last asked for a job. */
  private hasNewDirective = false;
  private taking = false;
  /** Counts the latest tasks that were all quick and all of one `HeldJob.kind`. */
  private quick = { kind: "", inARow: 0 };
  private draining = false;
  private trouble?: string;
  private idleTimer?: NodeJS.Timeout;

  constructor(private readonly parts: WorkerParts) {
    this.info = parts.info;
    const { sandboxes, workspaces, hash, content, info } = parts;
    this.executors = new Executors(sandboxes, workspaces, hash, 3 * info.slots, content);
  }

  async start(): Promise<void> {
    await stayRegistered(this.parts.api, this, this.leaving.signal, this.parts.log);
    this.slots = Array.from({ length: this.info.slots }, () => this.serve());
    this.idleTimer = setInterval(() => this.executors.closeUnused(), 5000);
  }

  /** Takes no more work, gives back what it has not started, and resolves when the rest is reported. */
  readonly drain = async (): Promise<void> => {
    this.draining = true;
    this.stateChanged.notifyAll();
    for (const job of this.jobs.values()) job.returnTasks("all");
    await Promise.all(this.slots);
    await Promise.all([...this.jobs.values()].map((job) => job.reported));
  };

  /** Kills what is running, and removes every sandbox and workspace. */
  async stop(): Promise<void> {
    const { sandboxes, workspaces, temporary } = this.parts;
    this.leaving.abort();
    this.disconnected();
    clearInterval(this.idleTimer);
    try {
      await this.drain();
      await this.executors.close();
      sandboxes.close?.();
    } finally {
      const removal = fs.promises.rm(temporary, { recursive: true, force: true });
      await Promise.all([removal, workspaces.close()]);
    }
  }

  leases(): string[] {
    return [...this.jobs.keys()];
  }

  checkHealth(): string | undefined {
    const { sandboxes, log } = this.parts;
    const trouble = sandboxes.trouble?.();
    // The jobs' tests would otherwise be waited for until each had timed out.
    if (trouble) for (const job of this.jobs.values()) job.drop();
    if (trouble && trouble !== this.trouble) log.warn({ cause: trouble }, "taking no jobs");
    if (!trouble && this.trouble) log.info({}, "taking jobs again");
    this.trouble = trouble;
    return trouble;
  }

  onDirective(directive: Directive): void {
    for (const lease of directive.revoked) this.jobs.get(lease)?.drop();
    for (const lease of directive.share) this.jobs.get(lease)?.returnTasks("half");
    for (const question of directive.questions) void this.answer(question);
    this.directive = directive;
    this.hasNewDirective = true;
    this.stateChanged.notifyAll();
  }

  disconnected(): void {
    this.directive = undefined;
    for (const job of this.jobs.values()) job.drop();
  }

  private async answer({ id, machine, names, image }: Question): Promise<void> {
    const { api, sandboxes, hash, log } = this.parts;
    try {
      // A configuration may ask for QEMU on its own machine too, so QEMU's files are always in view.
      const states = await new SystemView(sandboxes, hash, image, machine).statesOf(names);
      await api.answer(this.info.id, id, states);
    } catch (error) {
      // Without an answer the cases just run.
      log.warn({ cause: messageOf(error) }, "cannot answer the cache");
    }
  }

  private async serve(): Promise<void> {
    while (!this.draining) {
      const running = this.startTask();
      if (running) await running;
      else if (this.taking) await this.stateChanged.wait();
      else await this.takeJob();
    }
  }

  private startTask(): Promise<void> | undefined {
    for (const job of this.jobs.values()) {
      const { shard } = job.assignment;
      const most = Math.min(maxPipelined, this.quickInARow(job));
      const tasks = job.nextTasks(most, this.info.slots);
      if (shard && tasks.length > 0) return job.attempt(() => this.runTasks(job, shard, tasks));
    }
    return undefined;
  }

  private quickInARow({ kind }: HeldJob): number {
    return this.quick.kind === kind ? this.quick.inARow : 0;
  }

  private async runTasks(job: HeldJob, shard: ShardJob, tasks: Task[]): Promise<undefined> {
    const reports = await this.gate.pass(tasks[0]?.alone === true, () =>
      this.executors.execute(job.assignment, shard, tasks, job.signal),
    );
    if (reports.length < tasks.length) {
      job.putBack(tasks.filter(({ id }) => !reports.some(({ taskId }) => taskId === id)));
      if (this.draining) job.returnTasks("all");
      this.stateChanged.notifyAll();
    }
    const areQuick = reports.every(
      // A pipeline's output is all in memory at once.
      (report) => (report.executions[0]?.timeMs ?? 0) < quickMs && outputSize(report) < batchBytes,
    );
    this.quick = { kind: job.kind, inARow: areQuick ? this.quickInARow(job) + reports.length : 0 };
    for (const report of reports) await job.outbox.add(report);
  }

  /** Only one slot at a time takes a job, so that a worker never holds a job that it cannot start. */
  private async takeJob(): Promise<void> {
    this.taking = true;
    this.hasNewDirective = false;
    const assignment = await this.askForJob();
    if (!assignment && !this.hasNewDirective && !this.draining)
      await this.stateChanged.wait(pollMs);
    this.taking = false;
    const job = assignment && this.hold(assignment);
    this.stateChanged.notifyAll();
    if (!job) return;
    const { build } = assignment;
    if (this.leaving.signal.aborted || !this.directive) job.drop();
    else if (build) await job.attempt(() => this.gate.pass(false, () => this.build(job, build)));
    else if (this.draining) job.returnTasks("all");
  }

  private async build({ assignment, outbox, signal }: HeldJob, job: BuildJob): Promise<JobEnd> {
    const print = (text: string): void => outbox.print(text);
    const end = await runBuild(assignment, job, this.parts, { print, signal });
    this.info.buildFolders = this.parts.buildFolders.list();
    return { ...end, buildFolders: this.info.buildFolders };
  }

  private async askForJob(): Promise<Assignment | undefined> {
    const { api, sandboxes, log } = this.parts;
    if (sandboxes.trouble?.() || !this.directive?.pools.length) return undefined;
    try {
      return await api.take(this.info.id);
    } catch (error) {
      if (!this.draining) log.warn({ cause: messageOf(error) }, "cannot take a job");
      return undefined;
    }
  }

  private hold(assignment: Assignment): HeldJob {
    const log = this.parts.log.child({ run: assignment.runId, shard: assignment.jobId });
    const job = new HeldJob(assignment, this.parts.api, log);
    this.jobs.set(assignment.lease, job);
    void job.reported.then(() => this.jobs.delete(assignment.lease));
    return job;
  }
}
