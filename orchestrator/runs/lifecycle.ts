// The life of runs: submitted, watched, cancelled, and picked up again after a restart.

import {
  CommitRunner,
  type RunSettings,
  type RunToEnd,
} from "../../runtime/submission/commit-runner.ts";
import type { CommitSources } from "../../runtime/submission/commit-sources.ts";
import { hasWork } from "../../runtime/suites/selection/group.ts";
import { type Caller, farmCaller, requireRole } from "../../shared/access/roles.ts";
import { pause } from "../../shared/async/condition-variable.ts";
import {
  FarmError,
  messageOf,
  systemCode,
  UsageError,
  unlessBadInput,
} from "../../shared/errors/errors.ts";
import { isAlive, processIdentity } from "../../shared/host/process-identity.ts";
import { whyUnserved } from "../../shared/jobs/eligibility.ts";
import type { Queues } from "../../shared/queues/queues.ts";
import { type Ending, InputsMissing, NothingSelected, NoWorker } from "../../shared/runs/ending.ts";
import { isFinished, type Run, type RunState, type Submission } from "../../shared/runs/run.ts";
import { adoptAliases } from "../history/branches/aliases.ts";
import { noteMainsPrepareStep, requireMainsPrepareStep } from "../history/branches/prepare-step.ts";
import { BuildFailed } from "../scheduling/workload.ts";
import { admit, requireBaseRun } from "./plan/admit.ts";
import type { RunChild } from "./plan/context.ts";
import { missingFrom } from "./plan/missing.ts";
import { earlierDigestOf, type Plan } from "./plan/plan.ts";
import { type PipelineTools, runPipeline } from "./run-pipeline.ts";

/** Embedded runs share only the database with other processes, so it is also polled. */
const pollMs = 100;

/** The repository whose other commits the farm can run, for verdicts and bisections. */
export interface CommitSupply {
  /** Resolves to undefined if there is no repository after all. */
  sources(): Promise<CommitSources | undefined>;
  /** Whether a verdict may rest on the farm.yaml of this commit. */
  isTrusted(commit: string): boolean;
}

export class RunLifecycle {
  private readonly active = new Map<number, { stopping: AbortController; ended: Promise<void> }>();
  private closed = false;

  constructor(
    private readonly tools: PipelineTools,
    private readonly queues: Queues,
    private readonly commits?: CommitSupply,
  ) {}

  async submit(submission: Submission, caller: Caller): Promise<Run> {
    const stopping = new AbortController();
    try {
      return await this.planAndStart(submission, caller, stopping);
    } catch (error) {
      stopping.abort();
      if (!(error instanceof NothingSelected && submission.kind === "probe")) throw error;
      const refused = { ...submission, submitter: caller.name };
      const { runs } = this.tools.tables;
      const run = runs.addRefused(refused, "invalid", error.message, endingOf(error));
      // The `farm bisect` of released clients sets no purpose, and needs the error.
      if (!submission.purpose) throw error;
      return run;
    }
  }

  /** Makes the farm's own runs of other commits. Undefined if it has no repository. */
  async commitRunner(settings?: RunSettings): Promise<CommitRunner | undefined> {
    const sources = await this.commits?.sources();
    return sources && new CommitRunner(sources, this.runToEnd, settings);
  }

  async *watch(runId: number, signal: AbortSignal): AsyncIterable<Run> {
    const { runs } = this.tools.tables;
    for (let seen = ""; !signal.aborted && !this.closed; ) {
      if (!this.active.has(runId)) this.closeOrphans();
      const run = runs.get(runId);
      const now = JSON.stringify(run);
      if (now === seen) {
        await runs.stateChanged.wait(pollMs, signal);
        continue;
      }
      seen = now;
      yield run;
      if (isFinished(run.state)) return;
    }
  }

