// Has a run's source prepared and its VMs built, which settles where workers find their files.

import { runnerFor } from "../../../runtime/registry.ts";
import type { Runner } from "../../../runtime/toolchain/runner.ts";
import { machineOf } from "../../../shared/configuration/platform.ts";
import { preparing } from "../../../shared/jobs/build.ts";
import type { ShardJob } from "../../../shared/jobs/job.ts";
import { isBuildCheck } from "../../../shared/runs/broken-build.ts";
import { notePrefixes } from "../../../shared/runs/ending.ts";
import type { Submission } from "../../../shared/runs/run.ts";
import { takerOf } from "../../cache/influence.ts";
import type { RunContext } from "../plan/context.ts";
import type { BuildRequest } from "../plan/outline.ts";
import type { Cases, PlannedConfiguration } from "../plan/plan.ts";
import type { Builds, Built } from "./builds.ts";
import { CompilingFailed } from "./failure.ts";
import { ownerOf } from "./owner.ts";

export interface BuiltConfiguration extends PlannedConfiguration {
  shard: Omit<ShardJob, "tasks">;
  runner: Runner;
  output?: Pick<Built, "digest" | "scope" | "isByTryWorker">;
}

/** A built configuration with its cases in memory. */
export interface ReadyConfiguration extends BuiltConfiguration, Cases {}

const builtByOlderWorker =
  "An older worker ran the build, without the order of its inputs' times, so `make` may have used a stale file; upgrade it.";

function failure(label: string, rest: string, firstError = `The build ${rest}`): CompilingFailed {
  const subject = label === preparing ? "this run" : label;
  return new CompilingFailed(`${notePrefixes.buildFailed} ${subject} ${rest}`, firstError);
}

/** A failure that could go on record is tried once more, on another worker if there is one. */
async function outputOf(
  context: RunContext,
  builds: Builds,
  request: BuildRequest,
): Promise<Built> {
  const { run, plan, basis, tables, signal, stalled } = context;
  const { label } = request;
  const requester = {
    ...takerOf(run, plan.submission, basis.review),
    runId: run.id,
    stalled,
    print: (text: string) => tables.buildLogs.append(run.id, label, text),
    owner: ownerOf(context),
    isClean: plan.submission.clean,
  };
  const attempt = (avoid?: string): Promise<Built | CompilingFailed> =>
    builds.outputOf(request, { ...requester, avoid }, signal).catch((error: unknown) => {
      if (error instanceof CompilingFailed) return error;
      throw error;
    });
  const first = await attempt();
  if (!(first instanceof CompilingFailed)) return first;
  const isConfirmed = run.kind === "recorded" || isBuildCheck(plan.submission);
  if (isConfirmed) requester.print("--- building again, to confirm the failure\n");
  const last = isConfirmed ? await attempt(first.worker) : first;
  if (last instanceof CompilingFailed) {
    const rest = `failed${label === preparing ? " in `prepare`" : ""}:\n${last.message}`;
    throw failure(label, rest, last.firstError);
  }
  context.remark(
    `The build of ${label} failed once, on ${first.worker}, and then passed. Its error was: ${first.firstError}`,
  );
  return last;
}

/** Runs the `prepare` step, and returns the submission with the step's products in its source. */
export async function prepare(
  context: RunContext,
  builds: Builds,
  request: BuildRequest,
): Promise<Submission> {
  const { prepare: step, ...submission } = context.plan.submission;
  const { digest } = await outputOf(context, builds, request);
  const source = await builds.overlay(submission.source, digest);
  const tree = context.plan.source.treeOf(source);
  const lacking = step?.creates.find((path) => !tree.kind(path));
  if (lacking) throw failure(preparing, `failed in \`prepare\`, which made no ${lacking}.`);
  return { ...submission, source };
}

export async function build(
  context: RunContext,
  builds: Builds,
  planned: PlannedConfiguration,
): Promise<BuiltConfiguration> {
  const { configuration, definition, toolchain, vm, build: request } = planned;
  const { submission, ask } = context.plan;
  // `farm repro` needs the build's job even if the build fails.
  const setup = { configuration: configuration.name, build: request?.job };
  if (request) context.tables.setups.put(context.run.id, setup);
  const built = request && (await outputOf(context, builds, request));
  const shard: BuiltConfiguration["shard"] = {
    configuration: configuration.name,
    machine: machineOf(configuration.architecture),
    root: submission.source,
    vm: vm ?? { home: built?.digest, path: request?.vmPath ?? "" },
    hostPrograms: toolchain.hostPrograms,
    exitCodes: toolchain.exitCodes ?? {},
    emulator: toolchain.emulator,
  };
  if (built && request.job.inTree) {
    const builtVm = await ask("builtVm", configuration.name, built.digest);
    if (!builtVm) throw failure(configuration.name, `made no ${request.vmPath}.`);
    shard.vm = builtVm;
    shard.root = await builds.overlay(submission.source, built.digest, request.job.inTree.paths);
  } else if (built) {
    if (built.path === undefined) context.remark(builtByOlderWorker);
    [shard.out, shard.outPath] = [built.digest, built.path];
  }
  context.tables.setups.put(context.run.id, { ...setup, output: built?.digest, shard });
  const need = { ...planned.need, ...built?.need };
  const runner = runnerFor(definition, configuration, shard.vm);
  return { ...planned, need, shard, runner, output: built };
}
