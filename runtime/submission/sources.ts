// Gets a checkout's files and VMs to where the farm can read them.

import { join } from "node:path";
import type { ContentApi } from "../../shared/api/ports.ts";
import { distinct, groupBy } from "../../shared/collections/groups.ts";
import { type Captured, type CaptureOptions, capture } from "../../shared/content/capture.ts";
import {
  namesAbove,
  namesBeyond,
  type Part,
  partIn,
  partOf,
  pathsBeyond,
} from "../../shared/content/left-out.ts";
import type { Manifest } from "../../shared/content/manifest.ts";
import { encodeOmitted } from "../../shared/content/omitted.ts";
import type { StatCache } from "../../shared/content/stat-cache.ts";
import { send, type Transferred } from "../../shared/content/transfer.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { childPath } from "../../shared/files/source-tree.ts";
import { namesOnPath } from "../../shared/host/this-host.ts";
import type { PrepareStep } from "../../shared/jobs/build.ts";
import type { VmRef } from "../../shared/jobs/job.ts";
import { mostLevelsUp } from "../../shared/jobs/reads.ts";
import { fixedPath } from "../../shared/processes/environment.ts";
import type { Selection, Submission } from "../../shared/runs/run.ts";
import { declaredTargets } from "../configurations/names.ts";
import { walkFiles } from "../files/walk.ts";
import { submodulesPath } from "../suites/selection/absence.ts";
import type { Scope } from "../suites/selection/scope.ts";
import { declaredInputsOf } from "../suites/selection/scope.ts";
import type { BuildRecipe } from "../toolchain/toolchain.ts";
import type { FoundVm } from "../vm/check-vm.ts";
import { installationOf, isSystemProgram } from "../vm/installation.ts";
import { borrowedBy } from "./borrowed.ts";
import type { Checkout } from "./checkout.ts";
import { describeVm, settleVms, type VmWishes } from "./vms.ts";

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
  /** More of the project that a test might miss, as shared/content/omitted.ts names it. */
  withheld?: string[];
  /** The checkout is a person's, so the times of its files mean something to a build. */
  hasTimes?: boolean;
  recorded?: boolean;
}

type Shared = Selection & Pick<Submission, "source" | "host" | "omitted" | "untracked" | "prepare">;

const mostUntracked = 10_000;

export class Sources {
  readonly scopes: Scope[];
  private readonly selection: Selection;
  /** By configuration. One whose VM comes from a build has none. */
  readonly vms: Map<string, FoundVm>;
  private readonly builds: Map<string, BuildRecipe>;
  readonly prepare?: PrepareStep;
  readonly sent: Transferred = { blobs: 0, bytes: 0 };
  /** What this machine has and the snapshots lack. */
  private readonly omitted: string[][] = [];

  /** Fails for an unknown configuration or a missing VM, before anything is sent. */
  constructor(
    private readonly checkout: Checkout,
    selection: Selection,
    wishes: VmWishes = {},
  ) {
    this.selection = {
      ...selection,
      targets: declaredTargets(checkout.project, selection.targets),
    };
    const { scopes, vms, builds, prepare } = settleVms(checkout, selection, wishes);
    [this.scopes, this.vms, this.builds, this.prepare] = [scopes, vms, builds, prepare];
  }

  /** The farm adds to its files, which must not happen to a checkout. */
  get needsSnapshot(): boolean {
    return this.prepare !== undefined || [...this.builds.values()].some(({ inTree }) => inTree);
  }

  /** The suites' folders and status files, and the toolchains' inputs. */
  declaredInputs(): string[] {
    return declaredInputsOf(this.scopes, this.prepare !== undefined);
  }

  async share(sharing: ShareOptions): Promise<Shared> {
    const { stats, inPlace, recorded, tracked = [] } = sharing;
    const { root, project } = this.checkout;
    for (const vm of sharing.confined ? [] : this.vms.values()) await vm.prepareCheckout?.();
    const { refs, snapshot } = inPlace
      ? { refs: this.refsInPlace(), snapshot: undefined }
      : await this.sendAll(sharing);
    const ofCommit = recorded ? partOf(tracked) : undefined;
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

  private refsInPlace(): Map<string, VmRef> {
    return new Map([...this.vms].map(([name, vm]) => [name, refTo(vm)]));
  }

  private async sendAll(
    sharing: ShareOptions,
  ): Promise<{ refs: Map<string, VmRef>; snapshot: Captured }> {
    const refs = new Map<string, VmRef>();
    const inProject = { needed: [...(sharing.files ?? [])], optional: sharing.tracked ?? [] };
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
      const sent =
        home && (await this.send(home, files, { optional: companions, grafts }, sharing));
      refs.set(name, { ...ref, home: sent ? sent.digest : undefined });
    }
    return { refs, snapshot: await this.sendProject(inProject, sharing) };
  }

  private async sendProject(
    { needed, optional }: { needed: string[]; optional: string[] },
    sharing: ShareOptions,
  ): Promise<Captured> {
    const { root, project } = this.checkout;
    const { confined, withheld = [], tracked = [], hasTimes } = sharing;
    const inputs = this.scopes.map(({ toolchain }) => toolchain.inputsOf(root));
    const builds = groupBy(this.builds.values(), ({ inTree }) => inTree !== undefined);
    const inputsOfBuilds = (inTree: boolean) =>
      builds.get(inTree)?.flatMap((build) => build.inputs()) ?? [];
    const prepared = [
      ...(project.prepare?.creates ?? []),
      ...(builds.has(true) ? project.madeInputs : []),
    ];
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
    // With whatever their links lead to.
    const { entries } = capture(root, built, { hash: sharing.stats.hash }).manifest;
    const timed = (path: string): boolean => entries.has(path);
    const options = { grafts, optional: optional.concat(this.filesIn(offered)), timed };
    const snapshot = await this.send(root, paths, options, sharing, "root");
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

  /** What it leaves out goes by `tree`, or else by the snapshot's digest. */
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
      ...namesBeyond(folder, partIn(snapshot.manifest)),
      ...namesAbove(folder, mostLevelsUp),
    ];
    this.omitted.push(beyond.map((name) => `${tree ?? snapshot.digest}:${name}`));
    return snapshot;
  }

  /** A VM with a home of its own goes by its whole path. */
  private untracked(tracked: Part, sent?: Manifest): string[] {
    const { root } = this.checkout;
    const vms = [...this.vms.values()].flatMap((vm) =>
      vm.home === undefined || isSystemProgram(vm) ? [] : join(vm.home, vm.path),
    );
    const own = pathsBeyond(root, tracked).filter((path) => sent?.entries.has(path) ?? true);
    return [...new Set(vms), ...own.slice(0, mostUntracked)];
  }
}

function refTo({ home, path, isScript, platform, buildFolder, tools }: FoundVm): VmRef {
  return { home, path, isScript, platform, buildFolder, tools };
}
