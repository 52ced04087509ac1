// How much a test printed, for all that must not hold too much of it at once.

import type { TaskReport } from "./job.ts";

/** In characters, which are as good as bytes here and cost nothing to count. */
export function outputSize({ executions }: Pick<TaskReport, "executions">): number {
  return executions.reduce((total, { log = "" }) => total + log.length, 0);
}
