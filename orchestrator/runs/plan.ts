// A run's plan: every case, numbered, with the toolchain and VM that it runs on.

import { createHash } from "node:crypto";
import { poolFor } from "../../core/configuration.ts";
import type { Need } from "../../core/eligibility.ts";
import { UsageError } from "../../core/errors.ts";
import type { BuildJob, VmRef } from "../../core/job.ts";
import type { Submission } from "../../core/run.ts";
import type { Toolchain } from "../../core/toolchain.ts";
import { buildCommand } from "../../runtime/toolchains/custom.ts";
import { requireRunnable, requireTools } from "../../runtime/toolchains/dart.ts";
import { toolchainOf } from "../../suites/configurations/lookup.ts";
import { DartImports } from "../../suites/dart-imports/imports.ts";
import { loadProject } from "../../suites/project/project.ts";
import { declaredInputs } from "../../suites/selection/inputs.ts";
import { type Group, type Selected, selectCases } from "../../suites/selection/select.ts";
import type { Source } from "../content/source.ts";
import { type Listed, listedIn } from "../history/listing.ts";

/** The cases of one configuration. */
export interface Lane extends Group {
  /** The position in the plan of its first case. */
  first: number;
  need: Need;
  toolchain: Toolchain;
  imports: DartImports;
  /** Absent if the build makes it. */
  vm?: VmRef;
  build?: BuildJob;
}

export interface Plan extends Omit<Selected, "groups"> {
  submission: Submission;
  source: Source;
  lanes: Lane[];
  size: number;
  listed: Listed;
  /** The same submission gives the same plan, so a restart plans again and compares this. */
  digest: string;
}

export async function planRun(submission: Submission, source: Source): Promise<Plan> {
  const project = loadProject(source.tree, submission.host);
  const imports = new DartImports(project);
  const { groups, ...selected } = await selectCases(project, submission);
  const hasher = createHash("sha256");
  const lanes: Lane[] = [];
  const buildInputs = new Map<Toolchain, string>();
  let size = 0;
  for (const group of groups) {
    const { configuration, cases } = group;
    const toolchain = toolchainOf(project, configuration);
    if (toolchain.kind === "dart") requireRunnable(configuration);
    declaredInputs(project, toolchain);
    const { vm } =
      submission.targets.find((target) => target.configuration === configuration.name) ?? {};
    if (toolchain.kind === "dart" && vm) requireTools(configuration, toolchain, vm);
    const need = {
      pool: poolFor(configuration),
      sandbox: submission.sandbox,
      image: submission.image,
    };
    const lane: Lane = { ...group, first: size, need, toolchain, imports, vm };
    const custom = toolchain.kind === "custom" ? toolchain : undefined;
    const vmIsBuilt = custom?.vm.startsWith("{out}/") ?? false;
    if (!vm && !vmIsBuilt)
      throw new UsageError(`The submission has no VM for ${configuration.name}.`);
    // A VM given in place of the built one makes the build needless, unless tests read its output.
    const replaced =
      vm && vmIsBuilt && !custom?.args.some((argument) => argument.includes("{out}"));
    if (custom?.build && !replaced && cases.length > 0) {
      const inputs = buildInputs.get(custom) ?? (await source.snapshotOf(custom.build.inputs));
      buildInputs.set(custom, inputs);
      const timeoutMs = Math.ceil(custom.build.timeoutSeconds * 1000);
      lane.build = { argv: buildCommand(custom.build, configuration), inputs, timeoutMs };
    }
    if (cases.length > 0)
      hasher.update(`${configuration.name}\0${cases.map(({ name }) => name).join("\0")}\0`);
    lanes.push(lane);
    size += cases.length;
  }
  return {
    ...selected,
    submission,
    source,
    lanes,
    size,
    listed: listedIn(project),
    digest: hasher.digest("hex"),
  };
}
