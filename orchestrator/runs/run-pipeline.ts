// Takes one run from its plan to its verdict: build, look up, execute, confirm, judge, record, report.

import { setMaxListeners } from "node:events";
import { setImmediate } from "node:timers/promises";
import { Mutex } from "../../shared/async/mutex.ts";
import { mostCasesAtOnce } from "../../shared/cases/test-case.ts";
import { sum } from "../../shared/collections/groups.ts";
import { FarmError } from "../../shared/errors/errors.ts";
import type { Run, Submission } from "../../shared/runs/run.ts";
import type { Emit } from "../events/events.ts";
import type { Scheduler } from "../scheduling/scheduler.ts";
import { BuildFailed } from "../scheduling/workload.ts";
import { firstAbsence } from "../store/results/placed.ts";
import { type BuildTables, type BuiltConfiguration, build, prepare } from "./build/build.ts";
import type { Builds } from "./build/builds.ts";
import { listCases } from "./build/list-cases.ts";
import { type CaseWindow, laneOf } from "./case-window.ts";
import {
  type ConfirmContext,
  type ConfirmTables,
  confirm,
  confirmToolsOf,
} from "./confirm/confirm.ts";
import { FailFast } from "./confirm/fail-fast.ts";
import type { RunChild } from "./confirm/other-commits.ts";
import { type ConfigurationRun, startConfiguration, wasRun } from "./execute/configuration-run.ts";
import { execute } from "./execute/execute.ts";
import type { Judged } from "./judge/finding.ts";
import { type ConfigurationResults, judgeAgain } from "./judge/results.ts";
import { lookUp } from "./look-up/look-up.ts";
import { termsOf } from "./plan/admit.ts";
import type { RunContext } from "./plan/context.ts";
import { missingFrom } from "./plan/missing.ts";
import { type Plan, type PlannedConfiguration, withListed } from "./plan/plan.ts";
import { UntrackedUse } from "./plan/untracked.ts";
import { priorityOf } from "./priority.ts";
import {
  type CommitTables,
  recordCommit,
  recordStrays,
  requireOnMainLine,
  requireSameCheckout,
} from "./record/commit.ts";
import { type RecordTables, record } from "./record/record.ts";
import { settleCache } from "./record/settle-cache.ts";
import { report } from "./report/report.ts";

export type PipelineTables = BuildTables & ConfirmTables & RecordTables & CommitTables;

export interface PipelineTools<Needed = PipelineTables> {
  tables: Needed;
  builds: Builds;
  scheduler: Scheduler;
  window: CaseWindow;
  emit: Emit;
}

/** What the pipeline may ask of whoever keeps its run. */
export interface RunControls {
  runChild: RunChild;
  /** Plans another submission in the run's place. */
  planOf(submission: Submission): Promise<Plan>;
  /** Makes this the run's plan. */
  adopt(plan: Plan): void;
}

type Context = ConfirmContext & RunContext<PipelineTables>;

/** Finishes the run in the database, unless it throws. */
export async function runPipeline(
  run: Run,
  plan: Plan,
  tools: PipelineTools & RunControls,
  signal: AbortSignal,
): Promise<void> {
  if (!plan.preparation) return new Pipeline(run, plan, tools, signal).finish();
  const prepared = await tools.planOf(
    await prepare(contextOf(run, plan, tools, signal), tools.builds, plan.preparation),
  );
  tools.adopt(prepared);
  return runPipeline(run, prepared, tools, signal);
}

class Pipeline {
  /** Its plan grows by the cases that programs list. */
  private context: Context;
  /** Whether each configuration is to get its verdict, and leave memory, as soon as it can. */
  private readonly streams: boolean;
  /** Those that had their verdicts before a restart. */
  private readonly concluded: Set<string>;
  /** By configuration: why it has no results. */
  private readonly failures = new Map<string, BuildFailed>();
  private readonly failFast?: FailFast;
  /** Loading is all computing, and several configurations at once would only lengthen other callers' waits. */
  private readonly loading = new Mutex();
  private readonly planning = new Mutex();

  constructor(
    private readonly run: Run,
    plan: Plan,
    private readonly tools: PipelineTools & RunControls,
    private readonly stopped: AbortSignal,
  ) {
    this.concluded = tools.tables.runs.concluded(run.id);
    this.streams =
      run.kind !== "probe" && plan.configurations.length > 1 && plan.size > mostCasesAtOnce();
    const sizeOf = ({ size, listings }: PlannedConfiguration): number =>
      listings.length > 0 ? Number.POSITIVE_INFINITY : size;
    if (plan.submission.failFast) this.failFast = new FailFast(() => sum(this.left().map(sizeOf)));
    this.context = contextOf(run, plan, tools, stopped, this.failFast?.signal);
  }

