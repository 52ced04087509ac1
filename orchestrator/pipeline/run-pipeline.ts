// Takes one run from its plan to its verdict: build, look up, execute, confirm, judge, record, report.

import { setMaxListeners } from "node:events";
import { FarmError } from "../../core/errors.ts";
import type { Emit } from "../../core/events.ts";
import { groupBy, once } from "../../core/groups.ts";
import { Mutex } from "../../core/mutex.ts";
import type { Run, Submission } from "../../core/run.ts";
import type { Scheduler } from "../scheduling/scheduler.ts";
import { BuildFailed } from "../scheduling/workload.ts";
import { type BuildTables, type BuiltConfiguration, build, prepare } from "./build/build.ts";
import type { Builds } from "./build/builds.ts";
import { listCases } from "./build/list-cases.ts";
import { type ConfirmContext, type ConfirmTables, confirm, meansOf } from "./confirm/confirm.ts";
import { FailFast } from "./confirm/fail-fast.ts";
import { type ConfigurationRun, startConfiguration, wasRun } from "./execute/configuration-run.ts";
import { requireWorkingTools } from "./execute/empty-program.ts";
import { execute } from "./execute/execute.ts";
import type { Judged } from "./judge/finding.ts";
import { judgeAgain } from "./judge/results.ts";
import { lookUp } from "./look-up/look-up.ts";
import { termsOf } from "./plan/admit.ts";
import type { BaseProber, RunContext } from "./plan/context.ts";
import { missingFrom, type Plan, type PlannedConfiguration, withListed } from "./plan/plan.ts";
import { UntrackedUse } from "./plan/untracked.ts";
import {
  type CommitTables,
  recordCommit,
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
  emit: Emit;
  baseProber: BaseProber;
}

export interface Replanning {
  /** Plans another submission in the run's place. */
  planOf(submission: Submission): Promise<Plan>;
  /** Makes this the run's plan. */
  adopt(plan: Plan): void;
}

type Context = ConfirmContext & RunContext<PipelineTables>;

interface Executed {
  /** With the cases that programs have listed. */
  plan: Plan;
  runs: ConfigurationRun[];
  /** By configuration: why it has no results. */
  failures: Map<string, BuildFailed>;
}

/** Finishes the run in the database, unless it throws. */
export async function runPipeline(
  run: Run,
  first: Plan,
  tools: PipelineTools & Replanning,
  signal: AbortSignal,
): Promise<void> {
  const { tables, builds } = tools;
  if (first.preparation) {
    const prepared = await tools.planOf(
      await prepare(contextOf(run, first, tools, signal), builds, first.preparation),
    );
    tools.adopt(prepared);
    return runPipeline(run, prepared, tools, signal);
  }
  const executed: Executed = { plan: first, runs: [], failures: new Map() };
  const failFast = first.submission.failFast
    ? new FailFast(() => finalSizeOf(executed.plan))
    : undefined;
  const early = contextOf(run, first, tools, signal, failFast?.signal);
  await executeAll(early, executed, tools, failFast);

  const { plan, runs, failures } = executed;
  const context = { ...early, plan };
  const buildFailures = describeFailures([...failures.values()]);
  if (buildFailures && (runs.length === 0 || run.kind === "probe"))
    throw new BuildFailed(buildFailures);
  const isCutShort = failFast?.signal.aborted;
  const configurations = plan.configurations.filter(
    ({ configuration }) => !failures.has(configuration.name),
  );
  const missing = isCutShort
    ? undefined
    : missingFrom({ configurations }, tables.results.positions(run.id));
  if (missing) throw new FarmError(missing);
  if (run.kind === "probe") return void tables.runs.finish(run.id, "green");
  const confirmed = isCutShort ? runs : await confirm(context, runs);

  await requireSameCheckout(context);
  signal.throwIfAborted();
  tables.write(() => {
    if (tables.runs.get(run.id).finishedAt !== undefined) return;
    requireOnMainLine(context);
    // In turn, because one configuration's changes are evidence for the next.
    for (const results of confirmed) {
      const judged = judgeAgain(results);
      record(context, judged);
      if (wasRun(judged)) settleCache(judged);
    }
    recordCommit(context);
    report(tables, run.id, buildFailures, isCutShort);
  });
}

