// The life of runs: submitted, watched, cancelled, and picked up again after a restart.

import { type Caller, demand, Forbidden, may } from "../../core/access.ts";
import { whyUnserved } from "../../core/eligibility.ts";
import { FarmError, messageOf, systemCode, UsageError } from "../../core/errors.ts";
import type { WorkerInfo } from "../../core/job.ts";
import { isOver, type Run, type RunState, type Submission } from "../../core/run.ts";
import type { BlobStore } from "../../proto/content/blob-store.ts";
import type { StatCache } from "../../proto/content/stat-cache.ts";
import type { RunApi } from "../../proto/ports.ts";
import type { Queues } from "../../proto/queues/queues.ts";
import { isAlive, processIdentity } from "../../runtime/host/process-identity.ts";
import { FileMemory } from "../content/file-memory.ts";
import { openSource } from "../content/source.ts";
import { BuildFailed } from "../scheduling/work.ts";
import { tallyChanges } from "../store/tallies.ts";
import { admit } from "./admit.ts";
import { Drive, type Machinery } from "./drive.ts";
import { type Plan, planRun } from "./plan.ts";

/** Embedded runs share only the database with other processes, so it is also polled. */
const pollMs = 100;

export class RunService {
  private readonly driving = new Map<number, { stopping: AbortController; ended: Promise<void> }>();

  private readonly memory = new FileMemory();
  private closed = false;

  constructor(
    private readonly machinery: Machinery,
    private readonly blobs: BlobStore,
    private readonly queues: Queues,
    private readonly stats: StatCache,
  ) {}

  for(caller: Caller): RunApi {
    const { runs, results, store } = this.machinery.records;
    const service = this;
    return {
      submit: (submission) => this.submit(submission, caller),
      async *watch(runId, signal) {
        demand(caller, "read");
        yield* service.watch(runId, signal);
      },
      async cancel(runId) {
        demand(caller, "submit", "approve");
        const { submitter } = runs.get(runId);
        if (submitter !== caller.name && !may(caller, "approve")) {
          throw new Forbidden(
            `Run ${runId} belongs to ${submitter}; cancelling it needs the role approve.`,
          );
        }
        service.finish(runId, "cancelled");
        return runs.get(runId);
      },
      async listRuns(limit, runId, own) {
        demand(caller, "read");
        service.closeOrphans();
        return runId === undefined
          ? runs.latest(limit, { submitter: own ? caller.name : undefined })
          : [runs.get(runId)];
      },
      async *listResults(query) {
        demand(caller, "read");
        runs.requireResults(query.runId);
        yield* results.pages(query);
      },
      async tallyChanges(runId) {
        demand(caller, "read");
        runs.requireResults(runId);
        return tallyChanges(store, runId);
      },
      async listWorkers() {
        demand(caller, "read");
        return service.workers();
      },
    };
  }

  /** Goes on with the runs that an earlier orchestrator left, from the results it had recorded. */
  async resume(): Promise<void> {
    const { runs } = this.machinery.records;
    const going = runs.going();
    for (const { id } of going) runs.update(id, "owner", processIdentity());
    for (const { id, planDigest } of going) {
      try {
        const plan = await this.plan(runs.submissionOf(id));
        if (plan.digest !== planDigest) throw new FarmError("this version plans other cases.");
        this.drive(runs.get(id), plan, true);
      } catch (error) {
        this.finish(
          id,
          "unfinished",
          `The run could not go on after a restart: ${messageOf(error)}`,
        );
      }
    }
  }

  /** Stops driving, and leaves the runs as they are for `resume`. */
  async close(): Promise<void> {
    this.closed = true;
    const drives = [...this.driving.values()];
    for (const { stopping } of drives) stopping.abort();
    await Promise.all(drives.map(({ ended }) => ended));
    this.stats.save();
  }

  private async plan(submission: Submission): Promise<Plan> {
    return planRun(
      submission,
      await openSource(submission.source, this.blobs, this.stats, this.memory),
    );
  }

