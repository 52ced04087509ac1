// What the farm runs of a commit, and how far a review's own farm.yaml has a say in that.

import { isAbsolute } from "node:path";
import { errorAtKey } from "../../runtime/files/document.ts";
import { findConfiguration } from "../../runtime/project/find-configuration.ts";
import type { Project } from "../../runtime/project/project.ts";
import { statusFilesOf } from "../../runtime/project/project.ts";
import { declaredInputsOf, earlyScopesOf, scopesOf } from "../../runtime/suites/selection/scope.ts";
import { parseSelector } from "../../runtime/suites/selection/selector.ts";
import { UsageError, unlessBadInput } from "../../shared/errors/errors.ts";
import { resolveWithin } from "../../shared/files/paths.ts";
import type { PrepareStep } from "../../shared/jobs/build.ts";
import type { Selection } from "../../shared/runs/run.ts";
import { someOf } from "../../shared/text/text.ts";

/** What a commit of the main branch lays down for the reviews that start from it. */
export interface MainRules {
  tried: string[];
  selectors: string[];
  /** The toolchains' VMs, as written. Only these may lie outside a review's tree. */
  vms: string[];
  /** A review's own is never run. */
  prepare?: PrepareStep;
  /** How each of `tried` is run. */
  ways: Record<string, string>;
}

/** All that bears on a review besides its own files. */
export interface ReviewSetting {
  /** Those of its base commit, and of main's latest. */
  ofBase?: MainRules;
  latest?: MainRules;
  /** The review edits farm.yaml or the matrix. */
  editsRules: boolean;
}

export interface ReviewChoice {
  selection: Selection;
  /** The step to run, or null for none. */
  prepare: PrepareStep | null;
  changesHowTestsRun: boolean;
  /** On what the review asks for, and gets only once it has landed. */
  remarks: string[];
}

/** What the farm asks of the project in a checked-out commit. The answers are plain data. */
export const projectQuestions = {
  statusFiles: statusFilesOf,
  rules: rulesIn,
  approvers: (project: Project): string[] | undefined => project.ci?.approvers,
  recordedSelection,
  reviewChoice,
};

function reviewChoice(own: Project, { ofBase, latest, editsRules }: ReviewSetting): ReviewChoice {
  const rules = ofBase?.tried.length ? ofBase : (latest ?? ofBase);
  const prepare = (ofBase ?? latest)?.prepare;
  const selection = reviewSelection(own, rules ?? rulesIn(own));
  if (editsRules) requireUsable(own);
  requireConfined(own, selection, [...(ofBase?.vms ?? []), ...(latest?.vms ?? [])]);
  const tried = selection.targets.map(({ configuration }) => configuration);
  const untried = triedIn(own).filter((configuration) => !tried.includes(configuration));
  const remarks = [
    JSON.stringify(own.prepare) !== JSON.stringify(prepare) &&
      "The review edits `prepare`, which holds only once it has landed.",
    untried.length > 0 && `The review adds ${someOf(untried)}, which runs only once it has landed.`,
  ];
  return {
    selection,
    prepare: prepare ?? null,
    changesHowTestsRun: editsRules && ofBase !== undefined && changesHowTestsRun(own, ofBase),
    remarks: remarks.filter((remark) => remark !== false),
  };
}

function fingerprintOf(project: Project, name: string): string | undefined {
  return unlessBadInput(() => {
    const configuration = findConfiguration(project, name);
    // Rules that earlier versions stored have these very words.
    const suites = project.suites.map(({ name, root, methods, extendDialect, toolchains }) =>
      [name, root, methods, toolchains].concat(extendDialect ? [] : "without Dart's markers"),
    );
    return JSON.stringify([configuration, project.toolchainOf(configuration).definition, suites]);
  });
}

function triedIn(project: Project): string[] {
  return project.ci?.try ?? project.recorded;
}

function rulesIn(project: Project): MainRules {
  const tried = triedIn(project);
  return {
    tried,
    selectors: project.ci?.selectors ?? [],
    vms: project.toolchains.map(({ vm }) => vm),
    prepare: project.prepare,
    ways: Object.fromEntries(tried.map((name) => [name, fingerprintOf(project, name) ?? ""])),
  };
}

function selectionOf(names: string[], selectors: string[]): Selection {
  if (names.length === 0)
    throw new UsageError(
      "The main branch's farm.yaml names no configuration to run; add `ci: { record: [NAME] }`.",
    );
  return { targets: names.map((configuration) => ({ configuration, selectors })), tests: [] };
}

function recordedSelection(project: Project): Selection {
  return selectionOf(project.recorded, project.ci?.selectors ?? []);
}

/** Main's choice, less what the review removes. Removing it is a change, which the run reports. */
function reviewSelection(own: Project, { tried, selectors, prepare }: MainRules): Selection {
  const names = tried.filter((name) => fingerprintOf(own, name));
  // A suite may be there only once the tree is prepared.
  const kept = selectors.filter(
    (selector) => prepare || unlessBadInput(() => parseSelector(own, selector)),
  );
  return selectionOf(names.length > 0 || tried.length === 0 ? names : triedIn(own), kept);
}

function changesHowTestsRun(own: Project, { ways }: MainRules): boolean {
  return Object.entries(ways).some(([name, way]) => (fingerprintOf(own, name) ?? way) !== way);
}

/** Throws what the main branch's runs would, should the review land. */
function requireUsable(own: Project): void {
  const { tried, selectors } = rulesIn(own);
  const names = [...recordedSelection(own).targets.map((each) => each.configuration), ...tried];
  const scopes = (own.prepare ? earlyScopesOf : scopesOf)(own, selectionOf(names, selectors));
  declaredInputsOf(scopes, own.prepare !== undefined);
}

/** The VM is read on the orchestrator's machine and sent to workers, so a review must not choose it freely. */
function requireConfined(own: Project, { targets }: Selection, trustedVms: string[]): void {
  const used = targets.map(({ configuration }) => findConfiguration(own, configuration).compiler);
  for (const { name, vm } of own.toolchains) {
    if (vm === "" || trustedVms.includes(vm) || !own.farmYaml) continue;
    const isFromPath = !vm.includes("/") && own.tree.kind(vm) !== "file" && used.includes(name);
    if (isFromPath || isAbsolute(vm) || resolveWithin("", vm) === undefined)
      throw errorAtKey(
        own.farmYaml,
        ["toolchains", name, "vm"],
        "a review cannot name a VM outside its tree that the main branch does not name.",
      );
  }
}
