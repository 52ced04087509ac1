// Gets the evidence that a run's verdicts lack: by reruns here, and then by runs of other commits.

import { hasShown } from "../../core/flake.ts";
import { groupBy, sum } from "../../core/groups.ts";
import { caseOf } from "../../core/test-case.ts";
import { deflake, rerunBudget } from "../flakes/deflake.ts";
import type { Records } from "../records.ts";
import { restlessHint } from "./absences.ts";
import type { Entry } from "./entry.ts";
import { OtherCommits, type Probe } from "./other-commits.ts";
import { unlikeHint } from "./same-reads.ts";
import type { Sheet } from "./sheet.ts";

export interface Means {
  records: Records;
  /** Runs cases once more in fresh processes, and gives the results by name. Absent with --no-deflake. */
  again?(sheet: Sheet, entries: Entry[]): Promise<Map<string, Entry>>;
  /** A path that a rerun may not have found as the first attempt did. */
  unlike?(first: Entry, rerun: Entry): string | undefined;
  probe: Probe;
}

/** Returns remarks for the run. With `only`, no other result is looked at. */
export async function confirm(sheets: Sheet[], means: Means, only?: Entry[]): Promise<string[]> {
  const { records, again, unlike, probe } = means;
  const budgetMs = rerunBudget(
    sum(sheets.map(({ entries }) => sum([...entries.values()].map(({ result }) => result.timeMs)))),
  );
  const suspects = only ?? sheets.flatMap((sheet) => sheet.notable());
  const remarks = again ? await rerunAll(sheets, suspects, budgetMs, again, unlike) : [];
  for (const sheet of sheets)
    remarks.push(...(await new OtherCommits(sheet, records, probe, budgetMs).consult(only)));
  return remarks;
}

async function rerunAll(
  sheets: Sheet[],
  suspects: Entry[],
  budgetMs: number,
  again: NonNullable<Means["again"]>,
  unlike: Means["unlike"],
): Promise<string[]> {
  const byName = new Map(sheets.map((sheet) => [sheet.heading.configuration, sheet]));
  const sheetOf = ({ result }: Entry): Sheet => byName.get(result.configuration) as Sheet;
  const restless = new Set<string>();
  const unlikeFirst = new Map<string, string>();
  const rerunIn = async ([sheet, own]: [Sheet, Entry[]]): Promise<number> => {
    const found = await again(sheet, own);
    for (const entry of own) {
      const { name } = entry.result;
      const rerun = found.get(name);
      const path = rerun && rerun.actual !== entry.actual ? unlike?.(entry, rerun) : undefined;
      if (path) unlikeFirst.set(name, path);
      // Neither that, nor a test method that the rerun never reached, shows anything new.
      entry.addAttempt(path ? entry : (rerun ?? entry));
      sheet.judge(entry);
      if (!found.has(name) && found.get(caseOf(name))?.actual === "Pass")
        restless.add(caseOf(name));
    }
    const files = new Set(own.map(({ result }) => caseOf(result.name)));
    return sum([...files].map((file) => found.get(file)?.result.timeMs ?? 0));
  };
  const remarks = await deflake(suspects, budgetMs, {
    wantsRerun: (entry) => sheetOf(entry).wantsRerun(entry),
    isKnownFlake: (entry) => hasShown(sheetOf(entry).flakes.get(entry.result.name), entry.actual),
    rerun: async (round) => sum(await Promise.all([...groupBy(round, sheetOf)].map(rerunIn))),
  });
  return [
    ...remarks,
    ...(restless.size > 0 ? [restlessHint([...restless])] : []),
    ...(unlikeFirst.size > 0 ? [unlikeHint(unlikeFirst)] : []),
  ];
}
