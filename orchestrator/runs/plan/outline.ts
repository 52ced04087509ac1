// A plan as plain data: what each configuration runs, on which workers, and after which build.

import { type Declarations, declaredTargets } from "../../../runtime/configurations/names.ts";
import { expandInput } from "../../../runtime/files/globs.ts";
import type { Project } from "../../../runtime/project/project.ts";
import type { CaseCollector } from "../../../runtime/suites/selection/collector.ts";
import {
  emptyGroup,
  type Group,
  type GroupCases,
  hasWork,
  weightOf,
} from "../../../runtime/suites/selection/group.ts";
import type { Scope } from "../../../runtime/suites/selection/scope.ts";
import { selectCases } from "../../../runtime/suites/selection/select.ts";
import type { BuildRecipe, Definition, Settings } from "../../../runtime/toolchain/toolchain.ts";
import { type PackedCases, packCases } from "../../../shared/cases/packed-cases.ts";
import { distinct, memoised } from "../../../shared/collections/groups.ts";
import { type Configuration, poolFor } from "../../../shared/configuration/configuration.ts";
import { UsageError, unlessBadInput } from "../../../shared/errors/errors.ts";
import { type BuildJob, type PrepareStep, preparing } from "../../../shared/jobs/build.ts";
import type { Need } from "../../../shared/jobs/eligibility.ts";
import type { VmRef } from "../../../shared/jobs/job.ts";
import { afterRevision1, afterRevision7 } from "../../../shared/jobs/revisions.ts";
import type { Submission, Target } from "../../../shared/runs/run.ts";
import { type RecordingScope, recordingScopeOf } from "../../history/branches/scope.ts";
import type { Source } from "../../sources/source.ts";
import { mostCasesAtOnce } from "./cases-at-once.ts";

/** A planned build or `prepare` step. The job gets its folder when it starts. */
export interface BuildRequest extends Pick<BuildRecipe, "reuse" | "vmPath"> {
  /** A configuration's name, or `preparing`. */
  label: string;
  job: BuildJob;
  /** The paths of the project that the job's inputs are a snapshot of. */
  inputPaths: string[];
  /** The platform that the build is for, since the commands may not name it. */
  platform: string[];
  need: Need;
}

export interface ConfigurationOutline extends Group {
  definition: Definition;
  toolchain: Settings;
  need: Need;
  /** The VM that was submitted. There is none if the build makes the VM. */
  vm?: VmRef;
  build?: BuildRequest;
  /** The farm could build the VM, but the submitter gave one instead. */
  skipsBuild: boolean;
}

export interface Outline {
  /** The submission's targets, under the names that the project declares. */
  targets: Target[];
  project: Pick<Project, "prepare"> & Omit<Declarations, "vocabulary">;
  /** The `prepare` step that has still to run. Until it has, the plan has no cases. */
  preparation?: BuildRequest;
  configurations: ConfigurationOutline[];
  /** The cases of the first configurations, by name, as far as they may be in memory at once. */
  kept: Map<string, PackedGroup>;
  warnings: string[];
  testSetup: RecordingScope;
}

export interface PackedGroup extends Omit<GroupCases, "cases">, Pick<Group, "digest"> {
  cases: PackedCases;
}

export function packGroup({ digest }: Group, found: GroupCases): PackedGroup {
  return { ...found, digest, cases: packCases(found.cases) };
}

