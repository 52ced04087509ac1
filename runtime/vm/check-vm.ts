// Checks a VM on the submitter's machine against its configuration.

import fs from "node:fs";
import { basename, dirname } from "node:path";
import type { Configuration } from "../../shared/configuration/configuration.ts";
import { machineOf } from "../../shared/configuration/platform.ts";
import type { FoundVm } from "../toolchain/toolchain.ts";
import { checkVm, type VmUse } from "./binary.ts";

/** `file` is absolute. The result has it alone, without the files that it needs. */
export function checkedVm(
  root: string,
  file: string,
  { name, architecture }: Configuration,
  hostPrograms?: VmUse["hostPrograms"],
): FoundVm {
  const inProject = file.startsWith(`${root}/`);
  const shownAs = inProject ? file.slice(root.length + 1) : file;
  const { kind } = checkVm(file, {
    shownAs,
    configuration: name,
    machine: machineOf(architecture),
    hostPrograms,
  });
  const isScript = kind === "script";
  if (inProject) return { path: shownAs, files: [shownAs], isScript };
  return { home: dirname(file), path: basename(file), files: [basename(file)], isScript };
}

export function isFile(path: string): boolean {
  return fs.existsSync(path) && fs.statSync(path).isFile();
}
