// What only an SDK checkout on this machine can do: build itself, and list its VM's C++ tests.

import { spawnSync } from "node:child_process";
import { FarmError, UsageError } from "../../core/errors.ts";
import { buildFailure, type Selection } from "../../core/run.ts";
import { requireRunnable, sdkBuildCommand } from "../../runtime/toolchains/dart.ts";
import { listUnitTests } from "../../runtime/vm/find-vm.ts";
import { scopesOf } from "../../suites/selection/scope.ts";
import type { Checkout } from "../checkout.ts";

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

export function withUnitTests<S extends Selection>({ root, project }: Checkout, selection: S): S {
  if (project.layout !== "sdk") return selection;
  const scopes = scopesOf(project, selection).filter(({ suites }) =>
    suites.some(({ name }) => name === "vm"),
  );
  const listed = new Map(
    scopes.map(({ configuration }) => [configuration.name, listUnitTests(root, configuration)]),
  );
  return {
    ...selection,
    targets: selection.targets.map((target) => ({
      ...target,
      unitTests: listed.get(target.configuration),
    })),
  };
}
