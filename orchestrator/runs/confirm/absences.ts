// Finds the cases that history knows and that a run has no result for, and says what became of each.

import { type Absence, deleted, skipped } from "../../../runtime/suites/selection/absence.ts";
import { caseOf } from "../../../shared/cases/test-case.ts";
import { groupBy } from "../../../shared/collections/groups.ts";
import { isGone } from "../../../shared/runs/run.ts";
import { count, someOf } from "../../../shared/text/text.ts";
import { blankResult, findingOf, type Judged } from "../judge/finding.ts";
import { type ConfigurationResults, withFindings } from "../judge/results.ts";
import type { Coverage } from "../plan/coverage.ts";

interface Absences {
  absent: [name: string, Absence][];
  hints: string[];
}

/** What is left of a name without the parts that a process, a clock or a random number supplies. */
function shapeOf(name: string): string {
  const method = name.slice(caseOf(name).length);
  return method.replace(/\/[\w./-]+|\w*\d[\w.:-]*/g, "#");
}

/** With a finding for each such case, at positions from `first`. `hints` are remarks for the run. */
export function withAbsences<R extends ConfigurationResults>(
  results: R,
  coverage: Coverage,
  first: number,
): { results: R; hints: string[] } {
  const { judge } = results;
  const { absent, hints } = findAbsences(results, coverage);
  const findings = absent.map(([name, { actual, reason, stems }], at) => {
    const log = `The case is ${actual.toLowerCase()}: ${reason}.\n`;
    const result = { ...blankResult(judge.heading, name), actual, log };
    return judge.judge(
      findingOf({ position: first + at, part: 0, result }, { statusWords: [] }, { stems }),
    );
  });
  return { results: withFindings(results, findings), hints };
}

function findAbsences(
  { findings, judge: { baseline } }: ConfigurationResults,
  coverage: Coverage,
): Absences {
  const absent: Absences["absent"] = [];
  const methods: string[] = [];
  for (const [name, { status, settled }] of baseline) {
    if (status === undefined || (status === "Deleted" && settled) || findings.has(name)) continue;
    const own = caseOf(name);
    const absence = findings.has(own) ? undefined : coverage.absenceOf(own);
    if (findings.has(own) && status !== "Deleted") methods.push(name);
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
    [...findings.values()].filter(
      ({ part, known, result }) => part > 0 && (known?.status ?? "Deleted") !== result.actual,
    ),
    ({ result }) => caseOf(result.name),
  );
  const withUnstableNames: string[] = [];
  for (const [name, lost] of groupBy(methods, caseOf)) {
    const file = findings.get(name) as Judged;
    // A file that died says nothing of the methods that it never reached.
    if (file.result.actual !== "Pass" && !isGone(file.result.actual)) continue;
    const { fateOf, hasUnstableNames } = fatesIn(file, arrivals.get(name) ?? [], coverage);
    for (const method of lost) {
      const absence = fateOf(method);
      if (absence.actual !== baseline.get(method)?.status) absent.push([method, absence]);
    }
    if (hasUnstableNames()) withUnstableNames.push(name);
  }
  return {
    absent,
    hints: withUnstableNames.length > 0 ? [unstableNamesHint(withUnstableNames)] : [],
  };
}

/** `arrivals` are the file's methods whose actual is new. */
function fatesIn(
  file: Judged,
  arrivals: Judged[],
  coverage: Coverage,
): { fateOf(method: string): Absence; hasUnstableNames(): boolean } {
  const fresh = arrivals.filter(({ known }) => (known?.status ?? "Deleted") === "Deleted");
  const shapes = groupBy(
    fresh.filter(({ result }) => result.actual !== "Skipped"),
    ({ result }) => shapeOf(result.name),
  );
  const skippedGroups = arrivals
    .filter(({ result }) => result.actual === "Skipped")
    .map(({ result }) => result.name);
  const source = file.known?.source;
  // Where the digest was not kept, an edit is assumed.
  const isEdited =
    coverage.isEdited?.(file.position) ?? (source === undefined || source !== file.source);
  let renamed = false;
  return {
    hasUnstableNames: () => renamed,
    fateOf(method) {
      if (file.result.actual === "Skipped") return skipped("its file skips itself");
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

export function unstableNamesHint(files: string[]): string {
  return (
    `In ${count(files.length, "file")} the names of methods differ from run to run, so history cannot follow them: ` +
    `${someOf(files, 3)}. Keep times, paths, ports and random values out of names.`
  );
}
