// The paths of a project in which a try run differs from a recorded tree.

import { folderOf } from "../files/source-tree.ts";

export interface EditedPaths {
  /** A path stands for all below it too. One that ends in `/` is only a folder's listing. */
  paths: string[];
}

const sets = new WeakMap<EditedPaths, Set<string>>();

export function isAmong(edited: EditedPaths, path: string): boolean {
  const paths = sets.get(edited) ?? new Set(edited.paths);
  sets.set(edited, paths);
  for (let at = path; at !== ""; at = folderOf(at)) if (paths.has(at)) return true;
  return false;
}
