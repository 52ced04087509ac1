// The first stage. A run's plan: every case, numbered, with the toolchain and VM that it runs on.

import { createHash } from "node:crypto";
import { declaredName, withDeclaredNames } from "../../../runtime/configurations/declared-name.ts";
import { expandInput } from "../../../runtime/files/expand-input.ts";
import type { Project } from "../../../runtime/project/project.ts";
import { loadProject } from "../../../runtime/registry.ts";
import { type Cases, type Group, hasWork } from "../../../runtime/suites/selection/group.ts";
import { groupsWithoutCases, selectCases } from "../../../runtime/suites/selection/select.ts";
import type { VmSupport } from "../../../runtime/toolchain/toolchain.ts";
import type { TestCase } from "../../../shared/cases/test-case.ts";
import { memoised, sum } from "../../../shared/collections/groups.ts";
import { poolFor } from "../../../shared/configuration/configuration.ts";
import { UsageError } from "../../../shared/errors/errors.ts";
import { buildFolderRevision, type PrepareStep, preparing } from "../../../shared/jobs/build.ts";
import type { Need } from "../../../shared/jobs/eligibility.ts";
import { releasedSdkRevision, type TreeRef, type VmRef } from "../../../shared/jobs/job.ts";
import type { Submission } from "../../../shared/runs/run.ts";
import { type Listed, listedIn } from "../../history/main-line/listing.ts";
import type { Source } from "../../sources/source.ts";
import type { BuildRequest } from "./build-request.ts";

/** The cases of one configuration. */
export interface PlannedConfiguration extends Group {
  /** The position in the plan of its first case. It may move only while it has listings. */
  first: number;
  need: Need;
  /** Absent if the build makes it. */
  vm?: VmRef;
  build?: BuildRequest;
  /** Whether another name stands for it, as `clox` may for `clox-linux-release-x64`. */
  isAlias(name: string): boolean;
}

/** With its cases in memory. */
export interface LoadedConfiguration extends PlannedConfiguration, Cases {}

export interface Plan {
  submission: Submission;
  source: Source;
  project: Project;
  /** While there is one, the plan has no cases. */
  preparation?: BuildRequest;
  configurations: PlannedConfiguration[];
  size: number;
  skipped: number;
  warnings: string[];
  listed: Listed;
  /** The same submission gives the same plan, so a restart plans again and compares this. */
  digest: string;
}

type Unplaced = Omit<PlannedConfiguration, "first">;

export async function planRun(given: Submission, source: Source): Promise<Plan> {
  const project = loadProject(source.tree, given.host);
  const submission = withDeclaredNames(project, given);
  const { prepare, sandbox, image } = submission;
  const { groups, warnings } = prepare
    ? { groups: groupsWithoutCases(project, submission), warnings: [] }
    : await selectCases(project, submission);
  // By content, since configurations that share their inputs each have their own list of them.
  const snapshotOf = memoised((inputs: string) => source.snapshotOf(JSON.parse(inputs)));
  const configurations: Unplaced[] = [];
  for (const group of groups) {
    const { configuration, toolchain } = group;
    const { name, system, mode, architecture } = configuration;
    const { vm } = submission.targets.find((target) => target.configuration === name) ?? {};
    toolchain.requireRunnable(vm);
    if (!prepare) toolchain.declaredInputs();
    if (!vm && toolchain.builtVm === undefined && toolchain.usualVm.path !== "")
      throw new UsageError(`The submission has no VM for ${name}.`);
    // A VM given in place of the built one makes the build needless, unless tests read its output.
    const recipe =
      hasWork(group) && (!vm || toolchain.build?.feedsTests) ? toolchain.build : undefined;
    const support = vm && hasWork(group) ? toolchain.supportFor?.(vm) : undefined;
    const ofTasks = toolchain.leastRevision ?? (recipe?.inTree && buildFolderRevision);
    const leastRevision = support ? Math.max(ofTasks ?? 0, releasedSdkRevision) : ofTasks;
    const need = { pool: poolFor(configuration), sandbox, image, leastRevision };
    const build = recipe && {
      label: name,
      job: {
        argv: recipe.steps[0]?.argv ?? [],
        steps: recipe.steps,
        inputs: await snapshotOf(JSON.stringify(recipe.inputs)),
        outputs: recipe.outputs,
        inTree: recipe.inTree,
        timeoutMs: recipe.timeoutMs,
      },
      reuse: recipe.reuse,
      platform: [system, mode, architecture],
      need,
    };
    const isAlias = (other: string): boolean =>
      other !== name && declaredName(project, other) === name;
    configurations.push({
      ...group,
      need: { ...need, browsers: toolchain.browsers },
      vm,
      build: support
        ? await supportOf(support, vm?.home ?? submission.source, source, { label: name, need })
        : build,
      isAlias,
    });
  }
  const { need } = configurations[0] as Unplaced;
  const preparation = prepare && (await preparationOf(prepare, source, need));
  const listed = listedIn(project);
  return {
    submission,
    source,
    project,
    preparation,
    warnings,
    listed,
    ...placed(configurations, submission),
  };
}

