// A deleted test is green, and so is a new one that is skipped. Together they may be one test that
// was renamed and skipped. No content could rule that out, since the same work may edit the test.

import { skipped } from "../../../runtime/suites/selection/absence.ts";
import { caseOf, suiteOf } from "../../../shared/cases/test-case.ts";
import { distinct, groupBy } from "../../../shared/collections/groups.ts";
import { isSkippedOrDeleted } from "../../../shared/runs/run.ts";
import { someOf } from "../../../shared/text/text.ts";
import type { CaseRecord } from "../../history/branches/baseline.ts";
import { leftOutHistory } from "../../history/branches/left-out.ts";
import { latestCommit } from "../../store/tables/commit-table.ts";
import { type JudgedTest, namesOf, skippedItself } from "../judge/finished-test.ts";
import { type ConfigurationResults, testsWhere, withTests } from "../judge/results.ts";
import type { RunContext } from "../plan/context.ts";
import { absentTest, isNew } from "./absences.ts";

/** What a run's files say of the tests that it does not run. */
export interface Whereabouts {
  leftOut: ReadonlyMap<string, "skipped" | "absent">;
  /** Whether a try run's work adds or edits the file of this case. */
  isEdited(name: string): boolean;
  /** The files in the suites' folders that are no tests. A try run has only those that it edits. */
  otherFiles: string[];
  /** Finds the file that a deleted case has become, if the run takes no test from it. */
  movedTo(test: JudgedTest, isNewFile: (path: string) => boolean): string | undefined;
}

export function wasRunning(known: CaseRecord | undefined): boolean {
  return !isSkippedOrDeleted(known?.status ?? "Deleted");
}

/** Whether a test that ran at the base is gone. */
export function isLost({ result, known }: JudgedTest): boolean {
  return result.actual === "Deleted" && wasRunning(known);
}

/** Call this once the results have the cases that no longer run. */
export function withHiddenRenames<R extends ConfigurationResults>(
  given: R,
  whereabouts: Whereabouts,
  { tables, absences }: Pick<RunContext, "tables" | "absences">,
): R {
  const leftOut = [...whereabouts.leftOut.keys(), ...whereabouts.otherFiles.map(asFile)];
  const results = { ...given, leftOut };
  const { judge, tests } = results;
  const lost = testsWhere(results, (test) => isLost(test) && !test.hasUnstableName);
  if (lost.length === 0) return results;
  const { arrived, departed, isNewFile } = changesInLeftOut(results, whereabouts, lost, tables);
  // A test that was skipped before may move with its folder.
  const wereSkipped = testsWhere(
    results,
    ({ result, known }) => result.actual === "Deleted" && known?.status === "Skipped",
  );
  const moved = groupBy(distinct([...departed, ...namesOf(wereSkipped)]), lastPartOf);
  const isUnexplained = (name: string): boolean => moved.get(lastPartOf(name))?.pop() === undefined;
  // A test that this configuration cannot judge is common, and so counts only under a lost one's name.
  const lostNames = new Set(namesOf(lost).map(lastPartOf));
  const mayHide = (name: string): boolean =>
    !tests.has(name) &&
    (whereabouts.leftOut.get(name) === "skipped" || lostNames.has(lastPartOf(name)));

  const suspicion = `it is new and does not run, and may be the deleted ${someOf(namesOf(lost), 3)}`;
  const unrun = arrived
    .filter(
      (name) => isNew(judge.history.baseline.get(name)) && mayHide(name) && isUnexplained(name),
    )
    .map((name) => absentTest(judge, name, skipped(suspicion), absences.next++));
  const selfSkipped = testsWhere(
    results,
    (test) => skippedItself(test) && isNew(test.known) && isUnexplained(test.result.name),
  ).map((test) => judge.judge({ ...test, mayBeRenamed: true }));
  // A test that runs in another folder takes its golden files and the like along.
  const runningAnew = testsWhere(
    results,
    ({ known, result }) => isNew(known) && !isSkippedOrDeleted(result.actual),
  );
  const newNames = new Set(namesOf(runningAnew).map(lastPartOf));
  const outOfReach = lost.flatMap((test) => {
    const path =
      !newNames.has(lastPartOf(test.result.name)) && whereabouts.movedTo(test, isNewFile);
    const absence = skipped(`it has moved to ${path}, which the run does not take`);
    return path ? absentTest(judge, test.result.name, absence, test.position) : [];
  });
  return withTests(results, [...unrun, ...selfSkipped, ...outOfReach]);
}

/** Compares the cases that are left out with those that were when the lost tests still ran. */
function changesInLeftOut(
  { judge, tests, coverage }: ConfigurationResults,
  { leftOut, isEdited }: Whereabouts,
  lost: JudgedTest[],
  tables: RunContext["tables"],
): { arrived: string[]; departed: string[]; isNewFile(path: string): boolean } {
  const { kind, commit, branch, lineage } = judge.basis;
  const earlier = leftOutHistory(tables, { configuration: judge.configuration, branch, commit });
  const lastSeen = lost.reduce((least, { known }) => Math.min(least, known?.seen ?? least), commit);
  const isLater = (name: string): boolean => (earlier?.since.get(name) ?? latestCommit) > lastSeen;
  // A try run may start from another commit than the record, or take suites that are never recorded.
  const isAtBase = earlier?.commit === commit && !lineage?.fork;
  const recordedSuites = new Set([...judge.history.baseline.keys()].map(suiteOf));
  const isOfWork = (name: string): boolean =>
    kind === "recorded"
      ? earlier !== undefined
      : isEdited(name) || (isAtBase && recordedSuites.has(suiteOf(name)));
  const isGone = (name: string): boolean =>
    !isLater(name) && !tests.has(name) && coverage?.absenceOf(name)?.actual === "Deleted";
  return {
    arrived: [...leftOut.keys()].filter((name) => isLater(name) && isOfWork(name)),
    departed: [...(earlier?.since.keys() ?? [])].filter(isGone),
    isNewFile: (path) => isLater(asFile(path)) && (kind === "try" || earlier !== undefined),
  };
}

/** A file is on record among the cases, under a name that no suite can have. */
function asFile(path: string): string {
  return `/${path}`;
}

function lastPartOf(name: string): string {
  return name.slice(caseOf(name).lastIndexOf("/") + 1);
}