export async function outlineOf(
  submission: Submission,
  source: Source,
  survey: CaseCollector,
): Promise<Outline> {
  const { project, scopes } = survey;
  const { prepare, host, variants } = project;
  const homes = submission.targets.flatMap(({ vm }) => vm?.home ?? []);
  for (const tree of distinct([submission.source, ...homes])) source.requireShortPaths(tree);
  const kept: Outline["kept"] = new Map();
  let size = 0;
  const keep = (group: Group, cases: GroupCases): void => {
    if (size < mostCasesAtOnce()) kept.set(group.configuration.name, packGroup(group, cases));
    size += weightOf(group);
  };
  const { groups, warnings } = submission.prepare
    ? { groups: scopes.map(emptyGroup), warnings: [] }
    : await selectCases(survey, keep);

  // The key is the list's content, since configurations with the same inputs have separate lists.
  const snapshotOf = memoised((paths: string) => source.snapshotOf(JSON.parse(paths)));
  const configurations: ConfigurationOutline[] = [];
  for (const [at, scope] of scopes.entries()) {
    const [group, { vm }] = [groups[at] as Group, scope.target];
    const { definition, settings: toolchain } = scope.toolchain;
    const needed = requireRunnable(scope, submission);
    const recipe = hasWork(group) ? needed : undefined;
    const need = needOf(scope, submission, recipe);
    const snapshot = recipe?.isFromVm
      ? await source.snapshotIn(vm?.home ?? submission.source, recipe.inputs())
      : recipe && (await snapshotOf(JSON.stringify(recipe.inputs())));
    const build = recipe && buildOf(recipe, snapshot as string, scope.configuration, need);
    const skipsBuild =
      vm !== undefined &&
      (!recipe || recipe.isFromVm === true) &&
      unlessBadInput(() => scope.toolchain.buildFor()?.vmPath) !== undefined;
    configurations.push({ ...group, definition, toolchain, need, vm, build, skipsBuild });
  }

  const { need } = configurations[0] as ConfigurationOutline;
  // Other names of a configuration come only from declared toolchains, and not from their inputs.
  const toolchains = project.toolchains.map(({ name, timeoutSeconds }) => ({
    name,
    timeoutSeconds,
  }));
  const declared = toolchains.length > 0 ? project.configurations : [];
  return {
    targets: declaredTargets(project, submission.targets),
    project: { prepare, host, toolchains, variants, configurations: declared },
    preparation: submission.prepare && (await preparationOf(submission.prepare, source, need)),
    configurations,
    kept,
    warnings,
    testSetup: recordingScopeOf(project),
  };
}

/** Returns what has to be built first. */
function requireRunnable(scope: Scope, { prepare }: Submission): BuildRecipe | undefined {
  const { configuration, toolchain, target } = scope;
  const recipe = toolchain.buildFor(target.vm);
  const { missing } = prepare ? {} : toolchain.inputsOf();
  if (missing) throw missing;
  if (target.vm || recipe?.vmPath !== undefined || toolchain.settings.usualVm.path === "")
    return recipe;
  throw new UsageError(`The submission has no VM for ${configuration.name}.`);
}

function needOf(scope: Scope, { kind, sandbox, image }: Submission, recipe?: BuildRecipe): Need {
  const { browsers, emulator, leastRevision: ofToolchain } = scope.toolchain.settings;
  const ofTasks = ofToolchain ?? (recipe?.inTree && afterRevision1);
  const leastRevision = recipe?.isFromVm ? Math.max(ofTasks ?? 0, afterRevision7) : ofTasks;
  const isForTry = kind === "try";
  const [pool, isEmulated] = [poolFor(scope.configuration), emulator?.isRequired];
  return { pool, sandbox, image, leastRevision, browsers, isForTry, isEmulated };
}

function buildOf(
  recipe: BuildRecipe,
  inputs: string,
  configuration: Configuration,
  need: Need,
): BuildRequest {
  const { browsers: _, ...forBuild } = need;
  const { steps, outputs, inTree, timeoutMs, reuse, vmPath, isFromVm } = recipe;
  const { name, system, mode, architecture } = configuration;
  return {
    label: name,
    job: { argv: steps[0]?.argv ?? [], steps, inputs, outputs, inTree, timeoutMs },
    inputPaths: isFromVm ? [] : recipe.inputs(),
    reuse,
    vmPath,
    platform: isFromVm ? [need.pool] : [system, mode, architecture],
    need: forBuild,
  };
}

async function preparationOf(step: PrepareStep, source: Source, need: Need): Promise<BuildRequest> {
  const { argv, hasNetwork, timeoutMs } = step;
  const inputPaths = step.inputs.flatMap((path) => expandInput(source.tree, path));
  const inputs = await source.snapshotOf(inputPaths);
  return {
    label: preparing,
    job: { argv, inputs, inTree: { paths: [""], leavesOut: [] }, timeoutMs, hasNetwork },
    inputPaths,
    reuse: step.isIncremental ? "trusted" : "never",
    platform: [preparing, need.pool, String(hasNetwork)],
    need: { ...need, browsers: [], hasNetwork, leastRevision: afterRevision1 },
  };
}
