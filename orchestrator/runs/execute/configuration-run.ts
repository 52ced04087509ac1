// One configuration in one run: its results so far, and the means to get more.

import { ConfigurationCache } from "../../cache/configuration-cache.ts";
import { nameOnRecord } from "../../history/main-line/aliases.ts";
import type { Tables } from "../../store/store.ts";
import type { ReadyConfiguration } from "../build/build.ts";
import { Judge, type JudgeTables } from "../judge/judge.ts";
import type { ConfigurationResults } from "../judge/results.ts";
import type { RunContext } from "../plan/context.ts";
import { caseAt } from "../plan/plan.ts";
import { Dispatcher, type DispatchTables } from "./dispatcher.ts";
import { MethodReader } from "./method-reader.ts";
import { MissingInputs } from "./missing-inputs.ts";
import type { OutputReaders } from "./read-output.ts";
import { type Listeners, ResultWriter } from "./result-writer.ts";

export type ExecutionTables = JudgeTables &
  DispatchTables &
  Tables<"results" | "cache" | "screenshots">;

export interface ConfigurationRun extends ConfigurationResults {
  readonly context: RunContext<ExecutionTables>;
  readonly built: ReadyConfiguration;
  /** Whether its cases may share processes. */
  readonly warm: boolean;
  readonly readers: OutputReaders;
  readonly cache: ConfigurationCache;
  readonly dispatcher: Dispatcher;
  readonly writer: ResultWriter;
  readonly missingInputs: MissingInputs;
}

export function startConfiguration(
  context: RunContext<ExecutionTables>,
  built: ReadyConfiguration,
  listeners: Listeners,
): ConfigurationRun {
  const { run, terms, tables } = context;
  const { submission, source } = context.plan;
  const { configuration, statusFrom, toolchain, runner, shard } = built;
  const alias = run.kind === "try" ? nameOnRecord(tables, built, submission.host) : undefined;
  const heading = { configuration: configuration.name, statusFrom, alias };
  const warm = submission.warm ?? (run.kind === "try" || toolchain.isWarmWhenRecorded === true);
  const { noCache } = submission;
  const cache = new ConfigurationCache({
    ...built,
    table: tables.cache,
    run,
    noCache,
    source,
    warm,
  });
  const methods = new MethodReader((position) => caseAt(built, position).methods);
  return {
    context,
    built,
    judge: new Judge(tables, heading, terms, (finding) => tables.results.logOf(run.id, finding)),
    findings: new Map(),
    warm,
    readers: { runner, tree: source.tree, methods },
    cache,
    dispatcher: new Dispatcher(context, built, cache.serves, methods),
    writer: new ResultWriter(context, built, cache, listeners),
    missingInputs: new MissingInputs(submission, shard),
  };
}

/** A configuration that the project has dropped has results too, and ran nothing. */
export function wasRun(results: ConfigurationResults): results is ConfigurationRun {
  return "dispatcher" in results;
}
