// An embedded run reads the checkout in place, and the checkout then moves on. This module copies the
// run's files into the farm: when the run ends with something to look into, or when they are first wanted.

import fs from "node:fs";
import { type Checkout, checkoutAt } from "../../runtime/submission/checkout.ts";
import { Sources } from "../../runtime/submission/sources.ts";
import { FarmError, messageOf, systemCode, UsageError } from "../../shared/errors/errors.ts";
import type { Run, Submission } from "../../shared/runs/run.ts";
import type { EmbeddedFarm } from "../farms/embedded.ts";
import type { Farm } from "../farms/farm.ts";
import { CheckoutSnapshot, flagValues, MovedOn, TooLarge } from "./checkout-snapshot.ts";
import { copyOfCommit } from "./commit-copy.ts";

export function isEmbedded(farm: Farm): farm is EmbeddedFarm {
  return "orchestrator" in farm;
}

/** A run without surprises pays nothing, and neither does one whose files are too many to copy quickly. */
export async function copyAfterRun(farm: Farm, runId: number, checkout: Checkout): Promise<void> {
  const [run] = await farm.runs.listRuns(1, runId);
  if (!run || !isEmbedded(farm) || run.changed + run.unapproved + run.flaky + run.inherited === 0)
    return;
  const submission = farm.orchestrator.uncopiedSubmission(runId);
  if (!submission) return;
  try {
    const snapshot = new CheckoutSnapshot(checkout, run, farm.content, { isLimited: true });
    const shared = await snapshot.take(sourcesOf(checkout, submission));
    const doubtful = snapshot.changedSince(run.createdAt);
    farm.orchestrator.adoptCopy(runId, { ...shared, root: checkout.root, doubtful });
  } catch (error) {
    // The verdict stands without a copy. Whoever wants the files later is told what is in the way.
    const isExpected = [TooLarge, UsageError, FarmError].some((kind) => error instanceof kind);
    if (!isExpected && !systemCode(error)) throw error;
  }
}

/** Does nothing unless the run used a checkout in place. Throws if its files can no longer be had. */
export async function requireCopy(farm: Farm, run: Run): Promise<void> {
  if (!isEmbedded(farm)) return;
  const submission = farm.orchestrator.uncopiedSubmission(run.id);
  if (!submission) return;
  const { source: root } = submission;
  try {
    if (!fs.existsSync(root)) throw new MovedOn("that folder is gone");
    const copy = await bestCopy(farm, run, submission, checkoutAt(root));
    farm.orchestrator.adoptCopy(run.id, { ...copy, root });
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    const why =
      error instanceof MovedOn
        ? error.message
        : `the checkout has changed: ${messageOf(error).replace(/\.$/, "")}`;
    throw new FarmError(
      `Run ${run.id} used the files in ${root} in place, no copy of them was kept, and ${why}. ` +
        "Its own files cannot be had, so submit again.",
    );
  }
}

/** The checkout comes first, since only it has the untracked files. */
async function bestCopy(farm: Farm, run: Run, submission: Submission, checkout: Checkout) {
  const ofCheckout = await fromCheckout(farm, run, submission, checkout).catch((error: unknown) => {
    if (error instanceof UsageError) return error;
    throw error;
  });
  const isSure = !(ofCheckout instanceof Error) && ofCheckout.doubtful.length === 0;
  const copy = isSure
    ? ofCheckout
    : ((await copyOfCommit(farm, run, submission, checkout)) ?? ofCheckout);
  if (copy instanceof Error) throw copy;
  return copy;
}

async function fromCheckout(farm: Farm, run: Run, submission: Submission, checkout: Checkout) {
  const endedAt = run.finishedAt ?? Date.now();
  const snapshot = new CheckoutSnapshot(checkout, run, farm.content, { unchangedSince: endedAt });
  const shared = await snapshot.take(sourcesOf(checkout, submission));
  const doubtful = [
    ...snapshot.changedSince(run.createdAt),
    ...snapshot.foldersChangedSince(endedAt),
  ];
  return { ...shared, doubtful };
}

/** Finds the run's VMs and inputs again. */
function sourcesOf(checkout: Checkout, { targets, tests, reproduceFlags }: Submission): Sources {
  const [vm] = flagValues(reproduceFlags, "--vm");
  const sources = new Sources(checkout, { targets, tests }, { vm });
  for (const { configuration, vm: used } of targets) {
    const found = sources.vms.get(configuration);
    if (sources.needsSnapshot || found?.home !== used?.home || found?.path !== used?.path)
      throw new MovedOn(`the checkout no longer has the run's VM for ${configuration}`);
  }
  return sources;
}
