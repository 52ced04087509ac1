// Takes one run from its plan to its verdict: build, look up, execute, confirm, judge, record, report.

import { setMaxListeners } from "node:events";
import { FarmError } from "../../core/errors.ts";
import type { Emit } from "../../core/events.ts";
import { groupBy, once } from "../../core/groups.ts";
import type { Run, Submission } from "../../core/run.ts";
import type { Scheduler } from "../scheduling/scheduler.ts";
import { type BuiltConfiguration, build } from "./build/build.ts";
import type { Builds } from "./build/builds.ts";
import { listCases } from "./build/list-cases.ts";
import { type ConfirmContext, type ConfirmTables, confirm, meansOf } from "./confirm/confirm.ts";
import { FailFast } from "./confirm/fail-fast.ts";
import { type ConfigurationRun, startConfiguration, wasRun } from "./execute/configuration-run.ts";
import { execute } from "./execute/execute.ts";
import type { Judged } from "./judge/finding.ts";
import { judgeAgain } from "./judge/results.ts";
import { lookUp } from "./look-up/look-up.ts";
import { termsOf } from "./plan/admit.ts";
import type { BaseProber, RunContext } from "./plan/context.ts";
import { missingFrom, type Plan } from "./plan/plan.ts";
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

export type PipelineTables = ConfirmTables & RecordTables & CommitTables;

export interface PipelineTools<Needed = PipelineTables> {
  tables: Needed;
  builds: Builds;
  scheduler: Scheduler;
  emit: Emit;
  baseProber: BaseProber;
}

export interface Replanning {
  /** Makes this the run's submission, and returns its plan. */
  planAgain(submission: Submission): Promise<Plan>;
}

/** Finishes the run in the database, unless it throws. */
export async function runPipeline(
  run: Run,
  plan: Plan,
  tools: PipelineTools & Replanning,
  signal: AbortSignal,
): Promise<void> {
  const { tables } = tools;
  const failFast = plan.submission.failFast ? new FailFast(plan.size) : undefined;
  const context = contextOf(run, plan, tools, signal, failFast?.signal);

  const built = await build(context, tools.builds);
  if (built.some(({ listings }) => listings.length > 0)) {
    const listed = await listCases(context, built);
    return runPipeline(run, await tools.planAgain({ ...plan.submission, listed }), tools, signal);
  }
  tables.runs.update(run.id, "state", "running");
  const executed = await lookUpAndExecute(context, built, failFast);
  const isCutShort = failFast?.signal.aborted;
  const missing = isCutShort ? undefined : missingFrom(plan, tables.results.positions(run.id));
  if (missing) throw new FarmError(missing);
  if (run.kind === "probe") return void tables.runs.finish(run.id, "green");
  const confirmed = isCutShort ? executed : await confirm(context, executed);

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
    report(tables, run.id);
  });
}

/** Each configuration goes on to its workers as soon as it is looked up. */
function lookUpAndExecute(
  context: ConfirmContext,
  built: BuiltConfiguration[],
  failFast?: FailFast,
): Promise<ConfigurationRun[]> {
  const { run, tables, untracked } = context;
  const stored = (findings: Judged[]) => failFast?.note(findings, meansOf(context));
  const started = built.map((each) => startConfiguration(context, each, { untracked, stored }));
  const earlier = groupBy(tables.results.all(run.id), ({ result }) => result.configuration);
  const complete = async (each: ConfigurationRun): Promise<ConfigurationRun> => {
    const found = await lookUp(each, earlier.get(each.built.configuration.name) ?? []);
    return execute(found.run, found.misses);
  };
  const completeAll = () => Promise.all(started.map(complete));
  return failFast ? failFast.outcomeOf(started, completeAll) : completeAll();
}

/** `cutShort` stops the run's own cases, and not its runs of other commits. */
function contextOf(
  run: Run,
  plan: Plan,
  { tables, scheduler, emit, baseProber }: PipelineTools,
  stopped: AbortSignal,
  cutShort?: AbortSignal,
): ConfirmContext & RunContext<PipelineTables> {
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
