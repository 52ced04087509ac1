// What the farm runs of a commit, and how far a review's own farm.yaml has a say in that.

import { isAbsolute } from "node:path";
import { errorAtKey } from "../../runtime/files/document.ts";
import { findConfiguration } from "../../runtime/project/find-configuration.ts";
import type { Project } from "../../runtime/project/project.ts";
import { declaredInputsOf, earlyScopesOf, scopesOf } from "../../runtime/suites/selection/scope.ts";
import { parseSelector } from "../../runtime/suites/selection/selector.ts";
import { UsageError, unlessBadInput } from "../../shared/errors/errors.ts";
import { resolveWithin } from "../../shared/files/paths.ts";
import type { PrepareStep } from "../../shared/jobs/build.ts";
import type { Selection } from "../../shared/runs/run.ts";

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

export function triedIn(project: Project): string[] {
  return project.ci?.try ?? project.recorded;
}

export function rulesIn(project: Project): MainRules {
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

export function recordedSelection(project: Project): Selection {
  return selectionOf(project.recorded, project.ci?.selectors ?? []);
}

/** Main's choice, less what the review removes. Removing it is a change, which the run reports. */
export function reviewSelection(own: Project, { tried, selectors, prepare }: MainRules): Selection {
  const names = tried.filter((name) => fingerprintOf(own, name));
  // A suite may be there only once the tree is prepared.
  const kept = selectors.filter(
    (selector) => prepare || unlessBadInput(() => parseSelector(own, selector)),
  );
  return selectionOf(names.length > 0 || tried.length === 0 ? names : triedIn(own), kept);
}

export function changesHowTestsRun(own: Project, { ways }: MainRules): boolean {
  return Object.entries(ways).some(([name, way]) => (fingerprintOf(own, name) ?? way) !== way);
}

/** Throws what the main branch's runs would, should the review land. */
export function requireUsable(own: Project): void {
  const { tried, selectors } = rulesIn(own);
  const names = [...recordedSelection(own).targets.map((each) => each.configuration), ...tried];
  const scopes = (own.prepare ? earlyScopesOf : scopesOf)(own, selectionOf(names, selectors));
  declaredInputsOf(scopes, own.prepare !== undefined);
}

/** The VM is read on the orchestrator's machine and sent to workers, so a review must not choose it freely. */
export function requireConfined(own: Project, { targets }: Selection, trustedVms: string[]): void {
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
