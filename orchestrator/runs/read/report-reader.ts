// Has one configuration's output parsed on another thread, ahead of its synchronous judging.

import { isUnexpectedFailure } from "../../../runtime/reports/methods/report.ts";
import { chargingPatterns } from "../../../shared/async/time-bound.ts";
import { weaklyMemoised } from "../../../shared/collections/caches.ts";
import { once, sum } from "../../../shared/collections/groups.ts";
import { UsageError } from "../../../shared/errors/errors.ts";
import type { Execution, TaskReport } from "../../../shared/jobs/job.ts";
import type { Run } from "../../../shared/runs/run.ts";
import { ThreadPool } from "../../../shared/threads/thread-pool.ts";
import type { ReadyConfiguration } from "../build/build.ts";
import type { RunContext } from "../plan/context.ts";
import { caseAt } from "../plan/plan.ts";
import { planningLimits } from "../plan/planner.ts";
import {
  type Output,
  outputToParse,
  type Parsed,
  type ParseReply,
  type ParseRequest,
  parseOutput,
} from "./parse-output.ts";
import { ReadingBudget } from "./reading-budget.ts";

const threads = once(
  () => new ThreadPool<ParseRequest, ParseReply>("reports", { size: 4, limits: planningLimits() }),
);

export const budgetOf = weaklyMemoised((_: Run) => new ReadingBudget());

/** Fewer characters take about 20 ms, which does not repay another thread's start. */
const leastForThread = 100_000;

interface Pending {
  position: number;
  output: Output;
  outcome?: Parsed | UsageError;
}

export class ReportReader {
  /** A batch goes through the queue and comes back as other objects, so it is found by its content. */
  private readonly pending = new Map<number, Pending[]>();
  /** A warm report may be judged again, once a cold run has been compared with it. */
  private readonly ofWarm = new WeakMap<Execution, Parsed>();
  private readonly budget: ReadingBudget;
  /** Whether any case has output to parse. */
  readonly hasWork: boolean;

  constructor(
    private readonly context: Pick<RunContext, "run" | "signal" | "plan">,
    private readonly built: ReadyConfiguration,
  ) {
    this.budget = budgetOf(context.run);
    this.hasWork = built.cases.some(({ methods, staticErrors }) => methods || staticErrors);
  }

  /** Parses these reports, and then calls `judging`. What parsing throws, `read` does. */
  async ahead<T>(reports: TaskReport[], judging: () => T | Promise<T>): Promise<T> {
    const all = reports.flatMap(({ taskId: position, executions }) =>
      executions.flatMap((execution): Pending[] => {
        const output = outputToParse(caseAt(this.built, position), execution);
        return output ? [{ position, output }] : [];
      }),
    );
    // With a pattern or a status file, even a short output can be slow, which a server cannot risk.
    const least = this.context.plan.isServed ? 0 : leastForThread;
    if (all.length === 0 || sum(all.map(({ output }) => output.log.length)) < least)
      return judging();
    await this.budget.turns.run(() => this.parseOnThread(all));
    for (const each of all)
      this.pending.set(each.position, [...(this.pending.get(each.position) ?? []), each]);
    try {
      return await judging();
    } finally {
      for (const each of all) {
        const rest = this.pending.get(each.position)?.filter((other) => other !== each) ?? [];
        if (rest.length > 0) this.pending.set(each.position, rest);
        else this.pending.delete(each.position);
      }
    }
  }

  read(position: number, execution: Execution): Parsed {
    const output = outputToParse(caseAt(this.built, position), execution);
    if (!output) return {};
    const { outcome = this.ofWarm.get(execution) ?? this.parseHere(position, output) } =
      this.pending.get(position)?.find((each) => isSame(each.output, output)) ?? {};
    if (outcome instanceof UsageError) throw outcome;
    if (execution.warm) this.ofWarm.set(execution, outcome);
    return outcome;
  }

  private parseHere(position: number, output: Output): Parsed {
    const { patterns } = this.budget;
    const parsed = chargingPatterns(patterns, () => parseOutput(output, this.built.runner));
    this.count(position, parsed);
    return parsed;
  }

  private async parseOnThread(all: Pending[]): Promise<void> {
    const { budget, built, context } = this;
    const request: ParseRequest = {
      outputs: all.map(({ output }) => output),
      runner: [built.definition, built.configuration, built.shard.vm],
      patterns: budget.patterns,
    };
    const options = { isUrgent: context.run.kind === "recorded", account: budget.account };
    try {
      const { parsed, patterns } = await threads().run(request, context.signal, options);
      budget.patterns = patterns;
      for (const [at, each] of all.entries()) {
        each.outcome = parsed[at] as Parsed;
        this.count(each.position, each.outcome);
      }
    } catch (error) {
      // If the thread itself fails, `read` does the parsing, so a parser's bug ends only this run.
      if (error instanceof UsageError) for (const each of all) each.outcome = error;
    }
  }

  private count(position: number, { report }: Parsed): void {
    const testCase = caseAt(this.built, position);
    const methods = report?.methods.map((method) => ({
      nameLength: testCase.name.length + method.name.length,
      hasFailed: isUnexpectedFailure(method),
    }));
    if (methods) this.budget.countMethods(position, testCase, methods);
  }
}

function isSame(a: Output, b: Output): boolean {
  const spanOf = ({ stdout }: Output): string =>
    [stdout?.start, stdout?.end, stdout?.isCut === true].join();
  return a.staticErrors === b.staticErrors && spanOf(a) === spanOf(b) && a.log === b.log;
}
