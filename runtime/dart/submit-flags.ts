// What the flags of `farm submit` do in a Dart SDK checkout on this machine.

import { spawnSync } from "node:child_process";
import { distinct } from "../../shared/collections/groups.ts";
import { FarmError, UsageError, unlessBadInput } from "../../shared/errors/errors.ts";
import { resolveWithin } from "../../shared/files/paths.ts";
import { isWithin } from "../../shared/files/source-tree.ts";
import { projectSteps } from "../../shared/jobs/build.ts";
import { notePrefixes } from "../../shared/runs/ending.ts";
import type { Selection, Target } from "../../shared/runs/run.ts";
import { findConfiguration } from "../project/find-configuration.ts";
import type { Project } from "../project/project.ts";
import { earlyScopesOf } from "../suites/selection/scope.ts";
import { planBuilder } from "./checkout/ci-builder.ts";
import { matrixIn } from "./checkout/matrix.ts";

/** --builder: the builder's steps, as far as this checkout has their suites. */
export function builderTargets(
  root: string,
  project: Project,
  builder: string,
  options: { vm?: string; build?: boolean; clean?: boolean },
  warn: (warnings: string[]) => void,
): { targets: Target[]; files: string[] } {
  const matrix = matrixIn(project.tree, project.host);
  const { targets, files, buildSteps, warnings } = planBuilder(matrix, builder);
  const hasVm = ({ configuration }: Target) =>
    unlessBadInput(() =>
      project.toolchainOf(findConfiguration(project, configuration)).findVm({ root }),
    );
  if (options.vm || (!options.build && !options.clean && targets.some(hasVm)))
    warnings.push(
      ...buildSteps.map((step) => `step "${step}" is left out, because there is a VM already.`),
    );
  const isToBePrepared = project.prepare?.creates.some((path) => !project.tree.kind(path));
  // Steps name every suite that the bots have, and a developer's checkout often lacks some.
  const isHere = (selector: string): boolean => {
    const here = isToBePrepared || project.suites.some(({ name }) => isWithin(selector, name));
    if (!here) warnings.push(`${selector} is left out, because this checkout has no such suite.`);
    return here;
  };
  const present = targets.flatMap((target) => {
    const selectors = target.selectors.filter(isHere);
    return selectors.length === 0 && target.selectors.length > 0 ? [] : { ...target, selectors };
  });
  warn(distinct(warnings));
  if (present.length === 0)
    throw new UsageError(`This checkout has none of the suites of ${builder}.`);
  // A fileset takes in every build there is, whereas the one VM under test travels by itself.
  const sources = files.filter((path) => !/^(out|xcodebuild)\//.test(path));
  return { targets: present, files: sources.flatMap((path) => resolveWithin("", path) ?? []) };
}

/** --build: builds in place, where the owner's earlier builds and dependencies are. */
export function buildSdk(root: string, project: Project, selection: Selection): void {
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
      // The build's output goes to stderr, which keeps stdout for the run.
      const { status } = spawnSync(program, args, { cwd: root, env, stdio: ["ignore", 2, 2] });
      if (status !== 0)
        throw new FarmError(`${notePrefixes.buildFailed} ${configuration.name} failed.`);
    }
  }
}