async function supportOf(
  { argv, inputs, timeoutMs }: VmSupport,
  vmHome: TreeRef,
  source: Source,
  asked: Pick<BuildRequest, "label" | "need">,
): Promise<BuildRequest> {
  return {
    ...asked,
    job: { argv, inputs: await source.snapshotIn(vmHome, inputs), timeoutMs },
    reuse: "never",
    isShared: true,
    platform: [asked.need.pool],
  };
}

async function preparationOf(step: PrepareStep, source: Source, need: Need): Promise<BuildRequest> {
  const { argv, hasNetwork, timeoutMs } = step;
  const inputs = await source.snapshotOf(
    step.inputs.flatMap((path) => expandInput(source.tree, path)),
  );
  return {
    label: preparing,
    job: { argv, inputs, inTree: { paths: [""], leavesOut: [] }, timeoutMs, hasNetwork },
    reuse: step.isIncremental ? "trusted" : "never",
    platform: [preparing, need.pool, String(hasNetwork)],
    need: { ...need, browsers: [], hasNetwork, leastRevision: buildFolderRevision },
  };
}

/** The plan once one configuration's list commands have printed these. No case that may be running moves. */
export async function withListed(
  plan: Plan,
  name: string,
  lines: Record<string, string[]>,
): Promise<Plan> {
  const submission = { ...plan.submission, listed: { ...plan.submission.listed, [name]: lines } };
  const own = plan.configurations.find(({ configuration }) => configuration.name === name);
  const group = await own?.withListed(submission.listed);
  const configurations = plan.configurations.map((each) =>
    each === own ? { ...each, ...group } : each,
  );
  // This throws, with the reason why nothing is selected.
  if (!configurations.some(hasWork)) await selectCases(plan.project, submission);
  return { ...plan, submission, ...placed(configurations, submission) };
}

/** First come those that no program lists, then the listed ones as their lists came, and last those that wait. */
function placed(
  all: Unplaced[],
  { listed = {} }: Submission,
): Pick<Plan, "configurations" | "size" | "skipped" | "digest"> {
  const arrivals = Object.keys(listed);
  const rankOf = ({ configuration, listings }: Unplaced): number =>
    listings.length > 0 ? arrivals.length : arrivals.indexOf(configuration.name);
  const firsts = new Map<Unplaced, number>();
  let size = 0;
  for (const each of all.toSorted((a, b) => rankOf(a) - rankOf(b))) {
    firsts.set(each, size);
    size += each.size;
  }
  const hasher = createHash("sha256");
  for (const { configuration, digest } of all.filter((each) => each.size > 0))
    hasher.update(`${configuration.name}\0${digest}\0`);
  return {
    configurations: all.map((each) => ({ ...each, first: firsts.get(each) ?? 0 })),
    size,
    skipped: sum(all.map(({ skipped }) => skipped)),
    digest: hasher.digest("hex"),
  };
}

export function caseAt({ cases, first }: LoadedConfiguration, position: number): TestCase {
  return cases[position - first] as TestCase;
}

/** What an orchestrator before database version 6 stored for the same plan, and a run that it began still has. */
export async function earlierDigestOf({ configurations }: Plan): Promise<string> {
  const hasher = createHash("sha256");
  for (const { configuration, load } of configurations.filter((each) => each.size > 0)) {
    const names = (await load()).cases.map(({ name }) => name);
    hasher.update(`${configuration.name}\0${names.join("\0")}\0`);
  }
  return hasher.digest("hex");
}
