// Opens a farm that can run tests: the one at --farm, or an embedded one with a worker.

import { availableParallelism } from "node:os";
import type { Checkout } from "../../runtime/submission/checkout.ts";
import type { RunSettings } from "../../runtime/submission/commit-runner.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import { type Configuration, poolFor } from "../../shared/configuration/configuration.ts";
import { machineOf } from "../../shared/configuration/platform.ts";
import type { StatCache } from "../../shared/content/stat-cache.ts";
import { FarmError, UsageError } from "../../shared/errors/errors.ts";
import { whyUnserved } from "../../shared/jobs/eligibility.ts";
import type { SandboxKind } from "../../shared/jobs/job.ts";
import type { ExecutionOptions } from "../arguments/options.ts";
import { warn } from "../terminal/output.ts";
import { connectRemote } from "./connect.ts";
import type { EmbeddedFarm } from "./embedded.ts";
import type { Farm, Opening } from "./farm.ts";
import { localCommits } from "./local-commits.ts";

export function sandboxOf({ sandbox, image }: ExecutionOptions): SandboxKind | undefined {
  if (image !== undefined && sandbox === "process") {
    throw new UsageError("--image is for the docker sandbox, not for --sandbox process.");
  }
  return image === undefined ? sandbox : "docker";
}

export function runSettingsOf(options: ExecutionOptions): RunSettings {
  return { sandbox: sandboxOf(options), image: options.image, timeoutSeconds: options.timeout };
}

/** Without configurations, an embedded worker serves every architecture that it can. */
export async function openFarmWithWorkers(
  checkout: Checkout,
  configurations: Configuration[],
  options: ExecutionOptions & Opening,
  teardown: Teardown,
  stats?: StatCache,
): Promise<Farm & Partial<Pick<EmbeddedFarm, "orchestrator" | "caller">>> {
  const { root, project } = checkout;
  const { farm: address, image, jobs, needsHistory } = options;
  const sandbox = sandboxOf(options);
  if (address) {
    if (jobs !== undefined) warn(["-j has no effect on a farm, whose workers have their own."]);
    const farm = await connectRemote(address, teardown);
    // The orchestrator checks this too, but only after an upload that may be long.
    const needs = configurations.map((each) => ({ pool: poolFor(each), sandbox, image }));
    // The orchestrator refuses the runs that a worker's token is not good for.
    const ofAnyToken = needs.map((need) => ({ ...need, isForTry: true }));
    const unserved = whyUnserved(await farm.runs.listWorkers(), ofAnyToken);
    if (unserved) throw new FarmError(unserved);
    return farm;
  }
  const foreign = configurations.find(({ system }) => system !== project.host.system);
  if (foreign) {
    throw new FarmError(
      `No worker serves the pool ${poolFor(foreign)}: this machine is ${project.host.system}; use --farm with a farm that has one.`,
    );
  }
  const { openEmbedded } = await import("./embedded.ts");
  const machines =
    configurations.length > 0
      ? configurations.map(({ architecture }) => machineOf(architecture))
      : undefined;
  return openEmbedded(
    root,
    teardown,
    { slots: jobs ?? availableParallelism(), machines, sandbox: sandbox ?? "process", image },
    {
      stats,
      needsHistory,
      commitsFor: (content) => localCommits(checkout, content, options.vm, teardown),
    },
  );
}
