// Finds the cases that history knows and that a run has no result for, and says what became of each.

import { type Absence, deleted, skipped } from "../../../runtime/suites/selection/absence.ts";
import { caseOf } from "../../../shared/cases/test-case.ts";
import { groupBy } from "../../../shared/collections/groups.ts";
import { buildName } from "../../../shared/runs/broken-build.ts";
import { hasMessage } from "../../../shared/runs/run.ts";
import { count, someOf } from "../../../shared/text/text.ts";
import { blankResult, finishedTest, type JudgedTest, namesOf } from "../judge/finished-test.ts";
import type { Judge } from "../judge/judge.ts";
import { type ConfigurationResults, withTests } from "../judge/results.ts";
import type { RunContext } from "../plan/context.ts";
import { type Coverage, ofDroppedConfiguration } from "../plan/coverage.ts";

type Absent = [name: string, Absence];

/** The fate of a method that is back under another name of the same shape. */
const renamed: Absence = { ...deleted };

/** What is left of a name without the parts that a process, a clock or a random number supplies. */
function shapeOf(name: string): string {
  const method = name.slice(caseOf(name).length);
  return method.replace(/\/[\w./-]+|\w*\d[\w.:-]*/g, "#");
}

/** Adds a Skipped or Deleted result for each case and method that no longer runs. */
export function withAbsences(
  results: ConfigurationResults,
  coverage: Coverage,
  { absences, remark }: Pick<RunContext, "absences" | "remark">,
): ConfigurationResults {
  const { judge } = results;
  const absent = findAbsences(results, coverage, remark);
  const tests = absent.map(([name, absence]) => absentTest(judge, name, absence, absences.next++));
  return withTests({ ...results, coverage }, tests);
}

export function absentTest(
  judge: Judge,
  name: string,
  absence: Absence,
  position: number,
): JudgedTest {
  const { actual, reason, formerPaths } = absence;
  const log = `The case is ${actual.toLowerCase()}: ${reason}.\n`;
  const result = { ...blankResult(judge.names, name), actual, log };
  const test = finishedTest({ position, part: 0, result }, { statusWords: [] }, { formerPaths });
  return judge.judge(absence === renamed ? { ...test, hasUnstableName: true } : test);
}

function findAbsences(
  { tests, judge }: ConfigurationResults,
  coverage: Coverage,
  remark: RunContext["remark"],
): Absent[] {
  const { baseline } = judge.history;
  const absent: Absent[] = [];
  const methods: string[] = [];
  for (const [name, { status, isAcceptedStatus: settled }] of baseline) {
    if (status === undefined || (status === "Deleted" && settled) || tests.has(name)) continue;
    // A broken build ends when it is fixed, or when its whole configuration is dropped.
    if (name === buildName && (coverage !== ofDroppedConfiguration || status === "Pass")) continue;
    const file = caseOf(name);
    const absence = tests.has(file) ? undefined : coverage.absenceOf(file);
    if (tests.has(file) && status !== "Deleted") methods.push(name);
    else if (absence && (absence.actual !== status || !settled)) absent.push([name, absence]);
  }
  const found = new Set(absent.map(([name]) => name));
  // A new file may come skipped, unless it may be a deleted one under another name.
  const deletes = absent.some(([, { actual }]) => actual === "Deleted");
  for (const { name, isAdded } of coverage.newlySkipped ?? [])
    if ((deletes || !isAdded) && isNew(baseline.get(name)) && !found.has(name))
      absent.push([name, skipped("the work adds a status entry that skips it")]);
  if (methods.length === 0) return absent;
  const arrivals = groupBy(
    [...tests.values()].filter(
      ({ part, known, result }) => part > 0 && (known?.status ?? "Deleted") !== result.actual,
    ),
    ({ result }) => caseOf(result.name),
  );
  const withUnstableNames = new Set<string>();
  for (const [name, lost] of groupBy(methods, caseOf)) {
    const file = tests.get(name) as JudgedTest;
    // A file that died says nothing of the methods that it never reached.
    if (hasMessage(file.result.actual)) continue;
    const fateOf = fateOfLostMethods(file, arrivals.get(name) ?? [], coverage);
    for (const method of lost) {
      const absence = fateOf(method);
      if (absence.actual !== baseline.get(method)?.status) absent.push([method, absence]);
      if (absence === renamed) withUnstableNames.add(name);
    }
  }
  if (withUnstableNames.size > 0) remark(unstableNamesHint([...withUnstableNames]));
  return absent;
}

export function isNew(known: JudgedTest["known"]): boolean {
  return (known?.status ?? "Deleted") === "Deleted";
}

/** `arrivals` are the file's methods whose actual is new. */
function fateOfLostMethods(
  file: JudgedTest,
  arrivals: JudgedTest[],
  coverage: Coverage,
): (method: string) => Absence {
  const added = arrivals.filter(({ known, result }) => isNew(known) && result.actual !== "Skipped");
  const shapes = groupBy(namesOf(added), shapeOf);
  const skippedGroups = namesOf(arrivals.filter(({ result }) => result.actual === "Skipped"));
  const source = file.known?.source;
  // Where the digest was not kept, an edit is assumed.
  const isEdited =
    coverage.isEdited?.(file.position) ?? (source === undefined || source !== file.source);
  return (method) => {
    if (file.result.actual === "Skipped") return skipped("its file skips itself");
    if (skippedGroups.some((group) => method.startsWith(group)))
      return skipped("its group is skipped");
    if (isEdited) return deleted;
    if (shapes.get(shapeOf(method))?.pop()) return renamed;
    return skipped("its file is as it was, and no longer reports it");
  };
}

export function unstableNamesHint(files: string[]): string {
  return (
    `In ${count(files.length, "file")} the names of methods differ from run to run, so history cannot follow them: ` +
    `${someOf(files, 3)}. Keep times, paths, ports and random values out of names.`
  );
}
