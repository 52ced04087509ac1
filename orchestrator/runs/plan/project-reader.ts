// The part of planning that reads a run's files. On a served farm it is on another thread, so all
// that it takes and gives is plain data.

import type { Declarations } from "../../../runtime/configurations/names.ts";
import { declaredTargets } from "../../../runtime/configurations/names.ts";
import { expandInput } from "../../../runtime/files/globs.ts";
import type { Project } from "../../../runtime/project/project.ts";
import { loadProject } from "../../../runtime/registry.ts";
import type { Group, GroupCases, Listings } from "../../../runtime/suites/selection/group.ts";
import { emptyGroup, hasWork } from "../../../runtime/suites/selection/group.ts";
import type { Scope } from "../../../runtime/suites/selection/scope.ts";
import { earlyScopesOf, scopesOf } from "../../../runtime/suites/selection/scope.ts";
import { selectCases } from "../../../runtime/suites/selection/select.ts";
import { Survey } from "../../../runtime/suites/selection/survey.ts";
import type { Imports } from "../../../runtime/toolchain/runner.ts";
import type { Suite } from "../../../runtime/toolchain/suite.ts";
import type { BuildRecipe, Definition, Settings } from "../../../runtime/toolchain/toolchain.ts";
import type { PackedCases } from "../../../shared/cases/packed-cases.ts";
import { packCases } from "../../../shared/cases/packed-cases.ts";
import { mostCasesAtOnce, suiteOf } from "../../../shared/cases/test-case.ts";
import { memoised } from "../../../shared/collections/groups.ts";
import type { Configuration } from "../../../shared/configuration/configuration.ts";
import { poolFor } from "../../../shared/configuration/configuration.ts";
import { UsageError } from "../../../shared/errors/errors.ts";
import type { BuildJob, PrepareStep } from "../../../shared/jobs/build.ts";
import { buildFolderRevision, preparing } from "../../../shared/jobs/build.ts";
import type { Need } from "../../../shared/jobs/eligibility.ts";
import type { VmRef } from "../../../shared/jobs/job.ts";
import { releasedSdkRevision } from "../../../shared/jobs/job.ts";
import type { Submission, Target } from "../../../shared/runs/run.ts";
import type { Listed } from "../../history/main-line/listing.ts";
import { listedIn } from "../../history/main-line/listing.ts";
import type { Source } from "../../sources/source.ts";

/** A build or a `prepare` step as a plan has it: the job, without a folder yet. */
export interface BuildRequest extends Pick<BuildRecipe, "reuse" | "vmPath"> {
  /** A configuration's name, or `preparing`. */
  label: string;
  job: BuildJob;
  /** The paths of the project that the job's inputs are a snapshot of. */
  inputPaths: string[];
  /** The build starts afresh and reads nothing of the project, so one review's output can serve every run. */
  isShared?: boolean;
  /** What the build is for, as far as its commands may not say. */
  platform: string[];
  need: Need;
}

export interface ConfigurationOutline extends Group {
  definition: Definition;
  toolchain: Settings;
  need: Need;
  /** Absent if the build makes the VM. */
  vm?: VmRef;
  build?: BuildRequest;
}

export interface Outline {
  /** The submission's, under the names that the project declares. */
  targets: Target[];
  project: Pick<Project, "prepare"> & Omit<Declarations, "vocabulary">;
  /** While there is one, the plan has no cases. */
  preparation?: BuildRequest;
  configurations: ConfigurationOutline[];
  /** By configuration: the cases of as many as may be in memory at once. */
  kept: Map<string, PackedGroup>;
  warnings: string[];
  listed: Listed;
}

export interface PackedGroup extends Omit<GroupCases, "cases">, Pick<Group, "digest"> {
  cases: PackedCases;
}

export class ProjectReader {
  private readonly survey: Survey;
  /** By content, since configurations that share their inputs each have their own list of them. */
  private readonly snapshotOf = memoised((paths: string) =>
    this.source.snapshotOf(JSON.parse(paths)),
  );

  constructor(
    private readonly submission: Submission,
    private readonly source: Source,
  ) {
    const project = loadProject(source.tree, submission.host);
    const scopes = (submission.prepare ? earlyScopesOf : scopesOf)(project, submission);
    this.survey = new Survey(project, submission, scopes);
  }

  async outline(): Promise<Outline> {
    const { submission, survey } = this;
    const { project, scopes } = survey;
    const kept: Outline["kept"] = new Map();
    let size = 0;
    const keep = (group: Group, cases: GroupCases): void => {
      if (size < mostCasesAtOnce()) kept.set(group.configuration.name, packed(group, cases));
      size += group.size;
    };
    const { groups, warnings } = submission.prepare
      ? { groups: scopes.map(emptyGroup), warnings: [] }
      : await selectCases(survey, keep);
    const configurations: ConfigurationOutline[] = [];
    for (const [at, scope] of scopes.entries())
      configurations.push(await this.outlineOf(scope, groups[at] as Group));
    const { need } = configurations[0] as ConfigurationOutline;
    // Only a declared toolchain gives a configuration other names, and its inputs say nothing of those.
    const toolchains = project.toolchains.map(({ name, vm, timeoutSeconds }) => ({
      name,
      vm,
      timeoutSeconds,
      inputs: [],
    }));
    const declared = toolchains.length > 0 ? project.configurations : [];
    return {
      targets: declaredTargets(project, submission.targets),
      project: {
        prepare: project.prepare,
        host: project.host,
        toolchains,
        configurations: declared,
      },
      preparation: submission.prepare && (await this.preparationOf(submission.prepare, need)),
      configurations,
      kept,
      warnings,
      listed: listedIn(project),
    };
  }

