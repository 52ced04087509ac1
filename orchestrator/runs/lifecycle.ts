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
  OverLimit,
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
import { culpritNote } from "./crashes.ts";
import { admit, requireBaseRun } from "./plan/admit.ts";
import type { RunChild } from "./plan/context.ts";
import { missingFrom } from "./plan/missing.ts";
import { earlierDigestOf, type Plan } from "./plan/plan.ts";
import { resumeRuns } from "./resume.ts";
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
  private readonly closing = new AbortController();

  constructor(
    private readonly tools: PipelineTools,
    private readonly queues: Queues,
    private readonly commits?: CommitSupply,
  ) {}

  /** Until the run has its id, only `withdrawn` can cancel it. */
  async submit(submission: Submission, caller: Caller, withdrawn?: AbortSignal): Promise<Run> {
    const stopping = new AbortController();
    const withdraw = (): void => stopping.abort(withdrawn?.reason);
    withdrawn?.throwIfAborted();
    withdrawn?.addEventListener("abort", withdraw);
    try {
      return await this.planAndStart(submission, caller, stopping);
    } catch (error) {
      stopping.abort();
      const isProbe = submission.kind === "probe";
      if (!(error instanceof (isProbe ? NothingSelected : OverLimit))) throw error;
      const refused = { ...submission, submitter: caller.name };
      const state = this.stateAfter(error, refused);
      const run = this.tools.tables.runs.addRefused(refused, state, error.message, endingOf(error));
      // Released clients need the error: `farm bisect` sets no purpose, and `--detach` takes any run as started.
      if (isProbe ? !submission.purpose : state === "invalid") throw error;
      return run;
    } finally {
      withdrawn?.removeEventListener("abort", withdraw);
    }
  }

  /** Makes the farm's own runs of other commits. Undefined if it has no repository. */
  async commitRunner(settings?: RunSettings): Promise<CommitRunner | undefined> {
    const sources = await this.commits?.sources();
    return sources && new CommitRunner(sources, this.runToEnd, settings);
  }

  async *watch(runId: number, signal: AbortSignal): AsyncIterable<Run> {
    const { runs } = this.tools.tables;
    for (let seen = ""; !signal.aborted && !this.closing.signal.aborted; ) {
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

  /** Returns at once, and the runs that an earlier orchestrator left go on meanwhile. */
  resume(): void {
    const { tables, emit } = this.tools;
    resumeRuns({
      runs: tables.runs,
      signal: this.closing.signal,
      goOn: (id) => this.drive(id, new AbortController(), (signal) => this.goOn(id, signal)),
      cancel: (id) => this.finish(id, "cancelled"),
      blame: (id) => this.end(id, new OverLimit(culpritNote)),
    }).catch((error: unknown) => emit({ type: "BugFound", err: error }));
  }

  /** Stops the pipelines, and leaves the runs as they are for `resume`. */
  async close(): Promise<void> {
    this.closing.abort();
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
    stopping.signal.throwIfAborted();
    const trouble = this.closing.signal.aborted
      ? "The orchestrator is stopping"
      : this.queues.trouble();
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
    void this.drive(run.id, stopping, () => this.runPlan(run, plan, false, stopping.signal));
    return run;
  }

  /** Submits a run in the farm's own name, and resolves once nothing works on it any more. */
  readonly runToEnd: RunToEnd = async (submission, signal) => {
    const { runs, results } = this.tools.tables;
    const { id } = await this.submit(submission, farmCaller, signal);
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

  /** Keeps a run active while `work` lasts. Finishing the run stops the work. */
  private drive(
    id: number,
    stopping: AbortController,
    work: (signal: AbortSignal) => Promise<void>,
  ): Promise<void> {
    const { tables, emit } = this.tools;
    const cancelledElsewhere = setInterval(() => {
      if (isFinished(tables.runs.get(id).state)) stopping.abort();
    }, 2 * pollMs);
    this.setGoing(id, true);
    stopping.signal.addEventListener("abort", () => this.setGoing(id, false));
    const ended = work(stopping.signal)
      .catch((error: unknown) => emit({ type: "BugFound", run: id, err: error }))
      .finally(() => {
        clearInterval(cancelledElsewhere);
        stopping.abort();
        this.active.delete(id);
      });
    this.active.set(id, { stopping, ended });
    return ended;
  }

  private setGoing(id: number, isGoing: boolean): void {
    const { tables, emit, isServing } = this.tools;
    try {
      if (isServing) tables.runs.setGoing(id, isGoing);
    } catch (error) {
      emit({ type: "SavingFailed", run: id, cause: messageOf(error) });
    }
  }

  private async goOn(id: number, signal: AbortSignal): Promise<void> {
    const { runs } = this.tools.tables;
    let plan: Plan;
    try {
      runs.update(id, "note", undefined);
      plan = await this.tools.planner.plan(runs.submissionOf(id), signal);
      const digest = runs.planDigestOf(id);
      if (plan.digest !== digest && (await earlierDigestOf(plan)) !== digest)
        throw new FarmError("this version plans other cases.");
    } catch (error) {
      if (signal.aborted) return;
      const note = `The run could not go on after a restart: ${messageOf(error)}`;
      return this.end(id, error instanceof OverLimit ? error : new FarmError(note));
    }
    if (!signal.aborted) await this.runPlan(runs.get(id), plan, true, signal);
  }

  private async runPlan(
    run: Run,
    plan: Plan,
    resumed: boolean,
    signal: AbortSignal,
  ): Promise<void> {
    const { tables, emit } = this.tools;
    const { id } = run;
    emit({ type: "RunStarted", run: id, cases: plan.size, resumed });
    let latestPlan = plan;
    const adopt = (next: Plan): void => {
      latestPlan = next;
      const { size: planned, skipped, digest: planDigest, warnings } = next;
      tables.runs.replan(id, next.submission, { planned, skipped, planDigest, warnings });
    };
    const runChild = this.childRunner({ ...plan.submission, parent: id }, signal);
    try {
      await runPipeline(run, plan, { ...this.tools, signal, adopt, runChild });
      emit({ type: "RunFinished", run: id, summary: tables.runs.get(id) });
    } catch (error) {
      if (signal.aborted) return;
      this.active.get(id)?.stopping.abort();
      await this.fail(id, error, latestPlan);
    }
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
    this.end(id, error, missing && missing !== message ? `${message}\n${missing}` : message);
  }

  private end(id: number, error: unknown, note = messageOf(error)): void {
    this.finish(id, this.stateAfter(error, this.tools.tables.runs.get(id)), note, endingOf(error));
  }

  /** A limit makes only the trybot's runs red. A person's is invalid, and a probe has no verdict. */
  private stateAfter(
    error: unknown,
    { kind, submitter }: Pick<Run, "kind" | "submitter">,
  ): "red" | "invalid" | "unfinished" {
    const isTrybots = this.tools.isServing && submitter === farmCaller.name && kind !== "probe";
    if (error instanceof OverLimit && isTrybots) return "red";
    return error instanceof UsageError ? "invalid" : "unfinished";
  }
}

function endingOf(error: unknown): Ending | undefined {
  if (error instanceof OverLimit) return { kind: "overLimit" };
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
