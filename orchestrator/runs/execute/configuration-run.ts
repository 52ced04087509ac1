// One configuration in one run: its results so far, and what it takes to get more.

import type { TaskReport } from "../../../shared/jobs/job.ts";
import { ConfigurationCache } from "../../cache/configuration-cache.ts";
import { nameOnRecord } from "../../history/branches/aliases.ts";
import type { ReadyConfiguration } from "../build/build.ts";
import type { JudgedTest } from "../judge/finished-test.ts";
import { Judge } from "../judge/judge.ts";
import type { ConfigurationResults } from "../judge/results.ts";
import type { RunContext } from "../plan/context.ts";
import type { PlannedConfiguration } from "../plan/plan.ts";
import { type Origin, type ReadingContext, readReport } from "../read/read-report.ts";
import { ReportReader } from "../read/report-reader.ts";
import { Dispatcher } from "./dispatcher.ts";
import { MissingInputs } from "./missing-inputs.ts";
import { Provenance } from "./provenance.ts";

export interface ConfigurationRun extends ConfigurationResults, ReadingContext {
  /** Whether the cases may share processes. */
  readonly warm: boolean;
  readonly cache: ConfigurationCache;
  readonly dispatcher: Dispatcher;
  readonly missingInputs: MissingInputs;
  onStored(tests: JudgedTest[]): void;
}

export function startConfiguration(
  context: RunContext,
  built: ReadyConfiguration,
  onStored: ConfigurationRun["onStored"],
): ConfigurationRun {
  const { run, tables } = context;
  const { submission, source } = context.plan;
  const { toolchain, shard } = built;
  const warm = submission.warm ?? (run.kind === "try" || toolchain.isWarmWhenRecorded === true);
  const { noCache } = submission;
  const provenance = new Provenance(context, built);
  const lookup = { ...built, run, noCache, source, warm, provenance };
  const cache = new ConfigurationCache(tables.cache, lookup);
  const methods = new ReportReader(context, built);
  return {
    context,
    built,
    judge: judgeFor(context, built),
    tests: new Map(),
    warm,
    methods,
    cache,
    dispatcher: new Dispatcher(context, built, cache.isEnabled ? provenance : undefined, methods),
    missingInputs: new MissingInputs(submission, shard),
    onStored,
  };
}

export function judgeFor(
  { run, basis, tables, plan }: RunContext,
  planned: PlannedConfiguration,
): Judge {
  const { configuration, statusFrom } = planned;
  const alias =
    run.kind === "try" ? nameOnRecord(tables, planned, plan.submission.host) : undefined;
  const names = { configuration: configuration.name, statusFrom, alias };
  return new Judge(tables, names, basis, (test) => tables.results.logOf(run.id, test));
}

/** Every report goes this one way, from a worker or from the cache: it is read, and then judged. */
export function judgeReport(run: ConfigurationRun, report: TaskReport, from: Origin): JudgedTest[] {
  return run.judge.judgeAttempts(readReport(run, report, from));
}

/** A configuration that the project has dropped has results too, and ran nothing. */
export function wasRun(results: ConfigurationResults): results is ConfigurationRun {
  return "dispatcher" in results;
}
