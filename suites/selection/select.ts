// The cases that a selection runs. Selecting nothing is an error that says why.

import type { Configuration } from "../../core/configuration.ts";
import { UsageError } from "../../core/errors.ts";
import { emptySelection, type Selection } from "../../core/run.ts";
import type { TestCase } from "../../core/test-case.ts";
import { caseOf } from "../../core/test-case.ts";
import { count, someOf } from "../../core/words.ts";
import type { Project } from "../project/project.ts";
import type { OnRead } from "../tests/test-file.ts";
import { sameName } from "./discover.ts";
import { type Scope, scopesOf } from "./scope.ts";
import { type Surveyed, survey } from "./survey.ts";

export interface Group {
  configuration: Configuration;
  statusFrom?: string;
  cases: TestCase[];
  /** The names of selected cases that are skipped or absent. */
  leftOut: Set<string>;
  /** Whether a case of this name would have been selected, if it existed. */
  covers(name: string): boolean;
  /** The suites that are selected whole. */
  wholeSuites: string[];
}

export interface Selected {
  /** One for each configuration that has something to run. */
  groups: Group[];
  skipped: number;
  warnings: string[];
  helpers: Surveyed["helpers"];
}

export async function selectCases(
  project: Project,
  selection: Selection,
  onRead?: OnRead,
): Promise<Selected> {
  const scopes = scopesOf(project, selection);
  const chosen = new Map(scopes.map((scope) => [scope, new Map<string, TestCase>()]));
  const leftOut = new Map(scopes.map((scope) => [scope, new Set<string>()]));
  const unseen = new Set(selection.tests.map(({ name }) => caseOf(name).normalize()));
  const left = { skipped: 0, absent: 0 };
  const { warnings, stems, helpers } = await survey(
    project,
    selection,
    scopes,
    ({ testCase, scope, fate }) => {
      unseen.delete(testCase.name.normalize());
      if (fate !== "run") {
        left[fate]++;
        leftOut.get(scope)?.add(testCase.name);
        return;
      }
      const other = chosen.get(scope)?.get(testCase.name);
      if (other) throw sameName(testCase.name, other.path, testCase.path);
      chosen.get(scope)?.set(testCase.name, testCase);
    },
    onRead,
  );
  const groups: Group[] = [];
  for (const [scope, cases] of chosen) {
    const { configuration, statusFrom, wholeSuites } = scope;
    if (cases.size === 0) warnings.push(`nothing is selected in ${configuration.name}.`);
    else
      groups.push({
        configuration,
        statusFrom: statusFrom?.name,
        cases: [...cases.values()],
        leftOut: leftOut.get(scope) ?? new Set(),
        covers: (name) => scope.covers(name, stems),
        wholeSuites,
      });
  }
  if (groups.length === 0) throw new UsageError(whyEmpty(project, selection, scopes, left));
  if (unseen.size > 0) {
    warnings.push(
      `no selected case has ${count(unseen.size, "listed name")}: ${someOf([...unseen])}.`,
    );
  }
  return { groups, skipped: left.skipped, warnings, helpers };
}

function whyEmpty(
  project: Project,
  { targets, tests }: Selection,
  scopes: Scope[],
  { skipped, absent }: { skipped: number; absent: number },
): string {
  const start = emptySelection;
  if (skipped + absent > 0) {
    const fates = `${skipped} skipped by status files and ${absent} absent from the configuration`;
    return `${start}: the cases that match are ${fates}; \`farm explain TEST -n NAME\` says why.`;
  }
  const asked = [
    ...new Set([...targets.flatMap((each) => each.selectors), ...tests.map((each) => each.name)]),
  ];
  if (asked.length > 0)
    return `${start}: no case matches ${someOf(asked.map((text) => `"${text}"`))}.`;
  const roots = scopes.flatMap((scope) => scope.suites.map(({ root }) => root || "."));
  if (roots.length > 0) return `${start}: there is no test file in ${someOf([...new Set(roots)])}.`;
  const names = project.suites.map(({ name }) => name);
  return `${start}: this checkout has no default suite, so name one of ${someOf(names, 20)}.`;
}
