// The life of runs: submitted, watched, cancelled, and picked up again after a restart.

import { hasWork } from "../../runtime/suites/selection/group.ts";
import { type Caller, demand, Forbidden, may } from "../../shared/access/roles.ts";
import type { RunApi } from "../../shared/api/ports.ts";
import { pause } from "../../shared/async/condition-variable.ts";
import { FarmError, messageOf, systemCode, UsageError } from "../../shared/errors/errors.ts";
import { isAlive, processIdentity } from "../../shared/host/process-identity.ts";
import { whyUnserved } from "../../shared/jobs/eligibility.ts";
import type { WorkerInfo } from "../../shared/jobs/job.ts";
import type { Queues } from "../../shared/queues/queues.ts";
import { isOver, type Run, type RunState, type Submission } from "../../shared/runs/run.ts";
import { type AliasTables, adoptAliases } from "../history/main-line/aliases.ts";
import type { MainLineTables } from "../history/main-line/extend.ts";
import {
  noteMainsPrepareStep,
  requireMainsPrepareStep,
} from "../history/main-line/prepare-step.ts";
import { admit } from "../runs/plan/admit.ts";
import { missingFrom } from "../runs/plan/missing.ts";
import { earlierDigestOf, type Plan } from "../runs/plan/plan.ts";
import type { Planner } from "../runs/plan/planner.ts";
import { type PipelineTables, type PipelineTools, runPipeline } from "../runs/run-pipeline.ts";
import { BuildFailed } from "../scheduling/workload.ts";
import type { Tables } from "../store/store.ts";

/** Embedded runs share only the database with other processes, so it is also polled. */
const pollMs = 100;

type RunTables = PipelineTables &
  MainLineTables &
  AliasTables &
  Tables<"tallies" | "mergeConfigurations">;

export class RunService {
  private readonly underway = new Map<
    number,
    { stopping: AbortController; ended: Promise<void> }
  >();

  private closed = false;

  constructor(
    private readonly tools: PipelineTools<RunTables>,
    private readonly planner: Planner,
    private readonly queues: Queues,
  ) {}

