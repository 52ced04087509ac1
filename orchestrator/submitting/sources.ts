// Gets a checkout's files and VMs to where the farm can read them.

import { resolve } from "node:path";
import { UsageError } from "../../core/errors.ts";
import type { TreeRef, VmRef } from "../../core/job.ts";
import type { Selection, Submission } from "../../core/run.ts";
import { type CaptureOptions, capture } from "../../proto/content/capture.ts";
import type { StatCache } from "../../proto/content/stat-cache.ts";
import { send, type Transferred } from "../../proto/content/transfer.ts";
import type { ContentApi } from "../../proto/ports.ts";
import { requireRunnable } from "../../runtime/toolchains/dart.ts";
import { type FoundVm, findVm } from "../../runtime/vm/find-vm.ts";
import { toolchainOf } from "../../suites/configurations/lookup.ts";
import type { Project } from "../../suites/project/project.ts";
import { inputsOf } from "../../suites/selection/inputs.ts";
import { type Scope, scopesOf } from "../../suites/selection/scope.ts";

export interface Checkout {
  root: string;
  project: Project;
}

export interface Sharing {
  content: ContentApi;
  stats: StatCache;
  /** Plain processes on this machine read the checkout where it is. */
  inPlace?: boolean;
  /** The checkout is untrusted, so nothing that it names outside itself is sent. */
  confined?: boolean;
  /** More paths to send. */
  files?: string[];
}

export class Sources {
  readonly scopes: Scope[];
  /** By configuration. One whose VM comes from a build has none. */
  readonly vms = new Map<string, FoundVm>();
  readonly sent: Transferred = { blobs: 0, bytes: 0 };

  /** Fails for an unknown configuration or a missing VM, before anything is sent. */
  constructor(
    private readonly checkout: Checkout,
    private readonly selection: Selection,
    givenVm?: string,
  ) {
    const { root, project } = checkout;
    this.scopes = scopesOf(project, selection);
    for (const { configuration } of this.scopes) {
      const toolchain = toolchainOf(project, configuration);
      if (toolchain.kind === "dart") requireRunnable(configuration);
      const vm = findVm(root, configuration, toolchain, givenVm && resolve(givenVm));
      if (vm) this.vms.set(configuration.name, vm);
    }
  }

  async share({
    content,
    stats,
    inPlace,
    confined,
    files = [],
  }: Sharing): Promise<Selection & Pick<Submission, "source" | "host">> {
    const { root, project } = this.checkout;
    const share = async (
      folder: string,
      paths: string[],
      grafts?: CaptureOptions["grafts"],
    ): Promise<TreeRef> => {
      const snapshot = capture(folder, paths, { grafts, hash: stats.hash });
      const { blobs, bytes } = await send(snapshot, content);
      this.sent.blobs += blobs;
      this.sent.bytes += bytes;
      return snapshot.digest;
    };
    const refs = new Map<string, VmRef>();
    for (const [name, vm] of this.vms) {
      const { home, path, isScript, platform } = vm;
      const hasUnitTests = this.selection.targets.some(
        (target) => target.configuration === name && target.unitTests?.length,
      );
      const needed = hasUnitTests ? [...vm.files, "run_vm_tests"] : vm.files;
      refs.set(
        name,
        inPlace ? vm : { home: home && (await share(home, needed)), path, isScript, platform },
      );
    }
    const ownVms = [...this.vms.values()].flatMap((vm) => (vm.home === undefined ? vm.files : []));
    const inputs = inPlace
      ? undefined
      : inputsOf(project, root, this.scopes, [...files, ...ownVms]);
    if (
      confined &&
      [...(inputs?.grafts.values() ?? [])].some((source) => typeof source === "string")
    ) {
      throw new UsageError("The package config names a package outside the repository.");
    }
    const source = inputs ? await share(root, inputs.paths, inputs.grafts) : root;
    stats.save();
    const targets = this.selection.targets.map((target) => ({
      ...target,
      vm: refs.get(target.configuration),
    }));
    return { ...this.selection, targets, source, host: project.host };
  }
}