  /** Goes on with the runs that an earlier orchestrator left, from the results it had recorded. */
  async resume(): Promise<void> {
    const { runs } = this.tools.tables;
    // Whoever waited for a child run is gone, or will ask again.
    for (const { id } of runs.inProgress()) {
      const { kind, submitter } = runs.get(id);
      if (kind === "probe" && submitter === farmCaller.name) this.finish(id, "cancelled");
    }
    const unfinished = runs.inProgress();
    for (const { id } of unfinished) runs.update(id, "owner", processIdentity());
    for (const { id, planDigest } of unfinished) {
      const stopping = new AbortController();
      try {
        const plan = await this.tools.planner.plan(runs.submissionOf(id), stopping.signal);
        if (plan.digest !== planDigest && (await earlierDigestOf(plan)) !== planDigest)
          throw new FarmError("this version plans other cases.");
        this.start(runs.get(id), plan, true, stopping);
      } catch (error) {
        stopping.abort();
        const note = `The run could not go on after a restart: ${messageOf(error)}`;
        this.finish(id, "unfinished", note);
      }
    }
  }

  /** Stops the pipelines, and leaves the runs as they are for `resume`. */
  async close(): Promise<void> {
    this.closed = true;
    const active = [...this.active.values()];
    for (const { stopping } of active) stopping.abort();
    await Promise.all(active.map(({ ended }) => ended));
    await this.tools.planner.close();
  }

  finish(id: number, state: RunState, note?: string, ending?: Ending): void {
    const { tables, emit } = this.tools;
    try {
      if (tables.runs.finishEvenIfUnsaved(id, state, note, ending))
        emit({ type: "RunFinished", run: id, summary: tables.runs.get(id) });
    } catch (error) {
      emit({ type: "SavingFailed", run: id, cause: messageOf(error) });
    }
    this.active.get(id)?.stopping.abort();
  }

  /** An embedded run dies with its process, and whoever looks next says so. */
  closeOrphans(): void {
    const { runs } = this.tools.tables;
    for (const [id, state] of runs.unsavedEndings()) this.finish(id, state);
    for (const { id, owner } of runs.inProgress()) {
      if (!isAlive(owner)) this.finish(id, "unfinished", "The process that ran it was killed.");
    }
  }

  private async planAndStart(
    submission: Submission,
    caller: Caller,
    stopping: AbortController,
  ): Promise<Run> {
    const { tables } = this.tools;
    requireRole(caller, submission.kind === "recorded" ? "record" : "submit");
    if (submission.kind === "recorded") checkRecordable(submission);
    const { prepare } = submission;
    if (prepare) requireMainsPrepareStep(tables.settings, caller, prepare);
    const plan = await this.tools.planner.plan(submission, stopping.signal);
    const { preparation, configurations } = plan;
    requireBaseRun(tables, plan.submission);
    // The last health check may be from before Redis came back, so the next one gets time to run.
    for (let left = 30; left > 0 && this.queues.trouble(); left--) await pause(100);
    const trouble = this.closed ? "The orchestrator is stopping" : this.queues.trouble();
    if (trouble) throw new FarmError(`${trouble}, so the farm cannot take a run.`);
    const work = preparation ? [preparation, ...configurations] : configurations.filter(hasWork);
    const needs = work.map(({ need }) => need);
    const unserved = whyUnserved([...this.tools.scheduler.members.values()], needs);
    if (unserved) throw new NoWorker(unserved);
    const { warnings, ...membership } = tables.write(() => {
      const admission = admit(tables, caller.name, submission);
      // Neither a review's farm.yaml nor another branch's may move the main line's history.
      if (submission.kind !== "recorded") return admission;
      for (const planned of submission.lineage?.onBranch ? [] : configurations)
        adoptAliases(tables, planned, submission.host);
      // The trybot also records branches that anyone with the right to push can make.
      const namesStep = !submission.lineage?.onBranch || caller.name !== farmCaller.name;
      if (plan.project.prepare && namesStep)
        noteMainsPrepareStep(tables.settings, plan.project.prepare);
      return admission;
    });
    const mustBuild = configurations.some(({ build, listings }) => build || listings.length > 0);
    const run = tables.runs.create({
      ...membership,
      submission: plan.submission,
      submitter: caller.name,
      state: preparation || mustBuild ? "building" : "running",
      owner: processIdentity(),
      planDigest: plan.digest,
      configurations: plan.configurations.map(({ configuration }) => configuration.name),
      planned: plan.size,
      skipped: plan.skipped,
      warnings: [...plan.warnings, ...warnings],
    });
    if (submission.baseRun)
      tables.runs.remark(run.id, `Its base is the tree of run ${submission.baseRun}.`);
    this.start(run, plan, false, stopping);
    return run;
  }

