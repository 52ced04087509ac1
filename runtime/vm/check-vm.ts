// Checks a VM on the submitter's machine against its configuration.

import fs from "node:fs";
import { basename, dirname } from "node:path";
import type { Configuration } from "../../shared/configuration/configuration.ts";
import { machineOf } from "../../shared/configuration/platform.ts";
import type { VmRef } from "../../shared/jobs/job.ts";
import { checkVm, type VmUse } from "./binary.ts";

/** A VM on the submitter's machine. `home` is a folder there. */
export interface FoundVm extends VmRef {
  /** What the VM needs, itself included, as paths from its home. */
  files: string[];
  /** Unless this is set, the VM's libraries and neighbours are still to be found. */
  isComplete?: boolean;
  /** What the VM needs of the project besides, as paths from the root. */
  products?: string[];
  /** The VM is the checkout's build, and the farm can make another commit's. */
  isRebuildable?: boolean;
  /** One of the VM's sources that has changed since it was built. */
  olderThan?: string;
  /** Runs before a trusted checkout is sent. It may write what the toolchain keeps there. */
  prepareCheckout?(): Promise<void>;
}

/** `file` is absolute. The result has the VM alone, without the files that it needs. */
export function checkedVm(
  root: string,
  file: string,
  { name, architecture }: Configuration,
  hostPrograms?: VmUse["hostPrograms"],
): FoundVm {
  const inProject = file.startsWith(`${root}/`);
  const shownAs = inProject ? file.slice(root.length + 1) : file;
  const use = { shownAs, configuration: name, machine: machineOf(architecture), hostPrograms };
  const isScript = checkVm(file, use).kind === "script";
  if (inProject) return { path: shownAs, files: [shownAs], isScript };
  return { home: dirname(file), path: basename(file), files: [basename(file)], isScript };
}

export function isFile(path: string): boolean {
  return fs.existsSync(path) && fs.statSync(path).isFile();
}
