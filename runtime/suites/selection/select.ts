// The cases that a selection runs. Selecting nothing is an error that says why.

import { caseOf } from "../../../shared/cases/test-case.ts";
import { distinct, sum } from "../../../shared/collections/groups.ts";
import { UsageError } from "../../../shared/errors/errors.ts";
import { buildName } from "../../../shared/runs/broken-build.ts";
import { NothingSelected, notePrefixes } from "../../../shared/runs/ending.ts";
import { count, someOf } from "../../../shared/text/text.ts";
import type { Candidate } from "./cases.ts";
import type { CaseCollector } from "./collector.ts";
import { type Group, type GroupCases, hasWork } from "./group.ts";
import { whyNotRun } from "./scope.ts";

/** There is a group for each scope, and some may have nothing to run. `take` is given each one's cases. */
export async function selectCases(
  survey: CaseCollector,
  take?: (group: Group, cases: GroupCases) => void,
): Promise<{ groups: Group[]; warnings: string[] }> {
  const { selection, scopes } = survey;
  const unseen = new Set(selection.tests.map(({ name }) => caseOf(name).normalize()));
  const note = ({ testCase }: Candidate): void => void unseen.delete(testCase.name.normalize());
  const groups: Group[] = [];
  for (const scope of scopes) {
    const [group, cases] = await survey.walk(scope, undefined, unseen.size > 0 ? note : undefined);
    groups.push(group);
    take?.(group, cases);
  }
  const idle = groups.filter((group) => !hasWork(group));
  if (idle.length === groups.length) throw new NothingSelected(whyEmpty(survey, groups));
  const warnings = [
    ...survey.warnings,
    ...idle.map(({ configuration }) => `nothing is selected in ${configuration.name}.`),
  ];
  const walked = groups.flatMap(({ selectedPart: extent }) => extent.suites);
  const filled = new Set(
    walked.flatMap(({ name, extensions }) => (extensions.length > 0 ? name : [])),
  );
  for (const { name, root, declared, listedFolder } of survey.suites) {
    if (selection.tests.length > 0 || filled.has(name)) continue;
    const empty = `the suite ${name} has no test file in ${root || "."}`;
    if (declared)
      throw new UsageError(
        `In farm.yaml, ${empty}; check it out if it is a submodule, correct its \`include\`, or remove it.`,
      );
    if (!listedFolder) warnings.push(`${empty}.`);
  }
  if (unseen.size > 0 && groups.every(({ listings }) => listings.length === 0))
    warnings.push(
      `no selected case has ${count(unseen.size, "listed name")}: ${someOf([...unseen])}.`,
    );
  return { groups, warnings };
}

function whyEmpty({ project, selection, scopes }: CaseCollector, groups: Group[]): string {
  const { targets, tests, blessing } = selection;
  const start = notePrefixes.nothingSelected;
  if (blessing)
    return `${start}: none of those that run has a golden file; see \`expect\` in farm.yaml.`;
  const others = scopes.flatMap((scope) =>
    scope.suites.map((suite) => whyNotRun(suite, scope.configuration)),
  );
  if (others[0] && others.every(Boolean)) return `${start}: ${others[0]}.`;
  const skipped = sum(groups.map((group) => group.skipped));
  const absent = sum(groups.map((group) => group.absent));
  if (skipped + absent > 0) {
    const fates = `${skipped} skipped by status files or rules and ${absent} absent from the configuration`;
    return `${start}: the cases that match are ${fates}; \`farm explain TEST -n NAME\` says why.`;
  }
  const asked = distinct([
    ...targets.flatMap((each) => each.selectors),
    ...tests.map((each) => each.name),
  ]);
  if (asked.includes(buildName))
    return `${start}: ${buildName} is no test. Every run makes the build, and \`farm repro RUN '${buildName}'\` makes that of an earlier run.`;
  if (asked.length > 0)
    return `${start}: no case matches ${someOf(asked.map((text) => `"${text}"`))}.`;
  const roots = scopes.flatMap((scope) => scope.suites.map(({ root }) => root || "."));
  if (roots.length > 0) return `${start}: there is no test file in ${someOf(distinct(roots))}.`;
  const names = project.suites.map(({ name }) => name);
  return `${start}: this checkout has no default suite, so name one of ${someOf(names, 20)}.`;
}
