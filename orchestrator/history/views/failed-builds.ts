// The configurations in which main does not build, whether a commit or the workers are at fault.

import { hasFailedBuild } from "../../../shared/runs/broken-build.ts";
import { type FailedBuild, hasVerdict } from "../../../shared/runs/run.ts";
import type { Tables } from "../../store/store.ts";
import { storedScope } from "../branches/scope.ts";
import { recordsOfMain } from "./main-records.ts";

/** Each configuration goes by the newest commit that was to be recorded in it. The keys are their names. */
export function failedBuildsOfMain(
  tables: Tables<"runs" | "commits" | "settings">,
  records = recordsOfMain(tables),
): Map<string, FailedBuild & { runId: number }> {
  const oldestFirst = records.filter(({ run }) => hasVerdict(run) || hasFailedBuild(run)).reverse();
  const scope = storedScope(tables.settings);
  const failed = new Map<string, FailedBuild & { runId: number }>();
  for (const { run, commit } of oldestFirst) {
    for (const name of run.configurations) failed.delete(name);
    for (const build of run.failedBuilds ?? []) {
      const isDropped =
        scope && scope.commit > commit && !scope.recorded.includes(build.configuration);
      if (!isDropped) failed.set(build.configuration, { ...build, runId: run.id });
    }
  }
  return failed;
}
