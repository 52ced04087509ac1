// --build: has a Dart SDK checkout on this machine build itself.

import { spawnSync } from "node:child_process";
import { FarmError, UsageError } from "../../shared/errors/errors.ts";
import { projectSteps } from "../../shared/jobs/build.ts";
import { noteOpenings } from "../../shared/runs/ending.ts";
import type { Selection } from "../../shared/runs/run.ts";
import type { Checkout } from "../submission/checkout.ts";
import { earlyScopesOf } from "../suites/selection/scope.ts";

/** In place, where its owner's earlier builds and dependencies are. */
export function buildSdk({ root, project }: Checkout, selection: Selection): void {
  const done = new Set<string>();
  for (const { configuration, toolchain } of earlyScopesOf(project, selection)) {
    const build = toolchain.buildFor();
    if (!build?.inTree)
      throw new UsageError(
        "--build needs tools/build.py. A build step in farm.yaml runs without it.",
      );
    for (const step of projectSteps(build.steps)) {
      if (done.has(JSON.stringify(step))) continue;
      done.add(JSON.stringify(step));
      const [program = "", ...args] = step.argv;
      const env = { ...process.env, ...step.environment };
      // Its output goes to stderr, which keeps stdout for the run.
      const { status } = spawnSync(program, args, { cwd: root, env, stdio: ["ignore", 2, 2] });
      if (status !== 0)
        throw new FarmError(`${noteOpenings.buildFailed} ${configuration.name} failed.`);
    }
  }
}
