// Takes one run from its plan to its verdict: build, look up, execute, confirm and record.

import { setMaxListeners } from "node:events";
import { setImmediate } from "node:timers/promises";
import { weightOf } from "../../runtime/suites/selection/group.ts";
import { Mutex } from "../../shared/async/mutex.ts";
import { sum } from "../../shared/collections/groups.ts";
import { FarmError } from "../../shared/errors/errors.ts";
import { isBuildCheck } from "../../shared/runs/broken-build.ts";
import type { Run, Submission } from "../../shared/runs/run.ts";
import { BuildFailed } from "../scheduling/workload.ts";
import { firstAbsentPosition } from "../store/results/stored-result.ts";
import { finishBuildCheck, requireStartable } from "./broken-builds/build-check.ts";
import { withPassedBuild } from "./broken-builds/build-result.ts";
import { judgeFailedBuilds } from "./broken-builds/judge-failure.ts";
import { type BuiltConfiguration, build, prepare } from "./build/build.ts";
import type { Builds } from "./build/builds.ts";
import { noteOn } from "./build/failure.ts";
import { listCases } from "./build/list-cases.ts";
import { type CaseWindow, laneOf } from "./case-window.ts";
import { confirm, confirmToolsOf } from "./confirm/confirm.ts";
import { FailFast } from "./confirm/fail-fast.ts";
import { type ConfigurationRun, startConfiguration, wasRun } from "./execute/configuration-run.ts";
import { execute } from "./execute/execute.ts";
import type { JudgedTest } from "./judge/finished-test.ts";
import { type ConfigurationResults, judgeAgain, withTests } from "./judge/results.ts";
import { lookUp } from "./look-up/look-up.ts";
import { verdictBasisOf } from "./plan/admit.ts";
import { mostCasesAtOnce } from "./plan/cases-at-once.ts";
import type { RunContext } from "./plan/context.ts";
import { missingFrom } from "./plan/missing.ts";
import { type Plan, type PlannedConfiguration, withListed } from "./plan/plan.ts";
import type { Planner } from "./plan/planner.ts";
import { UntrackedUse } from "./plan/untracked.ts";
import { priorityOf } from "./priority.ts";
import {
  noteUntrackedBuild,
  requireOnMainLine,
  requireSameCheckout,
  saveTestSetup,
} from "./record/commit.ts";
import { finishRun } from "./record/finish-run.ts";
import { recordOwners } from "./record/owners.ts";
import { record } from "./record/record.ts";
import { updateCache } from "./record/update-cache.ts";

/** The parts of the orchestrator that all runs share. */
export interface PipelineTools extends Pick<RunContext, "tables" | "scheduler" | "emit"> {
  planner: Planner;
  builds: Builds;
  window: CaseWindow;
  /** The farm is a server, with tokens and roles. */
  isServing: boolean;
}

interface RunTools extends PipelineTools, Pick<RunContext, "signal" | "runChild"> {
  /** Makes this the run's plan. */
  adopt(plan: Plan): void;
}

/** Finishes the run in the database, unless it throws. */
export async function runPipeline(run: Run, plan: Plan, tools: RunTools): Promise<void> {
  const { preparation } = plan;
  if (!preparation) return new Pipeline(run, plan, tools).finish();
  let submission: Submission;
  try {
    submission = await prepare(contextOf(run, plan, tools), tools.builds, preparation);
  } catch (error) {
    // A step that uses the network can fail by nobody's fault.
    if (!(error instanceof BuildFailed) || preparation.job.hasNetwork) throw error;
    return new Pipeline(run, plan, tools).finishUnprepared(error);
  }
  const prepared = await tools.planner.plan(submission, tools.signal);
  tools.adopt(prepared);
  return runPipeline(run, prepared, tools);
}

class Pipeline {
  /** The context is replaced whenever the plan grows by the cases that a program lists. */
  private context: RunContext;
  /** Whether each configuration is to get its verdict, and leave memory, as soon as it can. */
  private readonly streams: boolean;
  /** The configurations that had their verdicts before a restart. */
  private readonly concluded: Set<string>;
  /** The failed builds, by configuration. */
  private readonly failures = new Map<string, BuildFailed>();
  private readonly failFast?: FailFast;
  /** Loading only computes, so loading several configurations at once would just delay calls. */
  private readonly loading = new Mutex();
  private readonly planning = new Mutex();
  private noteTestFiles: Awaited<ReturnType<typeof recordOwners>>;

