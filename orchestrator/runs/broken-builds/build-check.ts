// A probe that only finds out whether its commit builds, for a bisection or for another run.

import { whyMachineIsAtFault } from "../../../runtime/reports/builds/whose-fault.ts";
import type { BuildFailed } from "../../scheduling/workload.ts";
import type { BuiltConfiguration } from "../build/build.ts";
import { listCases } from "../build/list-cases.ts";
import { startConfiguration } from "../execute/configuration-run.ts";
import { requireWorkingTools } from "../execute/empty-program.ts";
import type { RunContext } from "../plan/context.ts";
import { buildResult } from "./build-result.ts";

/** Throws unless the built program does all that a run asks of it before the first case. */
export async function requireStartable(
  context: RunContext,
  built: BuiltConfiguration,
): Promise<void> {
  if (built.listings.length > 0) await listCases(context, built);
  const ready = { ...built, ...(await built.load()) };
  const started = startConfiguration(context, ready, () => {});
  await requireWorkingTools(started, 1, 0);
}

/** Ends the probe with a result for each configuration's build. `failures` are by configuration. */
export function finishBuildCheck(
  context: RunContext,
  failures: ReadonlyMap<string, BuildFailed>,
): void {
  const { run, plan, tables } = context;
  const { results, runs } = tables;
  for (const failure of failures.values())
    if (whyMachineIsAtFault({ firstError: "", log: failure.message })) throw failure;
  tables.write(() => {
    const planned = plan.configurations.length;
    runs.replan(run.id, plan.submission, {
      planned,
      skipped: 0,
      planDigest: plan.digest,
      warnings: [],
    });
    const logIdOf = results.logs.writer();
    for (const {
      configuration: { name },
    } of plan.configurations) {
      const test = buildResult({ names: { configuration: name } }, context, failures.get(name));
      const stored = { ...test, logId: logIdOf(test.result.log) };
      // Only a row can have a position outside the plan.
      results.add(run.id, [
        { ...stored, result: { ...test.result, note: "only the build was checked" } },
      ]);
    }
    runs.finish(run.id, "green");
  });
}
