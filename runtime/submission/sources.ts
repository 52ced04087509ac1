// Finds the VMs that a run tests, and gets them and the checkout's files to the farm.

import { join, relative, resolve } from "node:path";
import type { ContentApi } from "../../shared/api/ports.ts";
import { distinct, groupBy } from "../../shared/collections/groups.ts";
import { type Captured, type CaptureOptions, capture } from "../../shared/content/capture.ts";
import {
  type IncludedPaths,
  includedIn,
  includedPaths,
  namesAbove,
  namesLeftOut,
  pathsLeftOut,
} from "../../shared/content/left-out.ts";
import type { Manifest } from "../../shared/content/manifest.ts";
import { encodeOmitted } from "../../shared/content/omitted.ts";
import type { StatCache } from "../../shared/content/stat-cache.ts";
import { send, type Transferred } from "../../shared/content/transfer.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { childPath, isWithin } from "../../shared/files/source-tree.ts";
import { namesOnPath } from "../../shared/host/this-host.ts";
import { type PrepareStep, projectSteps } from "../../shared/jobs/build.ts";
import { fillPlaces, type VmRef } from "../../shared/jobs/job.ts";
import { maxLevelsUp } from "../../shared/jobs/reads.ts";
import { fixedPath } from "../../shared/processes/environment.ts";
import type { Selection, Submission } from "../../shared/runs/run.ts";
import { commandLine } from "../../shared/text/text.ts";
import { declaredTargets } from "../configurations/names.ts";
import { walkFiles } from "../files/walk.ts";
import { submodulesPath } from "../suites/selection/absence.ts";
import {
  declaredInputsOf,
  earlyScopesOf,
  type Scope,
  scopesOf,
} from "../suites/selection/scope.ts";
import type { AcceptedBuilds, BuildRecipe } from "../toolchain/toolchain.ts";
import type { FoundVm } from "../vm/check-vm.ts";
import { installationOf, isSystemProgram } from "../vm/installation.ts";
import { borrowedBy } from "./borrowed.ts";
import type { Checkout } from "./checkout.ts";

export interface VmChoice {
  /** The VM that --vm names. */
  vm?: string;
  takes?: AcceptedBuilds;
  /** The step to run, or null for none. Default: the project's own, if the checkout needs it. */
  prepare?: PrepareStep | null;
}

export interface ShareOptions {
  content: ContentApi;
  stats: StatCache;
  /** Plain processes on this machine read the checkout where it is. */
  inPlace?: boolean;
  /** The checkout is untrusted, so nothing that it names outside itself is sent. */
  confined?: boolean;
  /** More paths to send. */
  files?: string[];
  /** What git tracks, from the project's root. A run in place needs it only to be recorded. */
  tracked?: string[];
  /** More files that a test might miss, named as in shared/content/omitted.ts. */
  withheld?: string[];
  /** The checkout is a person's, so the times of its files mean something to a build. */
  hasTimes?: boolean;
  recorded?: boolean;
}

/** What a submission says of its files and its cases. */
export type SharedSources = Selection &
  Pick<Submission, "source" | "host" | "omitted" | "untracked" | "prepare">;

const mostUntracked = 10_000;

export class Sources {
  readonly scopes: Scope[];
  private readonly selection: Selection;
  /** The VM of each configuration, unless a build makes it. */
  readonly vms = new Map<string, FoundVm>();
  /** What the farm may have to build for each configuration. */
  private readonly builds = new Map<string, BuildRecipe>();
  readonly prepare?: PrepareStep;
  readonly sent: Transferred = { blobs: 0, bytes: 0 };
  /** What this machine has and the snapshots lack. */
  private readonly omitted: string[][] = [];