function finalSizeOf({ configurations, size }: Plan): number {
  return configurations.some(({ listings }) => listings.length > 0)
    ? Number.POSITIVE_INFINITY
    : size;
}

/** The first in full, and of the others their first lines. */
function describeFailures([first, ...others]: BuildFailed[]): string | undefined {
  const headings = others.map(({ message }) => message.split("\n", 1)[0]?.replace(/:$/, " too."));
  return first && [first.message.trimEnd(), ...headings].join("\n");
}

/** Each configuration goes on to its workers as soon as it is built, listed and looked up. It fills in `executed`. */
async function executeAll(
  context: Context,
  executed: Executed,
  { builds, adopt }: PipelineTools & Replanning,
  failFast?: FailFast,
): Promise<void> {
  const { run, tables, untracked } = context;
  const stored = (findings: Judged[]) => failFast?.note(findings, meansOf(context));
  const earlier = groupBy(tables.results.all(run.id), ({ result }) => result.configuration);
  const planning = new Mutex();
  const withItsList = async (built: BuiltConfiguration): Promise<BuiltConfiguration> => {
    const { configuration, need, shard } = built;
    const lines = await listCases(context, built);
    return planning.run(async () => {
      executed.plan = await withListed(executed.plan, configuration.name, lines);
      adopt(executed.plan);
      const own = executed.plan.configurations.find(
        (each) => each.configuration.name === configuration.name,
      );
      return { ...built, ...own, need, shard };
    });
  };
  const complete = async (planned: PlannedConfiguration): Promise<ConfigurationRun> => {
    const built = await build(context, builds, planned);
    const whole = built.listings.length > 0 ? await withItsList(built) : built;
    tables.runs.update(run.id, "state", "running");
    const started = startConfiguration(context, whole, { untracked, stored });
    failFast?.follow(started);
    const found = await lookUp(started, earlier.get(planned.configuration.name) ?? []);
    await requireWorkingTools(found.run, found.misses);
    return execute(found.run, found.misses);
  };
  const all = Promise.all(
    context.plan.configurations.map((planned) =>
      complete(planned).catch((error: unknown) => {
        if (!(error instanceof BuildFailed)) throw error;
        executed.failures.set(planned.configuration.name, error);
        return [];
      }),
    ),
  );
  const runs = failFast ? await failFast.outcomeOf(all) : (await all).flat();
  executed.runs = runs.filter(({ built }) => !executed.failures.has(built.configuration.name));
}

/** `cutShort` stops the run's own cases, and not its runs of other commits. */
function contextOf(
  run: Run,
  plan: Plan,
  { tables, scheduler, emit, baseProber }: PipelineTools,
  stopped: AbortSignal,
  cutShort?: AbortSignal,
): Context {
  const signal = AbortSignal.any(cutShort ? [stopped, cutShort] : [stopped]);
  // Every configuration listens, and a run may have hundreds.
  setMaxListeners(0, signal);
  const prober = once(() => baseProber(plan.submission));
  return {
    run,
    plan,
    terms: termsOf(tables, run.id, plan.submission, plan.listed.hasApprovers),
    tables,
    scheduler,
    emit,
    signal,
    untracked: new UntrackedUse(plan),
    stalled: (reason) => tables.runs.update(run.id, "note", reason),
    remark(remarks) {
      for (const text of remarks) tables.runs.remark(run.id, text);
    },
    probe: (rulesFrom) => async (commit, configuration, names, repeat) =>
      (await prober())?.probe(commit, configuration, names, repeat, stopped, rulesFrom),
  };
}
