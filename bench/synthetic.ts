// Recorded runs through the real history, with results that are made up instead of run.

import type { Outcome } from "../core/outcome.ts";
import type { Run } from "../core/run.ts";
import type { Records } from "../orchestrator/records.ts";
import { conclude } from "../orchestrator/runs/conclude.ts";
import { blankResult, Entry, Sheet } from "../orchestrator/runs/sheet.ts";

export const hashOf = (commit: number): string => commit.toString(16).padStart(40, "0");

export const testNames = Array.from(
  { length: 25_000 },
  (_, at) => `suite${at % 8}/folder_${at % 211}/a_test_of_some_feature_${at}_test`,
).sort();

export class SyntheticRun {
  readonly sheet: Sheet;
  private readonly run: Run;

  /** Commits count from 1. */
  constructor(
    private readonly records: Records,
    configuration: string,
    commit: number,
    resultOf: (test: number) => [actual: Outcome, timeMs: number],
  ) {
    for (let next = (records.commits.tip()?.number ?? 0) + 1; next <= commit; next++) {
      records.commits.add(
        {
          hash: hashOf(next),
          subject: `Commit ${next}`,
          author: "",
          time: 0,
          marks: [],
          undoes: [],
        },
        false,
      );
    }
    const submission = {
      kind: "recorded" as const,
      review: "",
      commit: hashOf(commit),
      reproduceFlags: [],
    };
    const plan = {
      planned: testNames.length,
      skipped: 0,
      configurations: [configuration],
      warnings: [],
      planDigest: "",
    };
    this.run = records.runs.create({
      ...plan,
      submission,
      state: "running",
      submitter: "bench",
      owner: "",
    });
    this.sheet = new Sheet(records, { configuration, commit }, () => "");
    const words = ["Pass"] as const;
    testNames.forEach((name, position) => {
      const result = blankResult(this.sheet.heading, name);
      [result.outcome, result.timeMs] = resultOf(position);
      result.actual = result.outcome;
      const entry = new Entry({ position, part: 0, result }, words);
      this.sheet.add(entry);
      // Only notable results are stored, which leaves out the cost of taking results in.
      if (!result.changed) entry.markStored();
    });
  }

  conclude(): { id: number; verdict: "green" | "red" } {
    const { records, run, sheet } = this;
    return records.store.write(() => {
      const verdict = conclude(records, run, {}, [
        { sheet, wholeSuites: [], fateOf: () => "Deleted" },
      ]);
      records.runs.finish(run.id, verdict);
      return { id: run.id, verdict };
    });
  }
}