  constructor(
    private readonly run: Run,
    plan: Plan,
    private readonly tools: RunTools,
  ) {
    this.concluded = tools.tables.runs.concluded(run.id);
    const isLarge = sum(plan.configurations.map(weightOf)) > mostCasesAtOnce();
    this.streams = run.kind !== "probe" && plan.configurations.length > 1 && isLarge;
    const sizeOf = ({ size, listings }: PlannedConfiguration): number =>
      listings.length > 0 ? Number.POSITIVE_INFINITY : size;
    if (plan.submission.failFast) this.failFast = new FailFast(() => sum(this.left().map(sizeOf)));
    this.context = contextOf(run, plan, tools, this.failFast?.signal);
  }

  async finish(): Promise<void> {
    const { run, failures, failFast } = this;
    const { tables } = this.tools;
    if (run.kind === "recorded") this.noteTestFiles = await recordOwners(this.context);
    const all = Promise.all(this.left().map((planned) => this.advance(planned)));
    const open = failFast ? await failFast.outcomeOf(all) : (await all).flat();
    const runs = open.filter(({ built }) => !failures.has(built.configuration.name));

    const { context } = this;
    if (isBuildCheck(context.plan.submission)) return finishBuildCheck(context, failures);
    const buildFailures = noteOn([...failures.values()]);
    if (buildFailures && run.kind === "probe") throw new BuildFailed(buildFailures);
    const isCutShort = failFast?.signal.aborted;
    if (!isCutShort) await this.requireWhole(runs);
    if (run.kind === "probe") return void tables.runs.finish(run.id, "green");
    const confirmed = isCutShort ? runs : await confirm(context, runs, true);
    const failed = await judgeFailedBuilds(context, failures);
    await this.conclude([...confirmed, ...failed.results], this.tools.signal, () => {
      saveTestSetup(context);
      // Publishing comes last, since every configuration must first have withheld its flakes.
      tables.cache.publish(run.id);
      if (buildFailures) tables.runs.setDetail(run.id, "failedBuilds", failed.summaries);
      const needsMethods = context.plan.configurations.every((each) => each.toolchain.needsMethods);
      finishRun(tables, run.id, { buildFailures, isCutShort, needsMethods });
    });
  }

  /** Without its `prepare` step, no configuration can be built. */
  finishUnprepared(failure: BuildFailed): Promise<void> {
    for (const { configuration } of this.left()) this.failures.set(configuration.name, failure);
    return this.finish();
  }

  private left(): PlannedConfiguration[] {
    return this.context.plan.configurations.filter(
      ({ configuration: { name } }) => !this.concluded.has(name) && !this.failures.has(name),
    );
  }

  /** Builds and runs one configuration, and returns it unless it has failed or concluded. */
  private async advance(planned: PlannedConfiguration): Promise<ConfigurationRun[]> {
    const { window, builds } = this.tools;
    try {
      const made = await build(this.context, builds, planned);
      if (isBuildCheck(this.context.plan.submission)) {
        await requireStartable(this.context, made);
        return [];
      }
      const built = made.listings.length > 0 ? await this.withListedCases(made) : made;
      if (!this.streams) return [await this.execute(built)];
      const lane = laneOf(this.run.id, built.need.pool);
      await window.withRoom(lane, built, this.context.signal, () => this.stream(built));
    } catch (error) {
      if (!(error instanceof BuildFailed)) throw error;
      this.failures.set(planned.configuration.name, error);
    }
    return [];
  }

  private async stream(built: BuiltConfiguration): Promise<void> {
    const { tables } = this.tools;
    const { signal } = this.context;
    const executed = await this.execute(built, this.loading);
    // Each of these steps goes through all the cases, so calls are answered in between.
    await setImmediate();
    await this.requireWhole([executed]);
    const confirmed = await confirm(this.context, [executed], false);
    await setImmediate();
    await this.conclude(confirmed, signal, (judged) => {
      tables.runs.conclude(this.run.id, built.configuration.name);
      for (const results of judged) this.failFast?.concluded(results);
    });
  }

