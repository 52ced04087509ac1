// A run through the real rules and database, with results that are made up instead of run.

import { withAbsences } from "../../orchestrator/runs/confirm/absences.ts";
import { checkUnderBaseRules } from "../../orchestrator/runs/confirm/base-rules.ts";
import { confirmChanges, withFixesOfBase } from "../../orchestrator/runs/confirm/changes.ts";
import { type Whereabouts, withHiddenRenames } from "../../orchestrator/runs/confirm/renames.ts";
import { repeatEdited, repeatsEditedTests } from "../../orchestrator/runs/confirm/repeat-edited.ts";
import {
  asStored,
  blankResult,
  type FinishedTest,
  finishedTest,
  isNotable,
  type JudgedTest,
  type StatusWords,
} from "../../orchestrator/runs/judge/finished-test.ts";
import { Judge } from "../../orchestrator/runs/judge/judge.ts";
import {
  type ConfigurationResults,
  judgeAgain,
  withTests,
} from "../../orchestrator/runs/judge/results.ts";
import { admit, verdictBasisOf } from "../../orchestrator/runs/plan/admit.ts";
import type { ChildResult, RunChild } from "../../orchestrator/runs/plan/context.ts";
import type { Coverage } from "../../orchestrator/runs/plan/coverage.ts";
import { finishRun } from "../../orchestrator/runs/record/finish-run.ts";
import { record } from "../../orchestrator/runs/record/record.ts";
import type { Store } from "../../orchestrator/store/store.ts";
import { clusterOf, failureMessage } from "../../orchestrator/verdict/signature.ts";
import type { Counts } from "../../shared/history/flake.ts";
import type { Outcome } from "../../shared/outcomes/outcome.ts";
import type { Run, Submission } from "../../shared/runs/run.ts";

export interface Attempt {
  actual: Outcome;
  log: string;
  timeMs: number;
}

export interface Simulation extends Partial<Coverage> {
  submitter: string;
  submission: Pick<
    Submission,
    "kind" | "review" | "reviewNamed" | "lineage" | "commit" | "baseRules" | "rulesEdit"
  >;
  configuration: string;
  names: readonly string[];
  wordsOf?(name: string): StatusWords;
  attempt(name: string, position: number): Attempt;
  runChild?: RunChild;
  namesApprovers?: boolean;
  isServing?: boolean;
  whereabouts?: Whereabouts;
  /** Gives the content of a test's file if the work adds or edits it. */
  editOf?(name: string): string | undefined;
}

export interface Simulated {
  run: Run;
  results: ConfigurationResults;
}

const unlisted: StatusWords = { statusWords: ["Pass"] };

export async function simulateRun(store: Store, simulation: Simulation): Promise<Simulated> {
  const { runs } = store;
  const { submitter, submission, configuration, names, attempt } = simulation;
  const { absenceOf = () => undefined, runChild = async () => undefined } = simulation;
  // The run plans no cases, since only notable results are stored and counted.
  const plan = {
    planned: 0,
    skipped: 0,
    configurations: [configuration],
    planDigest: "",
    owner: "",
  };
  const run = store.write(() =>
    runs.create({
      ...plan,
      ...admit(store, submitter, submission),
      submission: { ...submission, reproduceFlags: [] },
      state: "running",
      submitter,
    }),
  );
  const { namesApprovers = false, isServing, whereabouts } = simulation;
  const basis = { ...verdictBasisOf(store, run.id, submission, namesApprovers), isServing };
  const logs = new Map<number, string>();
  const logOf = ({ position }: FinishedTest): string => logs.get(position) ?? "";
  const judge = new Judge(store, { configuration }, basis, logOf);
  const attemptAt = (name: string, position: number): FinishedTest => {
    const { actual, log, timeMs } = attempt(name, position);
    const facts = { actual, outcome: actual, log, timeMs };
    const result = Object.assign(blankResult(judge.names, name), facts);
    return finishedTest({ position, part: 0, result }, simulation.wordsOf?.(name) ?? unlisted);
  };
  const tests = new Map<string, JudgedTest>();
  names.forEach((name, position) => {
    const test = judge.judge(attemptAt(name, position));
    if (test.result.log) logs.set(position, test.result.log);
    tests.set(name, isNotable(test) ? test : asStored(test));
  });
  const remark = (text: string): void => runs.remark(run.id, text);
  const rerun = async (_: unknown, suspects: JudgedTest[]): Promise<Map<string, FinishedTest>> =>
    new Map(suspects.map(({ result: { name }, position }) => [name, attemptAt(name, position)]));
  const editOf = ({ result }: JudgedTest) => simulation.editOf?.(result.name);
  const absences = { next: names.length };
  const tools = {
    run,
    tables: store,
    absences,
    remark,
    rerun,
    runChild,
    editOf,
    replace: withTests,
  };
  let results: ConfigurationResults = { judge, tests };
  if (repeatsEditedTests(basis)) results = await repeatEdited(results, tools);
  results = await withFixesOfBase(results, tools);
  results = withAbsences(results, { ...simulation, absenceOf }, tools);
  if (whereabouts) results = withHiddenRenames(results, whereabouts, tools);
  const confirmed = await confirmChanges([results], tools);
  results = confirmed.results[0] ?? results;
  if (submission.baseRules) results = await checkUnderBaseRules(results, submission, tools);
  return store.write(() => {
    confirmed.remarks.forEach(remark);
    const judged = judgeAgain(results);
    record({ run, tables: store, emit: () => {} }, judged);
    finishRun(store, run.id);
    return { run: runs.get(run.id), results: judged };
  });
}

/** What a child run reports of a case that it ran this often. */
export function childResultOf(name: string, repeat: number, attempt: () => Attempt): ChildResult {
  const seen: Counts = {};
  let shown: Attempt | undefined;
  for (let time = 0; time < repeat; time++) {
    const one = attempt();
    seen[one.actual] = (seen[one.actual] ?? 0) + 1;
    if (!shown || shown.actual === "Pass") shown = one;
  }
  const { actual = "Pass", log = "" } = shown ?? {};
  const cluster = clusterOf(actual, actual === "Pass" ? "" : failureMessage(log, name));
  return { actual, cluster, log, seen, flaky: Object.keys(seen).length > 1 };
}
