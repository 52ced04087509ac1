// Finds what a run borrows: its VM and inputs, as far as they do not come from its commit.

import { hash } from "node:crypto";
import { join, relative } from "node:path";
import { distinct } from "../../shared/collections/groups.ts";
import { capture, type HashFile } from "../../shared/content/capture.ts";
import type { IncludedPaths } from "../../shared/content/left-out.ts";
import { unlessBadInput } from "../../shared/errors/errors.ts";
import { folderOf, isWithin, outermostOf } from "../../shared/files/source-tree.ts";
import type { Project } from "../project/project.ts";
import type { FoundVm } from "../vm/check-vm.ts";
import { installationOf, isSystemProgram } from "../vm/installation.ts";
import type { Checkout } from "./checkout.ts";

export interface Borrowed {
  /** The paths to show to people. A VM of the system counts only in the digest. */
  names: string[];
  /** The digest of all that is borrowed, or undefined if some of it cannot be read. */
  digest?: string;
}

/** Whether `prepare` makes this path. In a partial checkout it makes more than `creates` names. */
function isPrepared({ prepare, madeInputs, isPartial, suites }: Project, path: string): boolean {
  if (!prepare) return false;
  const more = isPartial ? [...madeInputs, ...suites.map(({ root }) => root)] : [];
  return [...prepare.creates, ...more].some((made) => isWithin(path, made));
}

function untrackedAmong({ project }: Checkout, tracked: IncludedPaths, paths: string[]): string[] {
  return distinct(paths).filter(
    (path) => path && project.tree.kind(path) && !tracked.has(path) && !isPrepared(project, path),
  );
}

function untrackedInputs(checkout: Checkout, tracked: IncludedPaths): string[] {
  const { madeInputs, suites, toolchains } = checkout.project;
  const roots = suites.map(({ root }) => root);
  const declared = toolchains.flatMap(({ inputs }) => inputs);
  return untrackedAmong(checkout, tracked, [...madeInputs, ...roots, ...declared]);
}

/** The outermost untracked paths that hold the project's inputs and VMs. */
export function borrowedPaths(checkout: Checkout, tracked: IncludedPaths): string[] {
  const { madeVms, toolchains } = checkout.project;
  const written = toolchains.flatMap(({ vms }) => vms);
  const places = [...madeVms, ...written.map((vm) => vm.replace(/\/?[^/]*\{.*/, ""))];
  const inProject = places.filter((path) => !/^(\/|\.\.)/.test(path));
  const ofVms = untrackedAmong(checkout, tracked, inProject);
  const outermost = (path: string): string =>
    folderOf(path) === "" || tracked.has(folderOf(path)) ? path : outermost(folderOf(path));
  const all = distinct([...untrackedInputs(checkout, tracked), ...ofVms.map(outermost)]);
  // A path inside another would be replaced through the link to that other, in the user's own checkout.
  return outermostOf(all);
}

/** Whether another commit would get a VM of its own in place of this one. */
function isMadePerCommit({ project }: Checkout, { home, path, isRebuildable }: FoundVm): boolean {
  return isRebuildable === true || (home === undefined && isPrepared(project, path));
}

/** `vm` is absent if the build makes it. */
export function borrowedNames(checkout: Checkout, tracked: IncludedPaths, vm?: FoundVm): string[] {
  const inputs = untrackedInputs(checkout, tracked);
  const file = vm && join(vm.home ?? checkout.root, vm.path);
  if (!vm || !file || isSystemProgram(vm) || isMadePerCommit(checkout, vm)) return inputs;
  const path = isWithin(file, checkout.root) ? relative(checkout.root, file) : file;
  return tracked.has(path) ? inputs : [path, ...inputs];
}

export function borrowedBy(
  checkout: Checkout,
  tracked: IncludedPaths,
  vm: FoundVm | undefined,
  hashFile: HashFile,
): Borrowed {
  const { root } = checkout;
  const digestsOfVm = (): string[] => {
    if (!vm || isMadePerCommit(checkout, vm) || (vm.home === undefined && tracked.has(vm.path)))
      return [];
    const { home = root, files, companions } = installationOf(root, vm);
    const optional = companions.filter((path) => home !== root || !tracked.has(path));
    return [capture(home, files, { optional, hash: hashFile }).digest];
  };
  const digests = unlessBadInput(() => [
    capture(root, untrackedInputs(checkout, tracked), { hash: hashFile }).digest,
    ...digestsOfVm(),
  ]);
  return {
    names: borrowedNames(checkout, tracked, vm),
    digest: digests && hash("sha256", digests.join()).slice(0, 32),
  };
}
