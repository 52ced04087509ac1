// The cases that a selection runs. Selecting nothing is an error that says why.

import type { Configuration } from "../../core/configuration.ts";
import { UsageError } from "../../core/errors.ts";
import type { Lineage } from "../../core/history.ts";
import { skipWords } from "../../core/outcome.ts";
import { emptySelection, type Selection } from "../../core/run.ts";
import { caseOf, type TestCase } from "../../core/test-case.ts";
import { count, isOneOf, someOf } from "../../core/text.ts";
import type { Toolchain } from "../../core/toolchain.ts";
import type { Project } from "../project/project.ts";
import { type Absence, absencesIn, skipped } from "./absence.ts";
import { sameName } from "./discover.ts";
import { earlyScopesOf, type Scope, scopesOf } from "./scope.ts";
import { type PendingList, survey } from "./survey.ts";

export interface Group {
  configuration: Configuration;
  toolchain: Toolchain;
  statusFrom?: string;
  cases: TestCase[];
  /** While there are any, there may be more cases. */
  listings: PendingList[];
  /** What became of a case that does not run. Undefined if it would not have been selected. */
  absenceOf(name: string): Absence | undefined;
  /** Whether it is one of those that a program lists, and none was listed. */
  isUnlisted(name: string): boolean;
  /** The cases that the work under review adds a skip for. */
  newlySkipped: TestCase[];
  /** The suites that are selected whole. */
  wholeSuites: string[];
  skipped: number;
}

export interface Selected {
  /** One for each configuration. Some may have nothing to run. */
  groups: Group[];
  warnings: string[];
}

export function hasWork({ cases, listings }: Group): boolean {
  return cases.length + listings.length > 0;
}

/** For a source that is still to be prepared, of which only the configurations are known. */
export function groupsWithoutCases(project: Project, selection: Selection): Group[] {
  return earlyScopesOf(project, selection).map(({ configuration, toolchain }) => ({
    configuration,
    toolchain,
    cases: [],
    listings: [],
    absenceOf: () => undefined,
    isUnlisted: () => false,
    newlySkipped: [],
    wholeSuites: [],
    skipped: 0,
  }));
}

/** `isPart` says that other configurations of the run have work, so that these need have none. */
export async function selectCases(
  project: Project,
  selection: Selection & { lineage?: Lineage },
  isPart = false,
): Promise<Selected> {
  const scopes = scopesOf(project, selection);
  const chosen = new Map(scopes.map((scope) => [scope, new Map<string, TestCase>()]));
  const leftOut = new Map(scopes.map((scope) => [scope, new Set<string>()]));
  const newlySkipped = new Map(scopes.map((scope) => [scope, [] as TestCase[]]));
  const unseen = new Set(selection.tests.map(({ name }) => caseOf(name).normalize()));
  const left = { skipped: 0, absent: 0 };
  const skips = new Map<Scope, number>();
  const surveyed = await survey(project, selection, scopes, ({ testCase, scope, fate, reason }) => {
    unseen.delete(testCase.name.normalize());
    if (fate !== "run") {
      left[fate]++;
      if (fate === "skipped") skips.set(scope, (skips.get(scope) ?? 0) + 1);
      leftOut.get(scope)?.add(testCase.name);
      const earlier =
        fate === "skipped" && !reason ? testCase.earlierStatus?.(testCase.name) : undefined;
      if (earlier?.every((word) => !isOneOf(skipWords, word)))
        newlySkipped.get(scope)?.push(testCase);
      return;
    }
    const other = chosen.get(scope)?.get(testCase.name);
    if (other)
      throw sameName(
        testCase.name,
        other.unitTest ?? other.path,
        testCase.unitTest ?? testCase.path,
      );
    chosen.get(scope)?.set(testCase.name, testCase);
  });
  const { warnings } = surveyed;
  const listedFolders = project.suites.flatMap(({ name, listedFolder }) =>
    listedFolder ? `${name}/${listedFolder}/` : [],
  );
  const groups = [...chosen].map(([scope, cases]): Group => {
    const { configuration, toolchain, statusFrom, wholeSuites } = scope;
    const hasListed = [...cases.values()].some(({ unitTest }) => unitTest);
    const isListersCase = (name: string): boolean =>
      !hasListed && listedFolders.some((folder) => name.startsWith(folder));
    // A person may have built only a part. The farm's own build loses a program only by a change.
    const asked = Object.keys(selection.listed?.[configuration.name] ?? {});
    const wasAsked = asked.some((stem) => listedFolders.includes(`${stem}/`));
    const absenceOf = absencesIn(project, scope, surveyed, leftOut.get(scope) ?? new Set());
    const listings = surveyed.listings.get(scope) ?? [];
    if (cases.size + listings.length === 0)
      warnings.push(`nothing is selected in ${configuration.name}.`);
    return {
      configuration,
      toolchain,
      statusFrom: statusFrom?.name,
      cases: [...cases.values()],
      listings,
      absenceOf: (name) =>
        absenceOf(name) &&
        (isListersCase(name) ? skipped("the build no longer lists it") : absenceOf(name)),
      isUnlisted: (name) => !wasAsked && isListersCase(name),
      newlySkipped: newlySkipped.get(scope) ?? [],
      wholeSuites,
      skipped: skips.get(scope) ?? 0,
    };
  });
  if (!isPart && !groups.some(hasWork))
    throw new UsageError(whyEmpty(project, selection, scopes, left));
  for (const { name, root, declared, listedFolder } of new Set(
    scopes.flatMap((scope) => scope.suites),
  )) {
    if (selection.tests.length > 0 || surveyed.extensions.get(name)?.size) continue;
    const empty = `the suite ${name} has no test file in ${root || "."}`;
    if (declared)
      throw new UsageError(
        `In farm.yaml, ${empty}; check it out if it is a submodule, correct its \`include\`, or remove it.`,
      );
    if (!listedFolder) warnings.push(`${empty}.`);
  }
  if (unseen.size > 0 && groups.every(({ listings }) => listings.length === 0)) {
    warnings.push(
      `no selected case has ${count(unseen.size, "listed name")}: ${someOf([...unseen])}.`,
    );
  }
  return { groups, warnings };
}

function whyEmpty(
  project: Project,
  { targets, tests, blessing }: Selection,
  scopes: Scope[],
  left: { skipped: number; absent: number },
): string {
  const start = emptySelection;
  if (blessing)
    return `${start}: none of those that run has a golden file; see \`expect\` in farm.yaml.`;
  const others = scopes.flatMap((scope) => scope.suites.map((suite) => scope.whyNotRun(suite)));
  if (others[0] && others.every(Boolean)) return `${start}: ${others[0]}.`;
  if (left.skipped + left.absent > 0) {
    const fates = `${left.skipped} skipped by status files or rules and ${left.absent} absent from the configuration`;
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
