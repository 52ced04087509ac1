// Finds reasons to doubt that the copy of a checkout gave a test the files that its run saw.

import fs from "node:fs";
import { isAbsolute, join } from "node:path";
import type { CaseSetup } from "../../shared/api/repro.ts";
import { distinct } from "../../shared/collections/groups.ts";
import { FarmError } from "../../shared/errors/errors.ts";
import { onDisk, unlessSystemError } from "../../shared/files/file-names.ts";
import { isWithin, privateFolders } from "../../shared/files/source-tree.ts";
import type { VmRef } from "../../shared/jobs/job.ts";
import { missing, type Read, splitTreePath } from "../../shared/jobs/reads.ts";
import type { Run } from "../../shared/runs/run.ts";

const statOf = (file: string) => unlessSystemError(() => fs.statSync(onDisk(file)));

/** Gives the file of a VM that the run used in place outside the checkout, if that has changed since. */
export function changedVm(run: Run, vm?: VmRef): string | undefined {
  if (!vm?.home || !isAbsolute(vm.home)) return undefined;
  const file = join(vm.home, vm.path);
  return (statOf(file)?.ctimeMs ?? Infinity) > run.createdAt ? file : undefined;
}

export function requireSameVm(run: Run, { shard }: CaseSetup): void {
  const file = changedVm(run, shard?.vm);
  if (file)
    throw new FarmError(
      `Run ${run.id} used the VM ${file} in place, and that has changed or gone since. Its own VM cannot be had, so submit again.`,
    );
}

/** The paths that the copy lacks and the test looked for, and those that it read from the checkout itself. */
export function doubtfulReads(run: Run, { copied }: CaseSetup, reads: Read[]): string[] {
  if (!copied) return [];
  const doubtful = reads.flatMap(({ name, state }) => {
    const [tree, path = ""] = splitTreePath(name) ?? [];
    if (tree === "root" && state === missing && !privateFolders.has(path.split("/")[0] ?? ""))
      return statOf(join(copied.root, path)) ? path : [];
    const stats = isWithin(name, copied.root) ? statOf(name) : undefined;
    return stats?.isFile() && stats.ctimeMs > run.createdAt ? name : [];
  });
  return distinct(doubtful);
}
