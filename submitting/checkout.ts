import { thisHost } from "../runtime/host/this-host.ts";
import { DiskTree } from "../suites/files/disk-tree.ts";
import type { Project } from "../suites/project/project.ts";
import { loadProject } from "../toolchains/registry.ts";

/** A project, and the folder on this machine that holds it. */
export interface Checkout {
  root: string;
  project: Project;
}

export function checkoutAt(root: string): Checkout {
  return { root, project: loadProject(new DiskTree(root), thisHost()) };
}
