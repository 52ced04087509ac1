// Gets the files of an embedded run from its commit, for when the checkout has moved on.

import type { Checkout } from "../../runtime/submission/checkout.ts";
import { withTeardown } from "../../shared/async/teardown.ts";
import type { Run, Submission, Target } from "../../shared/runs/run.ts";
import type { Farm } from "../farms/farm.ts";
import { localCommits } from "../farms/local-commits.ts";
import { flagValues } from "./checkout-snapshot.ts";
import { changedVm } from "./doubts.ts";

/** Returns undefined unless the commit, with what it borrows from the checkout, is what the run saw. */
export async function copyOfCommit(
  farm: Farm,
  run: Run,
  submission: Submission,
  checkout: Checkout,
) {
  const { kind, commit, targets, tests, lineage, reproduceFlags } = submission;
  const isRecorded = kind === "recorded";
  if (!commit || !(isRecorded || hadNoEdits(submission))) return undefined;
  return withTeardown(async (teardown) => {
    const [vm] = flagValues(reproduceFlags, "--vm");
    const commits = await localCommits(checkout, farm.content, vm, teardown);
    if (!commits || !(await commits.has(commit))) return undefined;
    const shared = await commits.share(commit, { targets, tests }, { recorded: isRecorded });
    // Only a recorded run has a digest of what it borrowed, so any other must borrow nothing.
    const isSame = ({ configuration, borrowed, vm: now }: Target, at: number): boolean =>
      !now === !targets[at]?.vm &&
      (isRecorded
        ? borrowed !== undefined && borrowed === targets[at]?.borrowed
        : !commits.lendsTo(configuration) && !changedVm(run, targets[at]?.vm));
    if (shared.prepare || !shared.targets.every(isSame)) return undefined;
    const wasClean = isRecorded || lineage?.edited?.paths.length === 0;
    const doubtful = wasClean ? [] : ["any untracked files"];
    return { source: shared.source, targets: shared.targets, doubtful };
  });
}

/** The last step of a try run's work is its commit itself, unless tracked files were edited. */
function hadNoEdits({ commit, lineage }: Submission): boolean {
  const lastStep = lineage?.edited ? (lineage.work?.head ?? []) : [];
  return lastStep.includes(`commit:${commit}`) || lastStep.includes(`nothing:${commit}`);
}
