// The key of a cached result: everything that could change what a case does. A case whose reads
// cannot be known has no key. The worker's own side is matched apart, as its environment.

import { hash } from "node:crypto";
import { unlessBadInput } from "../../core/errors.ts";
import { memoised, once } from "../../core/groups.ts";
import type { ShardJob, Task } from "../../core/job.ts";
import { childPath } from "../../core/source-tree.ts";
import type { TestCase } from "../../core/test-case.ts";
import { usesBareFrontEnd } from "../../runtime/toolchains/dart-chains.ts";
import { folderOf } from "../../suites/files/paths.ts";
import { walkFiles } from "../../suites/files/walk.ts";
import { mentionsOutside } from "../../suites/reads/mentions.ts";
import type { Reads } from "../../suites/reads/reads.ts";
import type { Lane, Plan } from "../runs/plan.ts";

/** Goes up when the same commands start to be run or read differently. */
const version = 2;
/** Shared files beyond these are still hashed, but not searched for the paths they mention. */
const searchedFiles = 2000;

export class CacheKeys {
  // A link out of the project, or a file that cannot be read, only rules out caching.
  private readonly ofFolder = memoised((folder: string) =>
    unlessBadInput(() => this.plan.source.digestOf([folder])),
  );
  private readonly ofSuite = memoised((suite: string) =>
    unlessBadInput(() => this.suiteDigest(suite)),
  );
  private readonly markOf = memoised((folder: string) =>
    hash("sha256", folder, "base64").slice(0, 4),
  );
  private readonly ofLane = once(() => unlessBadInput(() => this.laneDigest()));

  constructor(
    private readonly plan: Plan,
    private readonly lane: Lane,
    private readonly shard: Omit<ShardJob, "tasks">,
  ) {}

  of(testCase: TestCase, task: Task): string | undefined {
    const { name, path, options, generated } = testCase;
    // A test's own package config would change what its imports mean.
    if (
      task.repeat > 1 ||
      testCase.unitTest ||
      testCase.methods === "dart-json" ||
      options.packages !== undefined ||
      options.sharedObjects.length > 0
    )
      return undefined;
    const shared = this.ofSuite(name.slice(0, name.indexOf("/")));
    const own = shared && this.digest(this.lane.reads.of([path, ...options.resources]));
    const steps = JSON.stringify(
      task.steps.map(({ kind, argv, environment }) => [kind, argv, environment]),
    );
    if (!own || mentionsOutside(steps)) return undefined;
    const source = generated ? hash("sha256", generated, "base64") : "";
    const key = hash(
      "sha256",
      `${shared}\0${own}\0${steps}\0${task.timeoutMs}\0${task.emulatedTimeoutMs}\0${source}`,
      "base64",
    );
    // Cases that run together start alike, so a batch writes a few pages of the index and not one each.
    return shared.slice(0, 4) + this.markOf(folderOf(path)) + key.slice(0, 27);
  }

  private laneDigest(): string | undefined {
    const { source, submission } = this.plan;
    const { vm, out, exitCodes, machine } = this.shard;
    const { toolchain, reads } = this.lane;
    if (toolchain.kind === "custom" && !toolchain.cache) return undefined;
    // Dart's other toolchains read sources and options that no import leads to.
    const { compiler } = this.lane.configuration;
    if (
      toolchain.kind === "dart" &&
      compiler !== "dartk" &&
      !(compiler === "fasta" && usesBareFrontEnd(toolchain, vm))
    )
      return undefined;
    const isBuilt = out !== undefined && vm.home === out;
    const vmDigest = isBuilt
      ? out
      : vm.home
        ? source.digestOfVm({ ...vm, home: vm.home })
        : source.digestOf([vm.path]);
    // A script from outside the project may start anything.
    if (vm.isScript && (vm.home || toolchain.kind === "dart")) return undefined;
    const declared =
      toolchain.kind === "custom"
        ? toolchain.inputs
        : toolchain.packageConfig
          ? [toolchain.packageConfig]
          : [];
    const words =
      toolchain.kind === "custom"
        ? [
            ...toolchain.args.map((word) => word.replace(/^-[\w-]+=/, "")),
            ...(vm.home ? [] : [vm.path]),
          ]
        : [];
    const named = words.filter(
      (word) => /^[^/]/.test(word) && !word.includes("..") && source.tree.kind(word),
    );
    const files = [...named, ...declared].flatMap((path) =>
      source.tree.kind(path) === "folder"
        ? walkFiles(source.tree, path).map((below) => childPath(path, below))
        : path,
    );
    const mentioned =
      toolchain.kind === "custom" ? this.digest(reads.of(files.slice(0, searchedFiles))) : "";
    if (mentioned === undefined) return undefined;
    return JSON.stringify([
      version,
      machine,
      submission.image,
      exitCodes,
      vm.path,
      vmDigest,
      out,
      source.digestOf([...named, ...declared]),
      mentioned,
    ]);
  }

  /** In another language than Dart, any file of the suite that is no test may be read by every test. */
  private suiteDigest(suite: string): string | undefined {
    const ofLane = this.ofLane();
    const helpers =
      this.lane.toolchain.kind === "custom" ? (this.plan.helpers.get(suite)?.() ?? []) : [];
    const mentioned = this.digest(this.lane.reads.of(helpers.slice(0, searchedFiles)));
    if (ofLane === undefined || mentioned === undefined) return undefined;
    return hash("sha256", ofLane + this.plan.source.digestOf(helpers) + mentioned, "base64");
  }

  private digest({ digest, folders, open }: Reads): string | undefined {
    if (open) return undefined;
    const digests = folders.map(this.ofFolder);
    return digests.includes(undefined) ? undefined : digest + digests.join();
  }
}
