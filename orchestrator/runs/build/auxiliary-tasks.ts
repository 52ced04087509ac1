// Runs the commands that come before a configuration's cases, such as list commands.

import type { Task } from "../../../shared/jobs/job.ts";
import { Priority, type Workload } from "../../scheduling/workload.ts";
import type { RunContext } from "../plan/context.ts";
import type { BuiltConfiguration } from "./build.ts";

/** Each task's id must be its index in `tasks`. */
export async function runAuxiliaryTasks(
  context: RunContext,
  { need, shard }: Pick<BuiltConfiguration, "need" | "shard">,
  tasks: Task[],
  record: Workload["record"],
): Promise<void> {
  await context.perform({
    kind: "tests",
    ...need,
    priority: Priority.build,
    items: tasks.map(({ id }) => ({ id })),
    describe: (ids) => ({ shard: { ...shard, tasks: ids.map((id) => tasks[id] as Task) } }),
    record,
  });
}
