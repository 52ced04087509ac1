// A run through the real rules and database, with results that are made up instead of run.

import { clusterOf, failureMessage } from "../../core/cluster.ts";
import type { Counts } from "../../core/flake.ts";
import type { Outcome } from "../../core/outcome.ts";
import type { Run, Submission } from "../../core/run.ts";
import type { Records } from "../../orchestrator/records.ts";
import { type Coverage, findAbsences } from "../../orchestrator/runs/absences.ts";
import { admit, termsOf } from "../../orchestrator/runs/admit.ts";
import { conclude } from "../../orchestrator/runs/conclude.ts";
import { confirm } from "../../orchestrator/runs/confirm.ts";
import { blankResult, Entry, type StatusWords } from "../../orchestrator/runs/entry.ts";
import type { Probe, Probed } from "../../orchestrator/runs/other-commits.ts";
import { Sheet } from "../../orchestrator/runs/sheet.ts";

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
  probe?: Probe;
  wholeSuites?: string[];
  namesApprovers?: boolean;
}

export interface Simulated {
  run: Run;
  sheet: Sheet;
}

const unlisted: StatusWords = { words: ["Pass"] };

export async function simulateRun(records: Records, simulation: Simulation): Promise<Simulated> {
  const { store, runs } = records;
  const { submitter, submission, configuration, names, attempt, wholeSuites = [] } = simulation;
  const { absenceOf = () => undefined, probe = async () => undefined } = simulation;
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
      ...admit(records, submitter, submission),
      submission: { ...submission, reproduceFlags: [] },
      state: "running",
      submitter,
    }),
  );
  const terms = termsOf(records, run.id, submission, simulation.namesApprovers === true);
  const logs = new Map<Entry, string>();
  const sheet = new Sheet(records, { configuration }, terms, (entry) => logs.get(entry) ?? "");
  const entryOf = (name: string, position: number): Entry => {
    const { actual, log, timeMs } = attempt(name, position);
    const result = blankResult(sheet.heading, name);
    result.actual = result.outcome = actual;
    result.log = log;
    result.timeMs = timeMs;
    return new Entry({ position, part: 0, result }, simulation.wordsOf?.(name) ?? unlisted);
  };
  names.forEach((name, position) => {
    const entry = entryOf(name, position);
    sheet.add(entry);
    if (entry.result.log) logs.set(entry, entry.result.log);
    if (!entry.isNotable) entry.markStored();
  });
  sheet.addAbsent(names.length, findAbsences(sheet, { ...simulation, absenceOf }).absent);
  const again = async (_: Sheet, entries: Entry[]): Promise<Map<string, Entry>> =>
    new Map(entries.map(({ result: { name }, position }) => [name, entryOf(name, position)]));
  const remarks = await confirm([sheet], { records, again, probe });
  store.write(() => {
    for (const remark of remarks) runs.remark(run.id, remark);
    const page = { sheet, wholeSuites, covers: (name: string) => absenceOf(name) !== undefined };
    runs.finish(run.id, conclude(records, run, [page]));
  });
  return { run: runs.get(run.id), sheet };
}

/** What a probe reports of a case that it ran this often. */
export function probed(name: string, repeat: number, attempt: () => Attempt): Probed {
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