  private async submit(submission: Submission, caller: Caller): Promise<Run> {
    const { records } = this.machinery;
    demand(caller, submission.kind === "recorded" ? "record" : "submit");
    if (submission.kind === "recorded") checkRecordable(submission);
    const plan = await this.plan(submission);
    const trouble = this.closed ? "The orchestrator is stopping" : this.queues.trouble();
    if (trouble) throw new FarmError(`${trouble}, so the farm cannot take a run.`);
    const unserved = whyUnserved(
      this.workers(),
      plan.lanes.filter(({ cases }) => cases.length > 0).map(({ need }) => need),
    );
    if (unserved) throw new FarmError(unserved);
    const { warnings, ...membership } = records.store.write(() =>
      admit(records, caller.name, submission),
    );
    const run = records.runs.create({
      ...membership,
      submission,
      submitter: caller.name,
      state: plan.lanes.some(({ build }) => build) ? "building" : "running",
      owner: processIdentity(),
      planDigest: plan.digest,
      configurations: plan.lanes.map(({ configuration }) => configuration.name),
      planned: plan.size,
      skipped: plan.skipped,
      warnings: [...plan.warnings, ...warnings],
    });
    this.drive(run, plan, false);
    return run;
  }

  private async *watch(runId: number, signal: AbortSignal): AsyncIterable<Run> {
    const { runs } = this.machinery.records;
    for (let seen = ""; !signal.aborted && !this.closed; ) {
      if (!this.driving.has(runId)) this.closeOrphans();
      const run = runs.get(runId);
      const now = JSON.stringify(run);
      if (now === seen) {
        await runs.moved.wait(pollMs, signal);
        continue;
      }
      seen = now;
      yield run;
      if (isOver(run.state)) return;
    }
  }

  private workers(): WorkerInfo[] {
    const members = [...this.machinery.scheduler.members.values()];
    return members.map(({ id, slots, sandbox, pools, images, load, setAside }) => ({
      id,
      slots,
      sandbox,
      pools,
      images,
      load,
      setAside,
    }));
  }

  private drive(run: Run, plan: Plan, resumed: boolean): void {
    const { records, emit } = this.machinery;
    const { id } = run;
    const stopping = new AbortController();
    emit({ type: "RunStarted", run: id, cases: plan.size, resumed });
    const cancelledElsewhere = setInterval(() => {
      if (isOver(records.runs.get(id).state)) stopping.abort();
    }, 2 * pollMs);
    const drive = new Drive(run, plan, this.machinery, stopping.signal);
    const ended = drive
      .toVerdict()
      .then(() => emit({ type: "RunFinished", run: id, summary: records.runs.get(id) }))
      .catch((error: unknown) =>
        stopping.signal.aborted ? undefined : this.fail(id, error, drive, stopping),
      )
      .finally(() => {
        clearInterval(cancelledElsewhere);
        stopping.abort();
        this.driving.delete(id);
      });
    this.driving.set(id, { stopping, ended });
  }

  private fail(id: number, error: unknown, drive: Drive, stopping: AbortController): void {
    stopping.abort();
    const message = messageOf(error);
    if (!(error instanceof FarmError || error instanceof UsageError || systemCode(error))) {
      this.machinery.emit({ type: "BugFound", run: id, err: error });
    }
    const missing =
      error instanceof BuildFailed || error instanceof UsageError ? undefined : drive.missing();
    const note = missing && missing !== message ? `${message}\n${missing}` : message;
    this.finish(id, error instanceof UsageError ? "invalid" : "unfinished", note);
  }

  private finish(id: number, state: RunState, note?: string): void {
    const { records, emit } = this.machinery;
    try {
      if (records.runs.finishRegardless(id, state, note))
        emit({ type: "RunFinished", run: id, summary: records.runs.get(id) });
    } catch (error) {
      emit({ type: "SavingFailed", run: id, cause: messageOf(error) });
    }
    this.driving.get(id)?.stopping.abort();
  }

  /** An embedded run dies with its process, and whoever looks next says so. */
  private closeOrphans(): void {
    const { runs } = this.machinery.records;
    for (const [id, state] of runs.unsavedEndings()) this.finish(id, state);
    for (const { id, owner } of runs.going()) {
      if (!isAlive(owner)) this.finish(id, "unfinished", "The process that ran it was killed.");
    }
  }
}

function checkRecordable({ targets, failFast }: Submission): void {
  if (targets.some(({ statusFrom }) => statusFrom !== undefined))
    throw new UsageError("A run with -N cannot be recorded.");
  if (failFast)
    throw new UsageError("A recorded run must be whole, so it cannot have --fail-fast.");
}
