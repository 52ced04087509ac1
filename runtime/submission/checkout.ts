import { thisHost } from "../../shared/host/this-host.ts";
import { DiskTree } from "../files/disk-tree.ts";
import type { Project } from "../project/project.ts";
import { loadProject } from "../registry.ts";

/** A project, and the folder on this machine that holds it. */
export interface Checkout {
  root: string;
  project: Project;
}

export function checkoutAt(root: string): Checkout {
  return { root, project: loadProject(new DiskTree(root), thisHost()) };
}