  for(caller: Caller): RunApi {
    const { runs, results, tallies, buildLogs, screenshots } = this.tools.tables;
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
        return tallies.ofRun(runId);
      },
      async readBuildLog(runId, after) {
        demand(caller, "read");
        runs.requireResults(runId);
        return buildLogs.page(runId, after);
      },
      async readScreenshot(runId, configuration, name) {
        demand(caller, "read");
        runs.requireResults(runId);
        return screenshots.get(runId, configuration, name) ?? new Uint8Array();
      },
      async listWorkers() {
        demand(caller, "read");
        return service.workers();
      },
    };
  }

  /** Goes on with the runs that an earlier orchestrator left, from the results it had recorded. */
  async resume(): Promise<void> {
    const { runs } = this.tools.tables;
    const going = runs.going();
    for (const { id } of going) runs.update(id, "owner", processIdentity());
    for (const { id, planDigest } of going) {
      const stopping = new AbortController();
      try {
        const plan = await this.planner.plan(runs.submissionOf(id), stopping.signal);
        if (plan.digest !== planDigest && (await earlierDigestOf(plan)) !== planDigest)
          throw new FarmError("this version plans other cases.");
        this.start(runs.get(id), plan, true, stopping);
      } catch (error) {
        stopping.abort();
        this.finish(
          id,
          "unfinished",
          `The run could not go on after a restart: ${messageOf(error)}`,
        );
      }
    }
  }

  /** Stops their pipelines, and leaves the runs as they are for `resume`. */
  async close(): Promise<void> {
    this.closed = true;
    const going = [...this.underway.values()];
    for (const { stopping } of going) stopping.abort();
    await Promise.all(going.map(({ ended }) => ended));
    await this.planner.close();
  }

  private submit(submission: Submission, caller: Caller): Promise<Run> {
    const stopping = new AbortController();
    return this.admit(submission, caller, stopping).catch((error: unknown) => {
      stopping.abort();
      throw error;
    });
  }

  private async admit(
    submission: Submission,
    caller: Caller,
    stopping: AbortController,
  ): Promise<Run> {
    const { tables } = this.tools;
    demand(caller, submission.kind === "recorded" ? "record" : "submit");
    if (submission.kind === "recorded") checkRecordable(submission);
    const { prepare } = submission;
    if (prepare) requireMainsPrepareStep(tables.settings, caller, prepare);
    const plan = await this.planner.plan(submission, stopping.signal);
    const { preparation, configurations } = plan;
    // The last check may be from before Redis was mended.
    for (let left = 30; left > 0 && this.queues.trouble(); left--) await pause(100);
    const trouble = this.closed ? "The orchestrator is stopping" : this.queues.trouble();
    if (trouble) throw new FarmError(`${trouble}, so the farm cannot take a run.`);
    const unserved = whyUnserved(
      [...this.tools.scheduler.members.values()],
      (preparation ? [preparation, ...configurations] : configurations.filter(hasWork)).map(
        ({ need }) => need,
      ),
    );
    if (unserved) throw new FarmError(unserved);
    const { warnings, ...membership } = tables.write(() => {
      const admission = admit(tables, caller.name, submission);
      // A review's farm.yaml must not be able to move the main line's history.
      if (submission.kind !== "recorded") return admission;
      for (const planned of configurations) adoptAliases(tables, planned, submission.host);
      if (plan.project.prepare) noteMainsPrepareStep(tables.settings, plan.project.prepare);
      return admission;
    });
    const run = tables.runs.create({
      ...membership,
      submission: plan.submission,
      submitter: caller.name,
      state:
        preparation || configurations.some(({ build, listings }) => build || listings.length > 0)
          ? "building"
          : "running",
      owner: processIdentity(),
      planDigest: plan.digest,
      configurations: plan.configurations.map(({ configuration }) => configuration.name),
      planned: plan.size,
      skipped: plan.skipped,
      warnings: [...plan.warnings, ...warnings],
    });
    this.start(run, plan, false, stopping);
    return run;
  }

  private async *watch(runId: number, signal: AbortSignal): AsyncIterable<Run> {
    const { runs } = this.tools.tables;
    for (let seen = ""; !signal.aborted && !this.closed; ) {
      if (!this.underway.has(runId)) this.closeOrphans();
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
    const members = [...this.tools.scheduler.members.values()];
    return members.map(
      ({ id, slots, sandbox, pools, images, hasNetwork, load, setAside, trouble }) => ({
        id,
        slots,
        sandbox,
        pools,
        images,
        hasNetwork,
        load,
        setAside,
        trouble,
      }),
    );
  }

  private start(run: Run, plan: Plan, resumed: boolean, stopping: AbortController): void {
    const { tables, emit } = this.tools;
    const { id } = run;
    emit({ type: "RunStarted", run: id, cases: plan.size, resumed });
    const cancelledElsewhere = setInterval(() => {
      if (isOver(tables.runs.get(id).state)) stopping.abort();
    }, 2 * pollMs);
    let latestPlan = plan;
    const adopt = (next: Plan): void => {
      latestPlan = next;
      const { size: planned, skipped, digest: planDigest, warnings } = next;
      tables.runs.replan(id, next.submission, { planned, skipped, planDigest, warnings });
    };
    const planOf = (submission: Submission): Promise<Plan> =>
      this.planner.plan(submission, stopping.signal);
    const ended = runPipeline(run, plan, { ...this.tools, planOf, adopt }, stopping.signal)
      .then(() => emit({ type: "RunFinished", run: id, summary: tables.runs.get(id) }))
      .catch((error: unknown) =>
        stopping.signal.aborted ? undefined : this.fail(id, error, latestPlan, stopping),
      )
      .finally(() => {
        clearInterval(cancelledElsewhere);
        stopping.abort();
        this.underway.delete(id);
      });
    this.underway.set(id, { stopping, ended });
  }

  private async fail(
    id: number,
    error: unknown,
    plan: Plan,
    stopping: AbortController,
  ): Promise<void> {
    stopping.abort();
    const message = messageOf(error);
    if (!(error instanceof FarmError || error instanceof UsageError || systemCode(error))) {
      this.tools.emit({ type: "BugFound", run: id, err: error });
    }
    const missing =
      error instanceof BuildFailed || error instanceof UsageError
        ? undefined
        : await missingFrom(this.tools.tables, id, plan.configurations).catch(() => undefined);
    const note = missing && missing !== message ? `${message}\n${missing}` : message;
    this.finish(id, error instanceof UsageError ? "invalid" : "unfinished", note);
  }

  private finish(id: number, state: RunState, note?: string): void {
    const { tables, emit } = this.tools;
    try {
      if (tables.runs.finishRegardless(id, state, note))
        emit({ type: "RunFinished", run: id, summary: tables.runs.get(id) });
    } catch (error) {
      emit({ type: "SavingFailed", run: id, cause: messageOf(error) });
    }
    this.underway.get(id)?.stopping.abort();
  }

  /** An embedded run dies with its process, and whoever looks next says so. */
  private closeOrphans(): void {
    const { runs } = this.tools.tables;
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
