// Runs the commands that list cases. They need the build, so a run that has any is planned twice.

import type { Execution, Task, TaskReport } from "../../../core/job.ts";
import { buildFailure, type Submission } from "../../../core/run.ts";
import type { PendingList } from "../../../suites/selection/survey.ts";
import { limitsOf } from "../../../toolchains/task.ts";
import { BuildFailed, Priority } from "../../scheduling/workload.ts";
import type { RunContext } from "../plan/context.ts";
import type { BuiltConfiguration } from "./build.ts";

/** What each printed, as a submission keeps it. */
export async function listCases(
  context: RunContext,
  built: BuiltConfiguration[],
): Promise<Submission["listed"]> {
  const listed = built.map(
    async (each) => [each.configuration.name, await listIn(context, each)] as const,
  );
  return Object.fromEntries(await Promise.all(listed));
}

async function listIn(
  { run, scheduler, signal, stalled }: RunContext,
  { configuration, listings, need, shard }: BuiltConfiguration,
): Promise<Record<string, string[]>> {
  const taskAt = (id: number): Task => {
    const { procedure, timeout } = listings[id] as PendingList;
    return { id, ...procedure, ...limitsOf(timeout), repeat: 1, wholeLog: true, unwatched: true };
  };
  const found = new Map<string, string[]>();
  const record = (reports: TaskReport[]): void => {
    for (const { taskId, executions } of reports) {
      const { stem, read } = listings[taskId] as PendingList;
      const { outcome, stdout, log } = executions[0] as Execution;
      const names =
        outcome === "Pass" && stdout && !stdout.isCut
          ? read(log.slice(stdout.start, stdout.end))
          : undefined;
      if (names?.length) found.set(stem, names);
      else {
        const how = names ? "printed no line that its `case` pattern matches" : "failed";
        throw new BuildFailed(
          `${buildFailure} ${configuration.name} gave no cases: the list command of ${stem} ${how}.\n${log.slice(-4000)}`,
        );
      }
    }
  };
  await scheduler.perform(
    {
      ...need,
      runId: run.id,
      priority: Priority.build,
      items: listings.map((_, id) => ({ id })),
      describe: (ids) => ({ shard: { ...shard, tasks: ids.map(taskAt) } }),
      record,
      stalled,
    },
    signal,
  );
  return Object.fromEntries(found);
}
