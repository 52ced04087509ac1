// The cases that a selection runs. Selecting nothing is an error that says why.

import { caseOf, mostCasesAtOnce } from "../../../shared/cases/test-case.ts";
import { sum } from "../../../shared/collections/groups.ts";
import { UsageError } from "../../../shared/errors/errors.ts";
import type { Lineage } from "../../../shared/history/history.ts";
import { NothingSelected, noteOpenings } from "../../../shared/runs/ending.ts";
import type { Selection } from "../../../shared/runs/run.ts";
import { count, someOf } from "../../../shared/text/text.ts";
import type { Project } from "../../project/project.ts";
import { type Group, groupOf, groupWithoutCases, hasWork } from "./group.ts";
import { earlyScopesOf, type Scope, scopesOf } from "./scope.ts";
import { Survey } from "./survey.ts";

export interface Selected {
  /** One for each configuration. Some may have nothing to run. */
  groups: Group[];
  warnings: string[];
}

/** For a source that is still to be prepared, of which only the configurations are known. */
export function groupsWithoutCases(project: Project, selection: Selection): Group[] {
  return earlyScopesOf(project, selection).map(groupWithoutCases);
}

export async function selectCases(
  project: Project,
  selection: Selection & { lineage?: Lineage },
): Promise<Selected> {
  const scopes = scopesOf(project, selection);
  const survey = new Survey(project, selection, scopes);
  const unseen = new Set(selection.tests.map(({ name }) => caseOf(name).normalize()));
  const note = unseen.size > 0 ? (name: string) => void unseen.delete(name.normalize()) : undefined;
  const groups: Group[] = [];
  const checked = new Set<string>();
  const total = (key: "size" | "skipped" | "absent"): number =>
    sum(groups.map((each) => each[key]));
  for (const scope of scopes) {
    const keeps = total("size") < mostCasesAtOnce();
    groups.push(await groupOf(scope, { project, selection, survey, checked, note }, keeps));
  }
  const idle = groups.filter((group) => !hasWork(group));
  const warnings = [
    ...survey.warnings,
    ...idle.map(({ configuration }) => `nothing is selected in ${configuration.name}.`),
  ];
  if (idle.length === groups.length) {
    const left = { skipped: total("skipped"), absent: total("absent") };
    throw new NothingSelected(whyEmpty(project, selection, scopes, left));
  }
  for (const { name, root, declared, listedFolder } of new Set(
    scopes.flatMap((scope) => scope.suites),
  )) {
    if (selection.tests.length > 0 || survey.extensions.get(name)?.size) continue;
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
  const start = noteOpenings.nothingSelected;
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
