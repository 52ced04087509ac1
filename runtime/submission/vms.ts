// Settles, on the submitter's machine, which VM each configuration tests and whether the farm must
// prepare the source first.

import { join, relative, resolve } from "node:path";
import { isWithin } from "../../shared/files/source-tree.ts";
import { type PrepareStep, projectSteps } from "../../shared/jobs/build.ts";
import { fillPlaces } from "../../shared/jobs/job.ts";
import type { Selection } from "../../shared/runs/run.ts";
import { commandLine } from "../../shared/text/text.ts";
import { earlyScopesOf, type Scope, scopesOf } from "../suites/selection/scope.ts";
import type { BuildRecipe, OwnBuilds } from "../toolchain/toolchain.ts";
import type { FoundVm } from "../vm/check-vm.ts";
import type { Checkout } from "./checkout.ts";

export interface VmWishes {
  /** --vm. */
  vm?: string;
  takes?: OwnBuilds;
  /** The step to run, or null for none. Default: the project's own, if the checkout needs it. */
  prepare?: PrepareStep | null;
}

export interface Settled {
  scopes: Scope[];
  /** By configuration. One whose VM comes from a build has none. */
  vms: Map<string, FoundVm>;
  /** By configuration: what the farm may have to build. */
  builds: Map<string, BuildRecipe>;
  prepare?: PrepareStep;
}

/** Fails for an unknown configuration or a missing VM. */
export function settleVms(
  { root, project }: Checkout,
  selection: Selection,
  wishes: VmWishes,
): Settled {
  const step = wishes.prepare === undefined ? project.prepare : (wishes.prepare ?? undefined);
  const isUnprepared = wishes.prepare || step?.creates.some((path) => !project.tree.kind(path));
  const scopes = (isUnprepared ? earlyScopesOf : scopesOf)(project, selection);
  const given = wishes.vm && resolve(wishes.vm);
  const vms = new Map<string, FoundVm>();
  const builds = new Map<string, BuildRecipe>();
  for (const { configuration, toolchain } of scopes) {
    const build = toolchain.buildFor();
    const { path } = toolchain.settings.usualVm;
    const isToCome = isUnprepared && !given && step?.creates.some((made) => isWithin(path, made));
    const vm = isToCome
      ? { path, files: [], isComplete: true }
      : toolchain.findVm({ root, given, takes: wishes.takes });
    if (vm) vms.set(configuration.name, vm);
    if (build && !(vm && build.inTree)) builds.set(configuration.name, build);
  }
  // A build in the tree may read any of the dependencies, and only the step knows them all.
  const buildsTree = [...builds.values()].some(({ inTree }) => inTree);
  return { scopes, vms, builds, prepare: isUnprepared || buildsTree ? step : undefined };
}

/** Undefined for a toolchain that has no VM. */
export function describeVm(root: string, vm?: FoundVm, build?: BuildRecipe): string | undefined {
  if (vm) {
    const file = join(vm.home ?? root, vm.path);
    const shown = isWithin(file, root) ? relative(root, file) : file;
    return shown + (vm.olderThan ? `, which is older than ${vm.olderThan}` : "");
  }
  const commands = projectSteps(build?.steps).map(({ argv }) =>
    commandLine(argv.map((word) => fillPlaces(word, {}))),
  );
  return build?.vmPath && `the farm's own, from \`${commands.join(" && ")}\``.slice(0, 1000);
}