  async cases(name: string, listed?: Listings): Promise<PackedGroup> {
    return packed(...(await this.survey.walk(this.scopeOf(name), listed)));
  }

  /** The group once its list commands have printed these. */
  async group(name: string, listed: Listings): Promise<Group> {
    const [group] = await this.survey.walk(this.scopeOf(name), listed);
    return group;
  }

  /** Throws with the reason, if nothing is selected once list commands have printed these. */
  async requireCases(listed: Submission["listed"]): Promise<void> {
    await selectCases(new Survey(this.survey.project, { ...this.submission, listed }));
  }

  /** The lines that name cases, in what the list command of a stem has printed. */
  readList(name: string, stem: string, output: string): string[] {
    const { suites, toolchain } = this.scopeOf(name);
    const suite = suites.find((each) => each.name === suiteOf(stem)) as Suite;
    return toolchain.formatOf(suite).list?.read(output) ?? [];
  }

  /** The VM among the products of a build in the tree. Throws if the configuration cannot run with it. */
  builtVm(name: string, products: string): VmRef | undefined {
    const { toolchain } = this.scopeOf(name);
    const vm = toolchain.buildFor()?.vmIn?.(this.source.treeOf(products));
    toolchain.buildFor(vm);
    return vm;
  }

  imports(paths: string[]): [string, Imports][] {
    const { importsOf } = this.survey.project;
    return importsOf ? paths.map((path) => [path, importsOf(path)]) : [];
  }

  private scopeOf(name: string): Scope {
    return this.survey.scopes.find(({ configuration }) => configuration.name === name) as Scope;
  }

  private async outlineOf(
    { configuration, toolchain, target: { vm } }: Scope,
    group: Group,
  ): Promise<ConfigurationOutline> {
    const { prepare, sandbox, image } = this.submission;
    const { definition, settings } = toolchain;
    const needed = toolchain.buildFor(vm);
    const { missing } = prepare ? {} : toolchain.inputsOf();
    if (missing) throw missing;
    if (!vm && needed?.vmPath === undefined && settings.usualVm.path !== "")
      throw new UsageError(`The submission has no VM for ${configuration.name}.`);
    const recipe = hasWork(group) ? needed : undefined;
    const ofTasks = settings.leastRevision ?? (recipe?.inTree && buildFolderRevision);
    const leastRevision = recipe?.isFromVm ? Math.max(ofTasks ?? 0, releasedSdkRevision) : ofTasks;
    const need = { pool: poolFor(configuration), sandbox, image, leastRevision };
    const build = recipe && (await this.buildOf(recipe, configuration, need, vm));
    return {
      ...group,
      definition,
      toolchain: settings,
      need: { ...need, browsers: settings.browsers },
      vm,
      build,
    };
  }

  private async buildOf(
    recipe: BuildRecipe,
    configuration: Configuration,
    need: Need,
    vm?: VmRef,
  ): Promise<BuildRequest> {
    const { steps, outputs, inTree, timeoutMs, reuse, vmPath, isFromVm } = recipe;
    const { name, system, mode, architecture } = configuration;
    const paths = recipe.inputs();
    const inputs = isFromVm
      ? await this.source.snapshotIn(vm?.home ?? this.submission.source, paths)
      : await this.snapshotOf(JSON.stringify(paths));
    return {
      label: name,
      job: { argv: steps[0]?.argv ?? [], steps, inputs, outputs, inTree, timeoutMs },
      inputPaths: isFromVm ? [] : paths,
      reuse,
      vmPath,
      isShared: isFromVm,
      platform: isFromVm ? [need.pool] : [system, mode, architecture],
      need,
    };
  }

  private async preparationOf(step: PrepareStep, need: Need): Promise<BuildRequest> {
    const { argv, hasNetwork, timeoutMs } = step;
    const inputPaths = step.inputs.flatMap((path) => expandInput(this.source.tree, path));
    const inputs = await this.source.snapshotOf(inputPaths);
    return {
      label: preparing,
      job: { argv, inputs, inTree: { paths: [""], leavesOut: [] }, timeoutMs, hasNetwork },
      inputPaths,
      reuse: step.isIncremental ? "trusted" : "never",
      platform: [preparing, need.pool, String(hasNetwork)],
      need: { ...need, browsers: [], hasNetwork, leastRevision: buildFolderRevision },
    };
  }
}

function packed({ digest }: Group, found: GroupCases): PackedGroup {
  return { ...found, digest, cases: packCases(found.cases) };
}

/** Calls a method of a run's reader, on whichever thread that is. */
export type Ask = <Method extends keyof ProjectReader>(
  method: Method,
  ...parameters: Parameters<ProjectReader[Method]>
) => Promise<Awaited<ReturnType<ProjectReader[Method]>>>;

export type Call = [method: keyof ProjectReader, ...parameters: unknown[]];

export async function answer(reader: ProjectReader, [method, ...parameters]: Call): Promise<never> {
  return Reflect.apply(reader[method], reader, parameters) as never;
}

/** A call, with all that a thread needs to make the reader again. */
export interface ReaderCall {
  blobsFolder: string;
  /** In JSON, which is quick to copy and serves as a key. */
  submission: string;
  call: Call;
}
