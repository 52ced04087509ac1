// Reads from a run's files which tests its work has added or edited.

import { suiteOf } from "../../../shared/cases/test-case.ts";
import { once } from "../../../shared/collections/groups.ts";
import type { ConfigurationRun } from "../execute/configuration-run.ts";
import type { JudgedTest } from "../judge/finished-test.ts";
import { caseAt } from "../plan/plan.ts";
import { isNew } from "./absences.ts";

/** Undefined in a recorded run, and where the work edits too many files to list. */
export function editedPaths({ context }: ConfigurationRun): string[] | undefined {
  const { kind, lineage } = context.plan.submission;
  return kind === "try" ? lineage?.edited?.paths : undefined;
}

/** Gives the digest of a test's file if the work adds or edits the test, and otherwise undefined. */
export function editsIn(run: ConfigurationRun): (test: JudgedTest) => string | undefined {
  const { built, context, judge, tests } = run;
  const paths = editedPaths(run);
  const edited = new Set(paths);
  const stateOf = context.plan.source.statesIn(built.shard.root);
  const recordedSuites = once(() => new Set([...judge.history.baseline.keys()].map(suiteOf)));
  return ({ position }) => {
    const { name, path, listedAs } = caseAt(built, position);
    // Only history can tell that a program lists one more case, or that work too large to list adds one.
    const isAdded =
      (listedAs !== undefined || !paths) &&
      isNew(tests.get(name)?.known) &&
      recordedSuites().has(suiteOf(name));
    if (!isAdded && !edited.has(path)) return undefined;
    return (path && stateOf(path)) ?? "";
  };
}
