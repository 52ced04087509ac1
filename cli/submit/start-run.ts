// Gets a run started: finds the VMs, reaches the farm, sends what it lacks, and submits.

import { relative, resolve } from "node:path";
import { ownersFilesOfCheckout } from "../../runtime/owners/checkout.ts";
import type { Checkout } from "../../runtime/submission/checkout.ts";
import { Sources } from "../../runtime/submission/sources.ts";
import type { AcceptedBuilds } from "../../runtime/toolchain/toolchain.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import { distinct } from "../../shared/collections/groups.ts";
import { UsageError, unlessBadInput } from "../../shared/errors/errors.ts";
import { checkoutLineage } from "../../shared/git/branch-lineage.ts";
import { Git, unlessGitFails } from "../../shared/git/git.ts";
import {
  type Head,
  headOf,
  requireClean,
  trackedFiles,
  uncommittedFiles,
} from "../../shared/git/head.ts";
import { reviewLineage } from "../../shared/git/review-lineage.ts";
import { shortHash } from "../../shared/history/history.ts";
import type { Policy, Run } from "../../shared/runs/run.ts";
import { count } from "../../shared/text/text.ts";
import { type ExecutionOptions, flagsOf } from "../arguments/options.ts";
import { type Farm, findRun } from "../farms/farm.ts";
import { statCacheOf } from "../farms/state-folder.ts";
import { openFarmWithWorkers, sandboxOf } from "../farms/with-workers.ts";
import { copyAfterRun } from "../repro/checkout-copy.ts";
import { warn } from "../terminal/output.ts";
import type { ChosenTests } from "./selection.ts";

export interface StartOptions
  extends ExecutionOptions,
    Pick<Policy, "warm" | "failFast" | "failOnFlake" | "failOnSlowdown" | "clean"> {
  record?: boolean;
  rewritten?: boolean;
  branch?: string;
  base?: string;
  review?: string;
  repeat?: number;
  send?: string[];
  cache: boolean;
  deflake: boolean;
}

export interface StartedRun {
  farm: Farm;
  run: Run;
  /** A sentence about the upload, if there was one. */
  sent?: string;
}

/** A result on record stands for its commit, which an outdated build does not. */
function ownBuildsFor({ clean, record }: StartOptions): AcceptedBuilds {
  return clean ? "none" : record ? "current" : "any";
}

export async function startRun(
  checkout: Checkout,
  { files, ...selection }: ChosenTests,
  options: StartOptions,
  teardown: Teardown,
): Promise<StartedRun> {
  const { root } = checkout;
  const { record, image, warm, failFast, failOnFlake, clean, vm, timeout, repeat } = options;
  const sandbox = sandboxOf(options);
  if (options.branch !== undefined && !(record && /^[^\s~]+$/.test(options.branch)))
    throw new UsageError("--branch takes the name of the branch that --record is to record.");
  const git = new Git(root);
  const pendingHead = headOf(git).catch((error: unknown) => {
    if (record || !(error instanceof UsageError)) throw error;
    warn([
      `the run goes on without git, and so without its commit and the files that git tracks. ${error.message}`,
    ]);
    return undefined;
  });
  // A failure of git is thrown where the head is awaited, unless another failure comes first.
  pendingHead.catch(() => {});
  const sources = new Sources(checkout, selection, { vm, takes: ownBuildsFor(options) });
  const outdated = [...sources.vms.values()].flatMap(({ buildFolder, olderThan }) =>
    olderThan
      ? `${olderThan} has changed since ${buildFolder} was built; pass --build to test that change.`
      : [],
  );
  warn(distinct(outdated));
  const configurations = sources.scopes.map(({ configuration }) => configuration);
  const stats = statCacheOf(root);
  const farm = await openFarmWithWorkers(checkout, configurations, options, teardown, stats);
  const head = await pendingHead;
  const inputs = ["farm.yaml", "lib", ...sources.declaredInputs()];
  if (record) {
    if (!head)
      throw new UsageError(
        "--record needs a git repository with a commit, because history is kept by commit.",
      );
    await requireClean(git, inputs);
  }
  const baseRun =
    options.base === undefined ? undefined : await baseRunOf(farm, options.base, git, head);
  const inPlace = !options.farm && sandbox !== "docker" && !sources.needsSnapshot;
  const tracked = head && (record || !inPlace) ? await trackedFiles(git) : [];
  const [uncommitted, lineage, shared] = await Promise.all([
    record ? [] : head && unlessGitFails(uncommittedFiles(git, inputs)),
    head &&
      (record
        ? checkoutLineage(git, farm.history, head, options.rewritten === true, options.branch)
        : reviewLineage(git, farm.history, {
            ...head,
            prefix: relative(head.top, root),
            statusFiles: sources.scopes.flatMap(({ suites }) =>
              suites.flatMap((suite) => unlessBadInput(() => suite.statusFiles()) ?? []),
            ),
          })),
    sources.share({
      content: farm.content,
      stats,
      files,
      inPlace,
      tracked,
      // Here git may find .git above the project, but it cannot leave a container's mount to look.
      withheld: head && [".git/*"],
      hasTimes: true,
      recorded: record,
    }),
  ]);
  const lacksTop = record && !inPlace && head?.top !== root;
  const run = await farm.runs.submit({
    ...shared,
    ownersFiles: lacksTop ? await ownersFilesOfCheckout(root) : undefined,
    kind: record ? "recorded" : "try",
    lineage,
    baseRun,
    commit: head?.commit,
    uncommitted: uncommitted?.length,
    review: options.review ?? (record ? "" : (head?.branch ?? "local")),
    reviewNamed: options.review !== undefined,
    sandbox,
    image,
    warm,
    failFast,
    failOnFlake,
    failOnSlowdown: options.failOnSlowdown,
    clean,
    noCache: !options.cache,
    noDeflake: !options.deflake,
    reproduceFlags: [
      ...flagsOf({ vm: vm && resolve(vm), sandbox: options.sandbox, image, timeout, repeat }),
      ...(options.send ?? []).flatMap((path) => flagsOf({ send: resolve(path) })),
    ],
  });
  if (inPlace) teardown.defer(() => copyAfterRun(farm, run.id, checkout));
  const { blobs, bytes } = sources.sent;
  return {
    farm,
    run,
    sent: options.farm && `Uploaded ${count(blobs, "blob")} (${(bytes / 1e6).toFixed(1)} MB).`,
  };
}

async function baseRunOf(farm: Farm, reference: string, git: Git, head?: Head): Promise<number> {
  const { id, commit } = await findRun(farm, reference);
  if (!commit || !head) return id;
  if ((await git.tryRun(["merge-base", "--is-ancestor", commit, head.commit])) === undefined)
    throw new UsageError(
      `Run ${id} is of ${shortHash(commit)}, which this work does not build on.`,
    );
  return id;
}