  /** Fails for an unknown configuration or a missing VM, before anything is sent. */
  constructor(
    private readonly checkout: Checkout,
    selection: Selection,
    choice: VmChoice = {},
  ) {
    const { root, project } = checkout;
    this.selection = { ...selection, targets: declaredTargets(project, selection.targets) };
    const step = choice.prepare === undefined ? project.prepare : (choice.prepare ?? undefined);
    const isUnprepared = choice.prepare || step?.creates.some((path) => !project.tree.kind(path));
    this.scopes = (isUnprepared ? earlyScopesOf : scopesOf)(project, selection);
    const given = choice.vm && resolve(choice.vm);
    for (const { configuration, toolchain } of this.scopes) {
      const build = toolchain.buildFor();
      const { path } = toolchain.settings.usualVm;
      const isToCome = isUnprepared && !given && step?.creates.some((made) => isWithin(path, made));
      const vm = isToCome
        ? { path, files: [], isComplete: true }
        : toolchain.findVm({ root, given, takes: choice.takes });
      if (vm) this.vms.set(configuration.name, vm);
      if (build && !(vm && build.inTree)) this.builds.set(configuration.name, build);
    }
    // A build in the tree may read any of the dependencies, and only the step knows them all.
    this.prepare = isUnprepared || this.needsSnapshot ? step : undefined;
  }

  /** Whether the farm adds to the files, which must not happen to a checkout. */
  get needsSnapshot(): boolean {
    return this.prepare !== undefined || [...this.builds.values()].some(({ inTree }) => inTree);
  }

  /** The suites' folders and status files, and the toolchains' inputs. */
  declaredInputs(): string[] {
    return declaredInputsOf(this.scopes, this.prepare !== undefined);
  }

  async share(how: ShareOptions): Promise<SharedSources> {
    const { stats, inPlace, recorded, tracked = [] } = how;
    const { root, project } = this.checkout;
    for (const vm of how.confined ? [] : this.vms.values()) await vm.prepareCheckout?.();
    const refs = new Map([...this.vms].map(([name, vm]) => [name, refTo(vm)]));
    const snapshot = inPlace ? undefined : await this.sendAll(refs, how);
    const ofCommit = recorded ? includedPaths(tracked) : undefined;
    const targets = this.selection.targets.map((target) => {
      const vm = this.vms.get(target.configuration);
      const borrowed = ofCommit && borrowedBy(this.checkout, ofCommit, vm, stats.hash);
      const build = this.builds.get(target.configuration);
      return {
        ...target,
        vm: refs.get(target.configuration),
        vmLabel: describeVm(root, vm, build),
        isBuiltByFarm: build?.inTree !== undefined,
        borrowed: borrowed?.digest,
      };
    });
    stats.save();
    return {
      ...this.selection,
      targets,
      source: snapshot?.digest ?? root,
      prepare: this.prepare,
      host: project.host,
      omitted: snapshot && encodeOmitted(this.omitted.flat()),
      untracked: ofCommit && this.untracked(ofCommit, snapshot?.manifest),
    };
  }

  /** Replaces the `refs` with those of the VMs as they were sent. */
  private async sendAll(refs: Map<string, VmRef>, how: ShareOptions): Promise<Captured> {
    const inProject = { needed: [...(how.files ?? [])], optional: how.tracked ?? [] };
    for (const [name, vm] of this.vms) {
      const installation = installationOf(this.checkout.root, vm);
      const { home, files, companions, linked, installed, libraries, products = [] } = installation;
      const ref = { ...refTo(installation), installed, libraries };
      inProject.needed.push(...products);
      if (home === undefined) {
        inProject.needed.push(...files);
        inProject.optional = inProject.optional.concat(companions);
      }
      const grafts = new Map(linked ? [[ref.path, linked]] : []);
      const sent = home && (await this.send(home, files, { optional: companions, grafts }, how));
      refs.set(name, { ...ref, home: sent ? sent.digest : undefined });
    }
    return this.sendProject(inProject, how);
  }