  private readonly runToEnd: RunToEnd = async (submission, signal) => {
    const { runs, results } = this.tools.tables;
    const { id } = await this.submit(submission, farmCaller);
    const cancel = (): void => this.finish(id, "cancelled");
    if (signal.aborted) cancel();
    signal.addEventListener("abort", cancel);
    await this.active.get(id)?.ended;
    signal.removeEventListener("abort", cancel);
    // A failure under the base's rules becomes the parent's result, so it needs its log.
    const found = results
      .all({ runId: id })
      .map((stored) =>
        submission.purpose === "baseRules" && stored.result.actual !== "Pass"
          ? { ...stored.result, log: results.logOf(id, stored) }
          : stored.result,
      );
    return { run: runs.get(id), results: found };
  };

  /** A verdict may rest on another commit only if that commit is run with its own inputs. */
  private childRunner(settings: RunSettings, signal: AbortSignal): RunChild {
    return async (request) => {
      const { commit, rulesFrom = commit, configuration } = request;
      const sources = this.commits?.isTrusted(rulesFrom) && (await this.commits.sources());
      if (!sources || (unlessBadInput(() => sources.lendsTo(configuration)) ?? true))
        return undefined;
      return new CommitRunner(sources, this.runToEnd, settings).resultsAt(request, signal);
    };
  }

  private start(run: Run, plan: Plan, resumed: boolean, stopping: AbortController): void {
    const { tables, emit } = this.tools;
    const { id } = run;
    emit({ type: "RunStarted", run: id, cases: plan.size, resumed });
    const cancelledElsewhere = setInterval(() => {
      if (isFinished(tables.runs.get(id).state)) stopping.abort();
    }, 2 * pollMs);
    let latestPlan = plan;
    const adopt = (next: Plan): void => {
      latestPlan = next;
      const { size: planned, skipped, digest: planDigest, warnings } = next;
      tables.runs.replan(id, next.submission, { planned, skipped, planDigest, warnings });
    };
    const { signal } = stopping;
    const runChild = this.childRunner({ ...plan.submission, parent: id }, signal);
    const ended = runPipeline(run, plan, { ...this.tools, signal, adopt, runChild })
      .then(() => emit({ type: "RunFinished", run: id, summary: tables.runs.get(id) }))
      .catch(async (error: unknown) => {
        if (signal.aborted) return;
        stopping.abort();
        await this.fail(id, error, latestPlan);
      })
      .finally(() => {
        clearInterval(cancelledElsewhere);
        stopping.abort();
        this.active.delete(id);
      });
    this.active.set(id, { stopping, ended });
  }

  private async fail(id: number, error: unknown, plan: Plan): Promise<void> {
    const message = messageOf(error);
    if (!(error instanceof FarmError || error instanceof UsageError || systemCode(error))) {
      this.tools.emit({ type: "BugFound", run: id, err: error });
    }
    const missing =
      error instanceof BuildFailed || error instanceof UsageError
        ? undefined
        : await missingFrom(this.tools.tables, id, plan.configurations).catch(() => undefined);
    const note = missing && missing !== message ? `${message}\n${missing}` : message;
    this.finish(id, error instanceof UsageError ? "invalid" : "unfinished", note, endingOf(error));
  }
}

function endingOf(error: unknown): Ending | undefined {
  if (error instanceof BuildFailed) return { kind: "buildFailed" };
  if (error instanceof InputsMissing) return { kind: "inputsMissing", missing: error.missing };
  return error instanceof NothingSelected ? { kind: "nothingSelected" } : undefined;
}

function checkRecordable({ targets, failFast }: Submission): void {
  if (targets.some(({ statusFrom }) => statusFrom !== undefined))
    throw new UsageError("A run with -N cannot be recorded.");
  if (failFast)
    throw new UsageError("A recorded run must be whole, so it cannot have --fail-fast.");
}
