// The configurations in which main does not build, whether a commit or the workers are at fault.

import { hasFailedBuild } from "../../../shared/runs/broken-build.ts";
import { type FailedBuild, hasVerdict } from "../../../shared/runs/run.ts";
import type { Tables } from "../../store/store.ts";
import { storedScope } from "../branches/scope.ts";

const recentRuns = 200;

/** Each configuration goes by the newest commit that was to be recorded in it. The keys are their names. */
export function failedBuildsOfMain({
  runs,
  commits,
  settings,
}: Tables<"runs" | "commits" | "settings">): Map<string, FailedBuild & { runId: number }> {
  const onMain = runs
    .latest(recentRuns, { kind: "recorded" })
    .filter((run) => hasVerdict(run) || hasFailedBuild(run))
    .flatMap((run) => {
      const commit = commits.find(run.commit);
      return commit && !commit.branch ? { run, number: commit.number } : [];
    })
    .sort((a, b) => a.number - b.number || a.run.id - b.run.id);
  const scope = storedScope(settings);
  const failed = new Map<string, FailedBuild & { runId: number }>();
  for (const { run, number } of onMain) {
    for (const name of run.configurations) failed.delete(name);
    for (const build of run.failedBuilds ?? []) {
      const isDropped =
        scope && scope.commit > number && !scope.recorded.includes(build.configuration);
      if (!isDropped) failed.set(build.configuration, { ...build, runId: run.id });
    }
  }
  return failed;
}
