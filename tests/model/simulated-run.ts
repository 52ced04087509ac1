// A run through the real rules and database, with results that are made up instead of run.

import { withAbsences } from "../../orchestrator/runs/confirm/absences.ts";
import { confirmChanges } from "../../orchestrator/runs/confirm/changes.ts";
import type { ChildResult, RunChild } from "../../orchestrator/runs/confirm/other-commits.ts";
import {
  asStored,
  blankResult,
  findingOf,
  isNotable,
  type Judged,
  type PlacedFinding,
  type StatusWords,
} from "../../orchestrator/runs/judge/finding.ts";
import { Judge } from "../../orchestrator/runs/judge/judge.ts";
import { type ConfigurationResults, judgeAgain } from "../../orchestrator/runs/judge/results.ts";
import { admit, termsOf } from "../../orchestrator/runs/plan/admit.ts";
import type { Coverage } from "../../orchestrator/runs/plan/coverage.ts";
import { record } from "../../orchestrator/runs/record/record.ts";
import { report } from "../../orchestrator/runs/report/report.ts";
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
  submission: Pick<Submission, "kind" | "review" | "reviewNamed" | "lineage" | "commit">;
  configuration: string;
  names: readonly string[];
  wordsOf?(name: string): StatusWords;
  attempt(name: string, position: number): Attempt;
  runChild?: RunChild;
  wholeSuites?: string[];
  namesApprovers?: boolean;
}

export interface Simulated {
  run: Run;
  results: ConfigurationResults;
}

const unlisted: StatusWords = { statusWords: ["Pass"] };

export async function simulateRun(store: Store, simulation: Simulation): Promise<Simulated> {
  const { runs } = store;
  const { submitter, submission, configuration, names, attempt, wholeSuites = [] } = simulation;
  const { absenceOf = () => undefined, runChild = async () => undefined } = simulation;
  // It plans nothing, since only notable results are stored and counted.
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
  const terms = termsOf(store, run.id, submission, simulation.namesApprovers === true);
  const logs = new Map<number, string>();
  const judge = new Judge(
    store,
    { configuration },
    terms,
    ({ position }) => logs.get(position) ?? "",
  );
  const attemptAt = (name: string, position: number): PlacedFinding => {
    const { actual, log, timeMs } = attempt(name, position);
    const result = Object.assign(blankResult(judge.heading, name), {
      actual,
      outcome: actual,
      log,
      timeMs,
    });
    return findingOf({ position, part: 0, result }, simulation.wordsOf?.(name) ?? unlisted);
  };
  const findings = new Map<string, Judged>();
  names.forEach((name, position) => {
    const finding = judge.judge(attemptAt(name, position));
    if (finding.result.log) logs.set(position, finding.result.log);
    findings.set(name, isNotable(finding) ? finding : asStored(finding));
  });
  const extent = { wholeSuites, covers: (name: string) => absenceOf(name) !== undefined };
  const { results } = withAbsences(
    { judge, findings, extent },
    { ...simulation, absenceOf },
    names.length,
  );
  const rerun = async (_: unknown, suspects: Judged[]): Promise<Map<string, PlacedFinding>> =>
    new Map(suspects.map(({ result: { name }, position }) => [name, attemptAt(name, position)]));
  const confirmed = await confirmChanges([results], { tables: store, rerun, runChild });
  return store.write(() => {
    for (const remark of confirmed.remarks) runs.remark(run.id, remark);
    const judged = judgeAgain(confirmed.results[0] ?? results);
    record({ run, tables: store, emit: () => {} }, judged);
    report(store, run.id);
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
  return { actual, cluster, seen, flaky: Object.keys(seen).length > 1 };
}
