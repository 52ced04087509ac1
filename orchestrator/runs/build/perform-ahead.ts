// Commands that a configuration runs for the farm's own ends, ahead of its cases.

import type { Task } from "../../../shared/jobs/job.ts";
import { Priority, type Workload } from "../../scheduling/workload.ts";
import type { RunContext } from "../plan/context.ts";
import type { BuiltConfiguration } from "./build.ts";

/** Each task's id is its place in the list. */
export async function performAhead(
  { run, scheduler, signal, stalled }: RunContext,
  { need, shard }: Pick<BuiltConfiguration, "need" | "shard">,
  tasks: Task[],
  record: Workload["record"],
): Promise<void> {
  const items = tasks.map(({ id }) => ({ id }));
  const describe = (ids: number[]) => ({
    shard: { ...shard, tasks: ids.map((id) => tasks[id] as Task) },
  });
  const work = {
    ...need,
    runId: run.id,
    priority: Priority.build,
    items,
    describe,
    record,
    stalled,
  };
  await scheduler.perform(work, signal);
}
