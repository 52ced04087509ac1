// The second stage: has the VMs built, and so settles what workers are told of each configuration.

import type { ShardJob, TreeRef } from "../../../core/job.ts";
import { machineOf } from "../../../core/platform.ts";
import type { RunContext } from "../plan/context.ts";
import type { PlannedConfiguration } from "../plan/plan.ts";
import type { Builds, Built } from "./builds.ts";

export interface BuiltConfiguration extends PlannedConfiguration {
  shard: Omit<ShardJob, "tasks">;
}

const builtByOlder =
  "An older worker ran the build, without the order of its inputs' times, so `make` may have used a stale file; upgrade it.";

/** Every build comes before any test, so that a run with a failed build has no results. */
export async function build(context: RunContext, builds: Builds): Promise<BuiltConfiguration[]> {
  const { run, plan, signal, stalled } = context;
  const asker = { runId: run.id, stalled };
  const outputs = await Promise.all(
    plan.configurations.map(
      (planned) => planned.build && builds.outputOf(planned, planned.build, asker, signal),
    ),
  );
  if (outputs.some((built) => built && built.path === undefined)) context.remark([builtByOlder]);
  return plan.configurations.map((planned, at) =>
    withOutput(planned, plan.submission.source, outputs[at]),
  );
}

function withOutput(
  planned: PlannedConfiguration,
  root: TreeRef,
  built?: Built,
): BuiltConfiguration {
  const { configuration, toolchain, vm } = planned;
  const shard = {
    configuration: configuration.name,
    machine: machineOf(configuration.architecture),
    root,
    vm: vm ?? { home: built?.digest, path: toolchain.builtVm ?? "" },
    out: built?.digest,
    outPath: built?.path,
    hostPrograms: toolchain.hostPrograms,
    exitCodes: toolchain.exitCodes,
  };
  return { ...planned, need: built?.need ?? planned.need, shard };
}
