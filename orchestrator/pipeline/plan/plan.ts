// The first stage. A run's plan: every case, numbered, with the toolchain and VM that it runs on.

import { createHash } from "node:crypto";
import { poolFor } from "../../../core/configuration.ts";
import type { Need } from "../../../core/eligibility.ts";
import { UsageError } from "../../../core/errors.ts";
import { memoised } from "../../../core/groups.ts";
import type { BuildJob, VmRef } from "../../../core/job.ts";
import type { Submission } from "../../../core/run.ts";
import type { TestCase } from "../../../core/test-case.ts";
import { count, someOf } from "../../../core/text.ts";
import { declaredName, withDeclaredNames } from "../../../suites/configurations/declared-name.ts";
import {
  type Group,
  hasWork,
  type Selected,
  selectCases,
} from "../../../suites/selection/select.ts";
import { loadProject } from "../../../toolchains/registry.ts";
import { type Listed, listedIn } from "../../history/main-line/listing.ts";
import type { Source } from "../../sources/source.ts";

/** The cases of one configuration. */
export interface PlannedConfiguration extends Group {
  /** The position in the plan of its first case. */
  first: number;
  need: Need;
  /** Absent if the build makes it. */
  vm?: VmRef;
  build?: BuildJob;
  /** Whether another name stands for it, as `clox` may for `clox-linux-release-x64`. */
  isAlias(name: string): boolean;
}

export interface Plan extends Omit<Selected, "groups"> {
  submission: Submission;
  source: Source;
  configurations: PlannedConfiguration[];
  size: number;
  listed: Listed;
  /** The same submission gives the same plan, so a restart plans again and compares this. */
  digest: string;
}

export async function planRun(given: Submission, source: Source): Promise<Plan> {
  const project = loadProject(source.tree, given.host);
  const submission = withDeclaredNames(project, given);
  const { groups, ...selected } = await selectCases(project, submission);
  const hasher = createHash("sha256");
  const configurations: PlannedConfiguration[] = [];
  // By content, since configurations that share their inputs each have their own list of them.
  const snapshotOf = memoised((inputs: string) => source.snapshotOf(JSON.parse(inputs)));
  let size = 0;
  for (const group of groups) {
    const { configuration, toolchain, cases } = group;
    const { vm } =
      submission.targets.find((target) => target.configuration === configuration.name) ?? {};
    toolchain.requireRunnable(vm);
    toolchain.declaredInputs();
    if (!vm && toolchain.builtVm === undefined && toolchain.usualVm.path !== "")
      throw new UsageError(`The submission has no VM for ${configuration.name}.`);
    // A VM given in place of the built one makes the build needless, unless tests read its output.
    const recipe =
      hasWork(group) && (!vm || toolchain.build?.feedsTests) ? toolchain.build : undefined;
    const build = recipe && {
      argv: recipe.argv,
      inputs: await snapshotOf(JSON.stringify(recipe.inputs)),
      outputs: recipe.outputs,
      timeoutMs: recipe.timeoutMs,
    };
    const { sandbox, image } = submission;
    const need = {
      pool: poolFor(configuration),
      sandbox,
      image,
      leastRevision: toolchain.leastRevision,
    };
    if (cases.length > 0)
      hasher.update(`${configuration.name}\0${cases.map(({ name }) => name).join("\0")}\0`);
    configurations.push({
      ...group,
      first: size,
      need,
      vm,
      build,
      isAlias: (name) =>
        name !== configuration.name && declaredName(project, name) === configuration.name,
    });
    size += cases.length;
  }
  return {
    ...selected,
    submission,
    source,
    configurations,
    size,
    listed: listedIn(project),
    digest: hasher.digest("hex"),
  };
}

export function caseAt({ cases, first }: PlannedConfiguration, position: number): TestCase {
  return cases[position - first] as TestCase;
}

/** A sentence that names the cases without a result, if there are any. */
export function missingFrom(
  { configurations }: Plan,
  done: ReadonlySet<number>,
): string | undefined {
  const names = configurations.flatMap(({ cases, first, configuration }) =>
    cases
      .filter((_, at) => !done.has(first + at))
      .map(({ name }) => `${name} (${configuration.name})`),
  );
  return names.length === 0
    ? undefined
    : `No result for ${count(names.length, "case")}: ${someOf(names, 3)}.`;
}
