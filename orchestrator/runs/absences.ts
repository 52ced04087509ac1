// Finds the cases that history knows and that a run has no result for, and says what became of each.

import { groupBy } from "../../core/groups.ts";
import { isGone } from "../../core/run.ts";
import { caseOf } from "../../core/test-case.ts";
import { count, someOf } from "../../core/words.ts";
import { type Absence, deleted, skipped } from "../../suites/selection/absence.ts";
import type { Entry } from "./entry.ts";
import type { Sheet } from "./sheet.ts";

/** What the plan knows of one configuration. */
export interface Coverage {
  /** Undefined for a case that the run says nothing about. */
  absenceOf(name: string): Absence | undefined;
  /** Whether the work edits this case's file. Undefined if only its digest can tell. */
  isEdited?(entry: Entry): boolean | undefined;
  /** Cases that the work skips, where history has no record to miss them in. */
  newlySkipped?: { name: string; isAdded: boolean }[];
}

export interface Absences {
  absent: [name: string, Absence][];
  hints: string[];
}

/** What is left of a name without the parts that a process, a clock or a random number supplies. */
function shapeOf(name: string): string {
  const method = name.slice(caseOf(name).length);
  return method.replace(/\/[\w./-]+|\w*\d[\w.:-]*/g, "#");
}

export function findAbsences(sheet: Sheet, coverage: Coverage): Absences {
  const { entries, baseline } = sheet;
  const absent: Absences["absent"] = [];
  const methods: string[] = [];
  for (const [name, { status, settled }] of baseline) {
    if (status === undefined || (status === "Deleted" && settled) || entries.has(name)) continue;
    const own = caseOf(name);
    const absence = entries.has(own) ? undefined : coverage.absenceOf(own);
    if (entries.has(own) && status !== "Deleted") methods.push(name);
    else if (absence && (absence.actual !== status || !settled)) absent.push([name, absence]);
  }
  const listed = new Set(absent.map(([name]) => name));
  // A new file may come skipped, unless it may be a deleted one under another name.
  const deletes = absent.some(([, { actual }]) => actual === "Deleted");
  for (const { name, isAdded } of coverage.newlySkipped ?? [])
    if (
      (deletes || !isAdded) &&
      (baseline.get(name)?.status ?? "Deleted") === "Deleted" &&
      !listed.has(name)
    )
      absent.push([name, skipped("the work adds a status entry that skips it")]);
  if (methods.length === 0) return { absent, hints: [] };
  const arrivals = groupBy(
    [...entries.values()].filter(
      ({ part, known, actual }) => part > 0 && (known?.status ?? "Deleted") !== actual,
    ),
    ({ result }) => caseOf(result.name),
  );
  const restless: string[] = [];
  for (const [name, lost] of groupBy(methods, caseOf)) {
    const file = entries.get(name) as Entry;
    // A file that died says nothing of the methods that it never reached.
    if (file.actual !== "Pass" && !isGone(file.actual)) continue;
    const { fateOf, isRestless } = fatesIn(file, arrivals.get(name) ?? [], coverage);
    for (const method of lost) {
      const absence = fateOf(method);
      if (absence.actual !== baseline.get(method)?.status) absent.push([method, absence]);
    }
    if (isRestless()) restless.push(name);
  }
  return { absent, hints: restless.length > 0 ? [restlessHint(restless)] : [] };
}

/** `arrivals` are the file's methods whose actual is new. */
function fatesIn(
  file: Entry,
  arrivals: Entry[],
  coverage: Coverage,
): { fateOf(method: string): Absence; isRestless(): boolean } {
  const fresh = arrivals.filter(({ known }) => (known?.status ?? "Deleted") === "Deleted");
  const shapes = groupBy(
    fresh.filter(({ actual }) => actual !== "Skipped"),
    ({ result }) => shapeOf(result.name),
  );
  const skippedGroups = arrivals
    .filter(({ actual }) => actual === "Skipped")
    .map(({ result }) => result.name);
  const source = file.known?.source;
  // Where the digest was not kept, an edit is assumed.
  const isEdited = coverage.isEdited?.(file) ?? (source === null || source !== file.source);
  let renamed = false;
  return {
    isRestless: () => renamed,
    fateOf(method) {
      if (file.actual === "Skipped") return skipped("its file skips itself");
      if (skippedGroups.some((group) => method.startsWith(group)))
        return skipped("its group is skipped");
      if (isEdited) return deleted;
      if (!shapes.get(shapeOf(method))?.pop())
        return skipped("its file is as it was, and no longer reports it");
      renamed = true;
      return deleted;
    },
  };
}

export function restlessHint(files: string[]): string {
  return (
    `In ${count(files.length, "file")} the names of methods differ from run to run, so history cannot follow them: ` +
    `${someOf(files, 3)}. Keep times, paths, ports and random values out of names.`
  );
}
