// What a run answers for: its selection and, if it is whole, what the project has stopped recording.

import { rulePaths } from "../../../runtime/registry.ts";
import { type Absence, deleted, skipped } from "../../../runtime/suites/selection/absence.ts";
import { nameMatcher } from "../../../runtime/suites/selection/selector.ts";
import { suiteOf } from "../../../shared/cases/test-case.ts";
import type { Submission } from "../../../shared/runs/run.ts";
import { droppedBy, type Listed, type Listing } from "../../history/main-line/listing.ts";
import { caseAt, type LoadedConfiguration, type Plan } from "./plan.ts";

/** What the plan knows of one configuration. */
export interface Coverage {
  /** Undefined for a case that the run says nothing about. */
  absenceOf(name: string): Absence | undefined;
  /** Whether the work edits the file of the case at this position. Undefined if only its digest can tell. */
  isEdited?(position: number): boolean | undefined;
  /** Cases that the work skips, where history has no record to miss them in. */
  newlySkipped?: { name: string; isAdded: boolean }[];
}

/** Whether it selects what the project records, in each of its configurations. */
export function isWhole({ submission: { targets, tests }, listed }: Plan): boolean {
  const same = (selectors: string[]): boolean =>
    selectors.length === 0 || selectors.join("\0") === listed.selectors.join("\0");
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
export function droppedConfigurations(plan: Plan, listing: Listing | undefined): string[] {
  if (!isWhole(plan) || !mayEditRules(plan.submission)) return [];
  const ran = plan.configurations.map(({ configuration }) => configuration.name);
  const earlier = plan.submission.kind === "recorded" ? (listing?.dropped ?? []) : [];
  const dropped = new Set([...earlier, ...droppedBy(plan.listed, listing)]);
  const isKept = (name: string): boolean =>
    plan.listed.recorded.includes(name) || plan.configurations.some(({ isAlias }) => isAlias(name));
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
  listing: Listing | undefined,
): Coverage {
  const { submission, listed } = plan;
  // Another configuration's cases need not exist in this one.
  if (planned.statusFrom) return { absenceOf: () => undefined };
  const edited = submission.kind === "try" ? submission.lineage?.edited?.paths : undefined;
  const mayBeNarrowed =
    listing?.recorded.includes(planned.configuration.name) &&
    isWhole(plan) &&
    mayEditRules(submission);
  return {
    absenceOf(name) {
      const absence = planned.absenceOf(name);
      const suite = suiteOf(name);
      const root = listed.roots[suite];
      if (absence?.stems && mayEditRules(submission) && (listing?.roots[suite] ?? root) !== root)
        return skipped(`the suite ${suite} has another folder now, which lacks it`);
      const variant = name.slice(name.lastIndexOf("/") + 1);
      const hasVariant = (each?: Listed) => each?.variants?.[suite]?.includes(variant);
      if (absence === deleted && hasVariant(listing) && !hasVariant(listed))
        return skipped(`the suite ${suite} no longer has the variant ${variant}`);
      if (absence || !mayBeNarrowed || selects(listed.selectors, name)) return absence;
      return selects(listing?.selectors ?? [], name)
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