  private async withListedCases(built: BuiltConfiguration): Promise<BuiltConfiguration> {
    const { need, shard } = built;
    const { name } = built.configuration;
    const lines = await listCases(this.context, built);
    return this.planning.run(async () => {
      const plan = await withListed(this.context.plan, name, lines);
      this.context = { ...this.context, plan };
      this.tools.adopt(plan);
      const replanned = plan.configurations.find((each) => each.configuration.name === name);
      return { ...built, ...replanned, need, shard };
    });
  }

  private async execute(built: BuiltConfiguration, turns = new Mutex()): Promise<ConfigurationRun> {
    const { run, failFast, context } = this;
    const onStored = (tests: JudgedTest[]) => failFast?.note(tests, confirmToolsOf(context));
    const started = await turns.run(async () => {
      context.signal.throwIfAborted();
      const loaded = await built.load();
      this.noteTestFiles?.(loaded.cases, built.digest);
      return startConfiguration(context, { ...built, ...loaded }, onStored);
    });
    context.tables.runs.update(run.id, "state", "running");
    failFast?.follow(started);
    const { tests, misses } = await lookUp(started);
    return execute(withTests(started, tests), misses);
  }

  private async requireWhole(runs: ConfigurationRun[]): Promise<void> {
    const planned = runs.map(({ built }) => built);
    const missing = await missingFrom(this.tools.tables, this.run.id, planned);
    if (missing) throw new FarmError(missing);
  }

  /** Judges and records these configurations, and calls `also`, in one transaction. */
  private async conclude(
    confirmed: ConfigurationResults[],
    signal: AbortSignal,
    also: (judged: ConfigurationResults[]) => void,
  ): Promise<void> {
    const { context } = this;
    const { tables, run } = context;
    await requireSameCheckout(context);
    signal.throwIfAborted();
    tables.write(() => {
      if (tables.runs.get(run.id).finishedAt !== undefined) return;
      requireOnMainLine(context);
      // The configurations go in turn, because the changes of one are evidence for the next.
      const all = confirmed.map((results) => {
        const current = judgeAgain(results);
        const judged = wasRun(current) ? withPassedBuild(current) : current;
        record(context, judged);
        noteUntrackedBuild(context, judged.judge);
        if (wasRun(judged)) updateCache(judged);
        return judged;
      });
      also(all);
    });
  }
}

/** `cutShort` stops the run's own cases, and not its child runs. */
function contextOf(run: Run, plan: Plan, tools: RunTools, cutShort?: AbortSignal): RunContext {
  const { tables, scheduler, window, emit, runChild, isServing } = tools;
  const basis = verdictBasisOf(tables, run.id, plan.submission, plan.testSetup.hasApprovers);
  const signal = AbortSignal.any(cutShort ? [tools.signal, cutShort] : [tools.signal]);
  const stalled = (cause?: string): void => {
    // A run that waits for a child run waits for the same reason.
    for (let id: number | undefined = run.id; id; id = tables.runs.find(id)?.parent) {
      const { note, finishedAt } = tables.runs.find(id) ?? {};
      if (note === cause || finishedAt) continue;
      tables.runs.update(id, "note", cause);
      emit({ type: "RunStalled", run: id, cause });
    }
  };
  // What a run waited for before a restart may be there now.
  if (run.note) stalled(undefined);
  const worker = run.kind === "probe" ? plan.submission.worker : undefined;
  // Every configuration listens, and a run may have hundreds.
  setMaxListeners(0, signal);
  return {
    run,
    plan,
    basis: { ...basis, isServing },
    tables,
    scheduler,
    emit,
    signal,
    priority: priorityOf(run, run.parent ? tables.runs.get(run.parent) : undefined),
    untracked: new UntrackedUse(plan),
    absences: { next: Math.max(firstAbsentPosition, tables.results.rows.lastPosition(run.id) + 1) },
    casesToCome: (pool) => window.waitingIn(laneOf(run.id, pool)),
    stalled,
    perform: (work) => scheduler.perform({ worker, ...work, runId: run.id, stalled }, signal),
    remark: (text) => tables.runs.remark(run.id, text),
    runChild,
  };
}