  async finish(): Promise<void> {
    const { run, failures, failFast } = this;
    const { tables } = this.tools;
    const all = Promise.all(this.left().map((planned) => this.take(planned)));
    const open = failFast ? await failFast.outcomeOf(all) : (await all).flat();
    const runs = open.filter(({ built }) => !failures.has(built.configuration.name));

    const { context } = this;
    const built = context.plan.configurations.filter(
      ({ configuration }) => !failures.has(configuration.name),
    );
    const buildFailures = describeFailures([...failures.values()]);
    if (buildFailures && (built.length === 0 || run.kind === "probe"))
      throw new BuildFailed(buildFailures);
    const isCutShort = failFast?.signal.aborted;
    if (!isCutShort) await this.requireWhole(runs);
    if (run.kind === "probe") return void tables.runs.finish(run.id, "green");
    await this.conclude(
      isCutShort ? runs : await confirm(context, runs, true),
      this.stopped,
      () => {
        recordCommit(context);
        // Only now, since it serves the entries of all configurations, and each has had to drop its flakes.
        tables.cache.publish(run.id);
        const needsMethods = built.every(({ toolchain }) => toolchain.needsMethods);
        report(tables, run.id, buildFailures, isCutShort, needsMethods);
      },
    );
  }

  private left(): PlannedConfiguration[] {
    const { configurations } = this.context.plan;
    return configurations.filter(({ configuration }) => !this.concluded.has(configuration.name));
  }

  /** It goes on to its workers as soon as it is built, listed and looked up. Returns it unless it is over. */
  private async take(planned: PlannedConfiguration): Promise<ConfigurationRun[]> {
    const { window, builds } = this.tools;
    try {
      const made = await build(this.context, builds, planned);
      const built = made.listings.length > 0 ? await this.withItsList(made) : made;
      if (!this.streams) return [await this.execute(built)];
      await window.within(
        laneOf(this.run.id, built.need.pool),
        built.size,
        this.context.signal,
        () => this.stream(built),
      );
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
    // Each of these goes through all of its cases, and calls are answered in between.
    await setImmediate();
    await this.requireWhole([executed]);
    const confirmed = await confirm(this.context, [executed], false);
    await setImmediate();
    await this.conclude(confirmed, signal, (judged) => {
      tables.runs.conclude(this.run.id, built.configuration.name);
      for (const results of judged) this.failFast?.concluded(results);
    });
  }

  private async withItsList(built: BuiltConfiguration): Promise<BuiltConfiguration> {
    const { configuration, need, shard } = built;
    const lines = await listCases(this.context, built);
    return this.planning.run(async () => {
      const plan = await withListed(this.context.plan, configuration.name, lines);
      this.context = { ...this.context, plan };
      this.tools.adopt(plan);
      const own = plan.configurations.find(
        (each) => each.configuration.name === configuration.name,
      );
      return { ...built, ...own, need, shard };
    });
  }

  private async execute(built: BuiltConfiguration, turns = new Mutex()): Promise<ConfigurationRun> {
    const { run, failFast, context } = this;
    const { tables, untracked, signal } = context;
    const stored = (findings: Judged[]) => failFast?.note(findings, confirmToolsOf(context));
    const started = await turns.run(async () => {
      signal.throwIfAborted();
      return startConfiguration(
        context,
        { ...built, ...(await built.load()) },
        { untracked, stored },
      );
    });
    tables.runs.update(run.id, "state", "running");
    failFast?.follow(started);
    const found = await lookUp(
      started,
      tables.results.ofConfiguration(run.id, built.configuration.name, built),
    );
    return execute(found.run, found.misses);
  }

  private async requireWhole(runs: ConfigurationRun[]): Promise<void> {
    const planned = runs.map(({ built }) => built);
    const missing = await missingFrom(this.tools.tables, this.run.id, planned);
    if (missing) throw new FarmError(missing);
  }

  /** Judges and records them, and does `also`, in one transaction. */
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
      // In turn, because one configuration's changes are evidence for the next.
      const all = confirmed.map((results) => {
        const judged = judgeAgain(results);
        record(context, judged);
        if (wasRun(judged)) settleCache(judged);
        return judged;
      });
      recordStrays(
        context,
        all.map(({ judge }) => judge.heading.configuration),
      );
      also(all);
    });
  }
}

/** The first in full, and of the others their first lines. */
function describeFailures([first, ...others]: BuildFailed[]): string | undefined {
  const headings = others.map(({ message }) => message.split("\n", 1)[0]?.replace(/:$/, " too."));
  return first && [first.message.trimEnd(), ...headings].join("\n");
}

/** `cutShort` stops the run's own cases, and not its child runs. */
function contextOf(
  run: Run,
  plan: Plan,
  { tables, scheduler, window, emit, runChild }: PipelineTools & RunControls,
  stopped: AbortSignal,
  cutShort?: AbortSignal,
): Context {
  const signal = AbortSignal.any(cutShort ? [stopped, cutShort] : [stopped]);
  // Every configuration listens, and a run may have hundreds.
  setMaxListeners(0, signal);
  return {
    run,
    plan,
    terms: termsOf(tables, run.id, plan.submission, plan.listed.hasApprovers),
    tables,
    scheduler,
    emit,
    signal,
    priority: priorityOf(run, run.parent ? tables.runs.get(run.parent) : undefined),
    untracked: new UntrackedUse(plan),
    absences: { next: Math.max(firstAbsence, tables.results.rows.lastPosition(run.id) + 1) },
    casesToCome: (pool) => window.waitingIn(laneOf(run.id, pool)),
    stalled: (reason) => tables.runs.update(run.id, "note", reason),
    remark(remarks) {
      for (const text of remarks) tables.runs.remark(run.id, text);
    },
    runChild,
  };
}
