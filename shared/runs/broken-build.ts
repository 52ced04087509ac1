// A configuration's build is judged and recorded like a case, under a name that no case can have.

import type { Run, Selection } from "./run.ts";

/** Every case's name starts with its suite and a slash. */
export const buildName = "(build)";

/** The actual of a build whose command fails. */
export const doesNotCompile = "CompileTimeError";
/** The actual of a build whose product cannot list its cases, or cannot run an empty program. */
export const doesNotStart = "RuntimeError";

export const cannotApproveBuild =
  "A broken build cannot be approved or marked as flaky, since no test runs without it. Fix it, or revert the commit that broke it.";

export function isBrokenBuild(name: string, actual: string): boolean {
  return name === buildName && (actual === doesNotCompile || actual === doesNotStart);
}

export function describeBuildChange({ before, after }: { before: string; after: string }): string {
  if (after === "Pass") return "The build is fixed";
  if (!isBrokenBuild(buildName, after)) return "The build is no longer made";
  return isBrokenBuild(buildName, before)
    ? "The build fails with another error"
    : "The build is broken";
}

/** A probe that names only the build makes it, and runs no case. */
export function isBuildCheck({
  kind,
  tests,
}: Pick<Run, "kind"> & Pick<Selection, "tests">): boolean {
  return kind === "probe" && tests.length === 1 && tests[0]?.name === buildName;
}

export function hasFailedBuild({ ending }: Pick<Run, "ending">): boolean {
  return ending?.kind === "buildFailed";
}

/** Whether the run's own work broke a build. Otherwise its base was broken, or the workers are at fault. */
export function brokeItsBuild(run: Pick<Run, "ending" | "failedBuilds">): boolean {
  // A run of an earlier release does not list its builds.
  const { failedBuilds = [] } = run;
  const isOwn = failedBuilds.length === 0 || failedBuilds.some(({ cause }) => cause === "source");
  return hasFailedBuild(run) && isOwn;
}
