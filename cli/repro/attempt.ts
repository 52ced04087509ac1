// Makes one attempt at a run's test on this machine, and says what came of it.

import { realMessageOf } from "../../orchestrator/index.ts";
import { caseOf } from "../../shared/cases/test-case.ts";
import { ExitCode, FarmError } from "../../shared/errors/errors.ts";
import type { Execution } from "../../shared/jobs/job.ts";
import type { Result } from "../../shared/runs/run.ts";
import { someOf } from "../../shared/text/text.ts";
import type { LocalShard } from "../../worker/repro/run-files.ts";
import { allResults } from "../farms/farm.ts";
import { plainLines, print, printPlain } from "../terminal/output.ts";
import { isFailure } from "./choose-result.ts";
import { compareWithRun } from "./compare.ts";
import { doubtfulReads } from "./doubts.ts";
import type { LocalCase } from "./local-case.ts";
import type { Session } from "./session.ts";

export interface TestSession extends Session, LocalShard, LocalCase {
  result: Result;
}

export interface Attempt {
  /** The result that decides: the named one or, of a file of methods, the first that fails. */
  here: Result;
  log: string;
  /** The files that may not be as the run saw them. */
  doubts: string[];
}

export async function attempt(session: TestSession): Promise<Attempt> {
  const { run, setup, result, worker, shard, task, interrupts } = session;
  // Only keyed reads name the files outside the trees, such as those of the checkout itself.
  const keyed = setup.copied !== undefined;
  const { executions, reads } = await worker.execute({ ...shard, keyed }, task, interrupts.signal);
  const results = session.resultsOf(executions[0] as Execution);
  const file = results[0] as Result;
  const doubts = [
    ...(setup.copied?.doubtful ?? []),
    ...doubtfulReads(run, setup, reads?.seen ?? []),
  ];
  return { here: decidingResult(result.name, file, results), log: file.log, doubts };
}

function decidingResult(name: string, file: Result, all: Result[]): Result {
  if (name === caseOf(name)) return all.find(isFailure) ?? file;
  const message = "the file did not report this method";
  const unreported = { actual: "Fail", message, realMessage: message } as const;
  const method = all.find((each) => each.name === name);
  return method ?? { ...file, ...(!isFailure(file) && unreported), name };
}

/** Prints the attempt, and returns the exit code. */
export async function conclude(
  session: TestSession,
  { here, log, doubts }: Attempt,
): Promise<number> {
  const { run, setup, result } = session;
  print(plainLines(log).trimEnd());
  const there = await counterpartOf(here, session);
  if (here.name !== result.name) printPlain(`The first method that fails is ${here.name}.`);
  const doubt =
    doubts.length > 0 && here.actual !== there.actual
      ? `These may not be as the run saw them: ${someOf(doubts)}.`
      : undefined;
  if (doubt && !isFailure(here))
    throw new FarmError(
      `It passes here, which says nothing about run ${run.id}. ${doubt} Submit again.`,
    );
  // An older farm gives only the log.
  const realMessage = there.realMessage ?? realMessageOf(there.log);
  printPlain(compareWithRun(run.id, here, { ...there, realMessage }, setup.image));
  if (doubt) printPlain(doubt);
  return isFailure(here) ? ExitCode.changes : ExitCode.green;
}

/** The run's result to compare with. For a file of methods, that is a method's if one fails on either side. */
async function counterpartOf(here: Result, { farm, run, result, task }: TestSession) {
  if (!task.methods || result.name !== caseOf(result.name) || isFailure(result)) return result;
  const all = await allResults(farm.runs, { runId: run.id, changedOnly: false, logs: "none" });
  const methods = all.filter(
    ({ name, configuration }) =>
      configuration === result.configuration && caseOf(name) === result.name,
  );
  return (
    methods.find((each) => (isFailure(here) ? each.name === here.name : isFailure(each))) ?? result
  );
}