  private async sendProject(
    { needed, optional }: { needed: string[]; optional: string[] },
    how: ShareOptions,
  ): Promise<Captured> {
    const { root, project } = this.checkout;
    const { confined, withheld = [], tracked = [], hasTimes } = how;
    const inputs = this.scopes.map(({ toolchain }) => toolchain.inputsOf(root));
    const builds = groupBy(this.builds.values(), ({ inTree }) => inTree !== undefined);
    const inputsOfBuilds = (inTree: boolean) =>
      builds.get(inTree)?.flatMap((build) => build.inputs()) ?? [];
    const madeInputs = builds.has(true) ? project.madeInputs : [];
    const prepared = [...(project.prepare?.creates ?? []), ...madeInputs];
    const paths = distinct([
      ...project.definingPaths,
      submodulesPath,
      ...needed,
      ...(this.prepare ? [] : prepared),
      ...this.declaredInputs(),
      ...inputs.flatMap(({ implied = [] }) => implied),
    ]);
    const grafts = new Map(inputs.flatMap(({ grafts = [] }) => [...grafts]));
    if (confined && [...grafts.values()].some((source) => typeof source === "string"))
      throw new UsageError("The package config names a package outside the repository.");
    // A step that works on the whole tree gets what git tracks or, without git, all of its inputs.
    const ofTree = tracked.length > 0 ? [] : this.prepare ? [""] : inputsOfBuilds(true);
    const offered = [...inputs.flatMap(({ offered = [] }) => offered), ...ofTree];
    const built = hasTimes ? inputsOfBuilds(false) : [];
    // The capture also finds whatever the build inputs' links lead to.
    const { entries } = capture(root, built, { hash: how.stats.hash }).manifest;
    const timed = (path: string): boolean => entries.has(path);
    const options = { grafts, optional: optional.concat(this.filesIn(offered)), timed };
    const snapshot = await this.send(root, paths, options, how, "root");
    this.omitted.push(
      withheld.map((name) => `root:${name}`),
      namesOnPath(`${process.env.PATH}:${fixedPath}`).map((name) => `tool:${name}`),
    );
    return snapshot;
  }

  private filesIn(paths: string[]): string[] {
    const { tree } = this.checkout.project;
    return [...new Set(paths)].flatMap((path) =>
      tree.kind(path) === "folder"
        ? walkFiles(tree, path).map((file) => childPath(path, file))
        : path,
    );
  }

  /** Sends a snapshot. The names that it leaves out are prefixed with `tree`, or its digest. */
  private async send(
    folder: string,
    paths: string[],
    options: CaptureOptions,
    { content, stats }: ShareOptions,
    tree?: string,
  ): Promise<Captured> {
    const snapshot = capture(folder, paths, { ...options, hash: stats.hash });
    const { blobs, bytes } = await send(snapshot, content);
    this.sent.blobs += blobs;
    this.sent.bytes += bytes;
    const beyond = [
      ...namesLeftOut(folder, includedIn(snapshot.manifest)),
      ...namesAbove(folder, maxLevelsUp),
    ];
    this.omitted.push(beyond.map((name) => `${tree ?? snapshot.digest}:${name}`));
    return snapshot;
  }

  /** Lists the untracked paths. A VM with a home of its own is listed by its absolute path. */
  private untracked(tracked: IncludedPaths, sent?: Manifest): string[] {
    const { root } = this.checkout;
    const vms = [...this.vms.values()].flatMap((vm) =>
      vm.home === undefined || isSystemProgram(vm) ? [] : join(vm.home, vm.path),
    );
    const paths = pathsLeftOut(root, tracked).filter((path) => sent?.entries.has(path) ?? true);
    return [...new Set(vms), ...paths.slice(0, mostUntracked)];
  }
}

function refTo({ home, path, isScript, platform, buildFolder, tools }: FoundVm): VmRef {
  return { home, path, isScript, platform, buildFolder, tools };
}

/** Describes the VM for people, unless the toolchain has none. */
function describeVm(root: string, vm?: FoundVm, build?: BuildRecipe): string | undefined {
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
