// Runs the commands that list a configuration's cases. They need its build, so it is then planned again.

import type { PendingList } from "../../../runtime/suites/selection/survey.ts";
import { limitsOf } from "../../../runtime/toolchain/task.ts";
import type { Execution, Task, TaskReport } from "../../../shared/jobs/job.ts";
import { noteOpenings } from "../../../shared/runs/ending.ts";
import { BuildFailed, Priority } from "../../scheduling/workload.ts";
import type { RunContext } from "../plan/context.ts";
import type { BuiltConfiguration } from "./build.ts";

/** What each printed, by its stem. */
export async function listCases(
  { run, scheduler, signal, stalled }: RunContext,
  { configuration, listings, need, shard }: BuiltConfiguration,
): Promise<Record<string, string[]>> {
  const tasks = new Map(
    listings.flatMap(({ procedureFor, timeout }, id): [number, Task][] => {
      const procedure = procedureFor(shard.vm);
      const manner = { repeat: 1, wholeLog: true, unwatched: true };
      return procedure ? [[id, { id, ...procedure, ...limitsOf(timeout), ...manner }]] : [];
    }),
  );
  const found = new Map<string, string[]>(listings.map(({ stem }) => [stem, []]));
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
          `${noteOpenings.buildFailed} ${configuration.name} gave no cases: the list command of ${stem} ${how}.\n${log.slice(-4000)}`,
        );
      }
    }
  };
  await scheduler.perform(
    {
      ...need,
      runId: run.id,
      priority: Priority.build,
      items: [...tasks.keys()].map((id) => ({ id })),
      describe: (ids) => ({ shard: { ...shard, tasks: ids.map((id) => tasks.get(id) as Task) } }),
      record,
      stalled,
    },
    signal,
  );
  return Object.fromEntries(found);
}
