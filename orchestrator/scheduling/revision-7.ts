// Adapts a shard for workers up to revision 7, which refuse a protocol that they do not know.

import type { ShardJob, Step } from "../../shared/jobs/job.ts";

/** An older worker runs these tests from source, which is slower and gives the same outcomes. */
export function withoutResidentCompiler(shard: ShardJob): ShardJob {
  const fromSource = (step: Step): Step =>
    step.warm?.protocol === "frontend_server" ? { ...step, warm: undefined } : step;
  const tasks = shard.tasks.map((task) => ({ ...task, steps: task.steps.map(fromSource) }));
  return { ...shard, tasks };
}
