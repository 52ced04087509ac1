// Which cases a run must account for: its selection and, if the run is whole, the cases and
// configurations that the project has stopped recording.

import { rulePaths } from "../../../runtime/registry.ts";
import { type Absence, deleted, skipped } from "../../../runtime/suites/selection/absence.ts";
import { nameMatcher } from "../../../runtime/suites/selection/selector.ts";
import { suiteOf } from "../../../shared/cases/test-case.ts";
import type { Submission } from "../../../shared/runs/run.ts";
import {
  configurationsDroppedBy,
  type RecordingScope,
  type StoredScope,
} from "../../history/branches/scope.ts";
import { caseAt, type LoadedConfiguration, type Plan } from "./plan.ts";

/** What a run accounts for in one configuration. */
export interface Coverage {
  wholeSuites?: string[];
  /** The run selects all that the project records, and so accounts for every case. */
  isWhole?: boolean;
  /** Says why a case does not run. Undefined for a case that the run does not account for. */
  absenceOf(name: string): Absence | undefined;
  /** Whether the work edits this case's file. Undefined if only the file's digest can tell. */
  isEdited?(position: number): boolean | undefined;
  /** The cases that the work newly skips. History may have no record that would show them missing. */
  newlySkipped?: { name: string; isAdded: boolean }[];
}

/** Whether the run selects what the project records, in each of its configurations. */
export function isWhole({ submission: { targets, tests }, testSetup }: Plan): boolean {
  const same = (selectors: string[]): boolean =>
    selectors.length === 0 || selectors.join("\0") === testSetup.selectors.join("\0");
  return (
    tests.length === 0 &&
    targets.every(({ selectors, statusFrom }) => same(selectors) && !statusFrom)
  );
}

function mayEditRules({ kind, lineage }: Submission): boolean {
  const edited = lineage?.edited?.paths;
  return kind === "recorded" || rulePaths.some((path) => edited?.includes(path));
}

/** The configurations that the main line recorded, and that this tree no longer has. */
export function droppedConfigurations(plan: Plan, mainSetup?: StoredScope): string[] {
  if (!isWhole(plan) || !mayEditRules(plan.submission)) return [];
  const ran = plan.configurations.map(({ configuration }) => configuration.name);
  const earlier = plan.submission.kind === "recorded" ? (mainSetup?.dropped ?? []) : [];
  const dropped = new Set([...earlier, ...configurationsDroppedBy(plan.testSetup, mainSetup)]);
  const isKept = (name: string): boolean =>
    plan.testSetup.recorded.includes(name) ||
    plan.configurations.some(({ isAlias }) => isAlias(name));
  return [...dropped].filter((name) => !ran.includes(name) && !isKept(name));
}

export const ofDroppedConfiguration: Coverage = {
  absenceOf: () => skipped("the project no longer records its configuration"),
};

function selects(selectors: string[], name: string): boolean {
  return selectors.length === 0 || selectors.some((selector) => nameMatcher(selector)(name));
}

export function coverageOf(
  plan: Plan,
  planned: LoadedConfiguration,
  mainSetup?: StoredScope,
): Coverage {
  const { submission, testSetup } = plan;
  // Another configuration's cases need not exist in this one.
  if (planned.statusFrom) return { absenceOf: () => undefined };
  const edited = submission.kind === "try" ? submission.lineage?.edited?.paths : undefined;
  const mayBeNarrowed =
    mainSetup?.recorded.includes(planned.configuration.name) &&
    isWhole(plan) &&
    mayEditRules(submission);
  return {
    wholeSuites: planned.wholeSuites,
    isWhole: isWhole(plan),
    absenceOf(name) {
      const absence = planned.absenceOf(name);
      const suite = suiteOf(name);
      const root = testSetup.roots[suite];
      if (
        absence?.formerPaths &&
        mayEditRules(submission) &&
        (mainSetup?.roots[suite] ?? root) !== root
      )
        return skipped(`the suite ${suite} has another folder now, which lacks it`);
      const variant = name.slice(name.lastIndexOf("/") + 1);
      const hasVariant = (each?: RecordingScope) => each?.variants?.[suite]?.includes(variant);
      if (absence === deleted && hasVariant(mainSetup) && !hasVariant(testSetup))
        return skipped(`the suite ${suite} no longer has the variant ${variant}`);
      if (absence || !mayBeNarrowed || selects(testSetup.selectors, name)) return absence;
      return selects(mainSetup?.selectors ?? [], name)
        ? skipped("ci.selectors no longer takes it")
        : undefined;
    },
    isEdited: (position) => edited?.includes(caseAt(planned, position).path),
    newlySkipped: (submission.lineage?.base ? planned.newlySkipped : []).map(({ name, path }) => ({
      name,
      isAdded: edited?.includes(path) ?? true,
    })),
  };
}
