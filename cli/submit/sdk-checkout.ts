// --build: has a Dart SDK checkout on this machine build itself.

import { spawnSync } from "node:child_process";
import { FarmError, UsageError } from "../../core/errors.ts";
import { buildFailure, type Selection } from "../../core/run.ts";
import type { Checkout } from "../../submitting/checkout.ts";
import { scopesOf } from "../../suites/selection/scope.ts";
import { requireRunnable } from "../../toolchains/dart/compilers.ts";
import { sdkBuildCommand } from "../../toolchains/dart/sdk-build.ts";

/** In place and not on a worker: the build is incremental, and its inputs are tens of gigabytes. */
export function buildSdk({ root, project }: Checkout, selection: Selection): void {
  if (!project.tree.kind("tools/build.py"))
    throw new UsageError(
      "--build needs tools/build.py. A build step in farm.yaml runs without it.",
    );
  for (const { configuration } of scopesOf(project, selection)) {
    requireRunnable(configuration);
    const [program, ...args] = sdkBuildCommand(configuration);
    // Its output goes to stderr, which keeps stdout for the run.
    const { status } = spawnSync(`./${program}`, args, { cwd: root, stdio: ["ignore", 2, 2] });
    if (status !== 0) throw new FarmError(`${buildFailure} ${configuration.name} failed.`);
  }
}
