// Gets a run started: finds the VMs, reaches the farm, sends what it lacks, and submits.

import { availableParallelism } from "node:os";
import { relative, resolve } from "node:path";
import { type Configuration, poolFor } from "../../core/configuration.ts";
import { whyUnserved } from "../../core/eligibility.ts";
import { FarmError, UsageError } from "../../core/errors.ts";
import type { SandboxKind } from "../../core/job.ts";
import { machineOf } from "../../core/platform.ts";
import type { Policy, Run } from "../../core/run.ts";
import type { Teardown } from "../../core/teardown.ts";
import { count } from "../../core/words.ts";
import { Git } from "../../orchestrator/git/git.ts";
import { headOf, requireClean, trackedFiles } from "../../orchestrator/git/head.ts";
import { checkoutLineage } from "../../orchestrator/git/main-line.ts";
import { reviewLineage } from "../../orchestrator/git/review-lineage.ts";
import { type Checkout, Sources } from "../../orchestrator/submitting/sources.ts";
import type { StatCache } from "../../proto/content/stat-cache.ts";
import { toolchainOf } from "../../suites/configurations/lookup.ts";
import { declaredInputs } from "../../suites/selection/inputs.ts";
import { connectRemote, type Farm } from "../farms/connect.ts";
import type { EmbeddedFarm } from "../farms/embedded.ts";
import { statCacheOf } from "../farms/state-folder.ts";
import { type FarmOption, flagsOf } from "../options.ts";
import { warn } from "../terminal/output.ts";
import { commitsHaveTheirInputs, proberFor } from "./own-commits.ts";
import type { Chosen } from "./selection.ts";

export interface PlaceOptions extends FarmOption {
  vm?: string;
  sandbox?: SandboxKind;
  image?: string;
  jobs?: number;
  timeout?: number;
}

export interface StartOptions
  extends PlaceOptions,
    Pick<Policy, "warm" | "failFast" | "failOnFlake"> {
  record?: boolean;
  rewritten?: boolean;
  review?: string;
  repeat?: number;
  send?: string[];
  cache: boolean;
  deflake: boolean;
}

export interface Started {
  farm: Farm;
  run: Run;
  /** A sentence about the upload, if there was one. */
  sent?: string;
}

export function sandboxOf({ sandbox, image }: PlaceOptions): SandboxKind | undefined {
  if (image !== undefined && sandbox === "process") {
    throw new UsageError("--image is for the docker sandbox, not for --sandbox process.");
  }
  return image === undefined ? sandbox : "docker";
}

export async function startRun(
  checkout: Checkout,
  { files, ...selection }: Chosen,
  options: StartOptions,
  teardown: Teardown,
): Promise<Started> {
  const { root, project } = checkout;
  const { record, image, warm, failFast, failOnFlake, vm, timeout, repeat } = options;
  const sandbox = sandboxOf(options);
  const git = new Git(root);
  const asked = headOf(git).catch((error: unknown) => {
    if (record || !(error instanceof UsageError)) throw error;
    warn([
      `the run goes on without git, and so without its commit and the files that git tracks. ${error.message}`,
    ]);
    return undefined;
  });
  // Its failure is seen below, unless another comes first.
  asked.catch(() => {});
  const sources = new Sources(checkout, selection, vm);
  const configurations = sources.scopes.map(({ configuration }) => configuration);
  const stats = statCacheOf(root);
  const farm = await reachFarm(checkout, configurations, options, teardown, stats);
  const head = await asked;
  if (record) {
    if (!head)
      throw new UsageError(
        "--record needs a git repository with a commit, because history is kept by commit.",
      );
    const suites = sources.scopes.flatMap((scope) =>
      scope.suites.flatMap((suite) => [suite.root, ...suite.statusFiles()]),
    );
    const declared = configurations.flatMap((each) =>
      declaredInputs(project, toolchainOf(project, each)),
    );
    await requireClean(git, ["farm.yaml", "lib", ...suites, ...declared]);
  }
  const inPlace = !options.farm && sandbox !== "docker";
  const tracked = head && (record || !inPlace) ? await trackedFiles(git) : [];
  const [lineage, shared] = await Promise.all([
    head &&
      (record
        ? checkoutLineage(git, farm.history, head, options.rewritten === true)
        : reviewLineage(git, farm.history, {
            ...head,
            prefix: relative(head.top, root),
            statusFiles: sources.scopes.flatMap(({ suites }) =>
              suites.flatMap((suite) => suite.statusFiles()),
            ),
          })),
    sources.share({
      content: farm.content,
      stats,
      files,
      inPlace,
      tracked,
      // Git may find it above the project here, and cannot leave a container's mount to look.
      withheld: head && [".git/*"],
      hasTimes: true,
      recorded: record,
    }),
  ]);
  if (farm.orchestrator && head) {
    farm.orchestrator.machinery.baseProber = async () =>
      (await commitsHaveTheirInputs(checkout, sources, vm))
        ? proberFor(checkout, head, farm, options, teardown)
        : undefined;
  }
  const run = await farm.runs.submit({
    ...shared,
    kind: record ? "recorded" : "try",
    lineage,
    commit: head?.commit,
    review: options.review ?? (record ? "" : (head?.branch ?? "local")),
    reviewNamed: options.review !== undefined,
    sandbox,
    image,
    warm,
    failFast,
    failOnFlake,
    noCache: !options.cache,
    noDeflake: !options.deflake,
    reproduceFlags: [
      ...flagsOf({ vm: vm && resolve(vm), sandbox: options.sandbox, image, timeout, repeat }),
      ...(options.send ?? []).flatMap((path) => flagsOf({ send: resolve(path) })),
    ],
  });
  const { blobs, bytes } = sources.sent;
  return {
    farm,
    run,
    sent: options.farm && `Uploaded ${count(blobs, "blob")} (${(bytes / 1e6).toFixed(1)} MB).`,
  };
}

/** Without configurations, an embedded worker serves every architecture that it can. */
export async function reachFarm(
  { root, project }: Checkout,
  configurations: Configuration[],
  options: PlaceOptions,
  teardown: Teardown,
  stats?: StatCache,
): Promise<Farm & Partial<Pick<EmbeddedFarm, "orchestrator" | "caller">>> {
  const { farm: address, image, jobs } = options;
  const sandbox = sandboxOf(options);
  if (address) {
    if (jobs !== undefined) warn(["-j has no effect on a farm, whose workers have their own."]);
    const farm = await connectRemote(address, teardown);
    // The orchestrator checks this too, but only after an upload that may be long.
    const needs = configurations.map((configuration) => ({
      pool: poolFor(configuration),
      sandbox,
      image,
    }));
    const unserved = whyUnserved(await farm.runs.listWorkers(), needs);
    if (unserved) throw new FarmError(unserved);
    return farm;
  }
  const foreign = configurations.find(({ system }) => system !== project.host.system);
  if (foreign) {
    throw new FarmError(
      `No worker serves the pool ${poolFor(foreign)}: this machine is ${project.host.system}; use --farm with a farm that has one.`,
    );
  }
  const { openEmbedded } = await import("../farms/embedded.ts");
  const machines =
    configurations.length > 0
      ? configurations.map(({ architecture }) => machineOf(architecture))
      : undefined;
  return openEmbedded(
    root,
    teardown,
    { slots: jobs ?? availableParallelism(), machines, sandbox: sandbox ?? "process", image },
    stats,
  );
}
