// What the farm runs of a commit, and how far a review's own farm.yaml has a say in that.

import { isAbsolute } from "node:path";
import { errorAtKey } from "../../runtime/files/document.ts";
import { findConfiguration } from "../../runtime/project/find-configuration.ts";
import { type Project, statusFilesOf } from "../../runtime/project/project.ts";
import { declaredInputsOf, earlyScopesOf, scopesOf } from "../../runtime/suites/selection/scope.ts";
import { parseSelector } from "../../runtime/suites/selection/selector.ts";
import { UsageError, unlessBadInput } from "../../shared/errors/errors.ts";
import { resolveWithin } from "../../shared/files/paths.ts";
import type { PrepareStep } from "../../shared/jobs/build.ts";
import type { Selection, Submission } from "../../shared/runs/run.ts";
import { someOf } from "../../shared/text/text.ts";
import { describeEdit, editedKeys, isUnder, type RuleFiles, ruleFilesOf } from "./rules-edit.ts";

/** What a commit of the main branch lays down for the reviews that start from it. */
export interface MainRules {
  tried: string[];
  selectors: string[];
  /** The toolchains' VMs, as written. Only these may lie outside a review's tree. */
  vms: string[];
  /** Main's `prepare` step. A review's own step is never run. */
  prepare?: PrepareStep;
  /** A fingerprint of how each of the `tried` configurations is run. */
  ways: Record<string, string>;
  /** Absent in rules that an earlier version stored. */
  files?: RuleFiles;
}

/** All that bears on a review besides its own files. */
export interface ReviewContext {
  /** The rules of the review's base commit, and of main's latest commit. */
  ofBase?: MainRules;
  latest?: MainRules & { commit: string };
  /** The commit that `ofBase` was read from. */
  base?: string;
  /** The review edits farm.yaml or the matrix. */
  editsRules: boolean;
}

export interface ReviewChoice {
  selection: Selection;
  /** The step to run, or null for none. */
  prepare: PrepareStep | null;
  /** What the review's submission must say besides. */
  submissionFields: Partial<Submission>;
  /** Remarks on what the review asks for, and gets only once it has landed. */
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

function reviewChoice(
  review: Project,
  { ofBase, latest, base, editsRules }: ReviewContext,
): ReviewChoice {
  const rules = ofBase?.tried.length ? ofBase : (latest ?? ofBase);
  const prepare = (ofBase ?? latest)?.prepare;
  const selection = reviewSelection(review, rules ?? rulesIn(review));
  if (editsRules) requireUsable(review);
  requireConfined(review, selection, [...(ofBase?.vms ?? []), ...(latest?.vms ?? [])]);
  const tried = selection.targets.map(({ configuration }) => configuration);
  const untried = triedIn(review).filter((configuration) => !tried.includes(configuration));
  const remarks = [
    JSON.stringify(review.prepare) !== JSON.stringify(prepare) &&
      "The review edits `prepare`, which holds only once it has landed.",
    untried.length > 0 && `The review adds ${someOf(untried)}, which runs only once it has landed.`,
  ];
  // A base whose rules cannot be read leaves the judging to the latest that can.
  const [judge, commit] = ofBase ? [ofBase, base] : [latest, latest?.commit];
  // farm.yaml may be a link, and then the edited path is another.
  const mayDiffer = editsRules || ofBase?.files !== undefined;
  return {
    selection,
    prepare: prepare ?? null,
    submissionFields: judge && mayDiffer ? checkUnder(judge, commit, review, selection) : {},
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
    const { definition, settings } = project.toolchainOf(configuration);
    const ofQemu = settings.emulator ? [settings.emulator] : [];
    return JSON.stringify([configuration, definition, suites, ...ofQemu]);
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
    vms: project.toolchains.flatMap(({ vms }) => vms),
    prepare: project.prepare,
    ways: Object.fromEntries(tried.map((name) => [name, fingerprintOf(project, name) ?? ""])),
    files: ruleFilesOf(project),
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

/** Selects what main does, less what the review removes. The run reports a removal as a change. */
function reviewSelection(review: Project, { tried, selectors, prepare }: MainRules): Selection {
  const names = tried.filter((name) => fingerprintOf(review, name));
  // A suite may be there only once the tree is prepared.
  const kept = selectors.filter(
    (selector) => prepare || unlessBadInput(() => parseSelector(review, selector)),
  );
  return selectionOf(names.length > 0 || tried.length === 0 ? names : triedIn(review), kept);
}

/** Asks for a check under these rules, if the review's may take other tests or run them otherwise. */
function checkUnder(
  { ways, files, tried, selectors }: MainRules,
  baseRules: string | undefined,
  review: Project,
  { targets }: Selection,
): Pick<Submission, "baseRules" | "rulesEdit"> {
  const edited = editedKeys(files, ruleFilesOf(review));
  const kept = targets.flatMap((target) => [target.configuration, ...target.selectors]);
  const dropped = [...tried, ...selectors].filter((name) => !kept.includes(name));
  const matters =
    dropped.length > 0 ||
    edited.some((key) => isUnder(key, "suites") || key.path.length === 1) ||
    Object.entries(ways).some(([name, way]) => fingerprintOf(review, name) !== way);
  if (edited.length === 0 || !matters) return {};
  return { baseRules, rulesEdit: { ...describeEdit(edited), selectors, dropped } };
}

/** Throws what the main branch's runs would, should the review land. */
function requireUsable(review: Project): void {
  const { tried, selectors } = rulesIn(review);
  const names = [...recordedSelection(review).targets.map((each) => each.configuration), ...tried];
  const scopes = (review.prepare ? earlyScopesOf : scopesOf)(review, selectionOf(names, selectors));
  declaredInputsOf(scopes, review.prepare !== undefined);
}

/** The VM is read on the orchestrator's machine and sent to workers, so a review must not choose it freely. */
function requireConfined(review: Project, { targets }: Selection, trustedVms: string[]): void {
  // The review need not declare the configurations that it is tried in, and values may choose their VMs.
  const used = targets.map((target) => {
    const configuration = findConfiguration(review, target.configuration);
    const vm = review.toolchainOf(configuration).writtenVm ?? "";
    return { name: configuration.compiler, vm, isUsed: true };
  });
  const declared = review.toolchains.flatMap(({ name, vms }) =>
    vms.map((vm) => ({ name, vm, isUsed: false })),
  );
  for (const { name, vm, isUsed } of [...declared, ...used]) {
    if (vm === "" || trustedVms.includes(vm) || !review.farmYaml) continue;
    const isFromPath = !vm.includes("/") && review.tree.kind(vm) !== "file" && isUsed;
    if (isFromPath || isAbsolute(vm) || resolveWithin("", vm) === undefined)
      throw errorAtKey(
        review.farmYaml,
        ["toolchains", name, "vm"],
        "a review cannot name a VM outside its tree that the main branch does not name.",
      );
  }
}
