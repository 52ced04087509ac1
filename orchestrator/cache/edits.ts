// Finds what a try run's snapshot has that no recorded run has had. The farm compares the files
// itself, since what a submitter says of its work cannot be trusted.

import { isAbsolute } from "node:path";
import { isSameEntry, type Manifest } from "../../shared/content/manifest.ts";
import { FarmError } from "../../shared/errors/errors.ts";
import { folderOf } from "../../shared/files/source-tree.ts";
import type { Source } from "../sources/source.ts";
import type { RecordedTree } from "../store/tables/cache-table.ts";

export interface Edits {
  /** The branch of the recorded tree. */
  branch: string;
  /** The paths that are new, different or gone. A folder that is gone stands for all that it held. */
  paths: string[];
  /** The folders whose listings differ, each ending in `/`. */
  listings: string[];
  /** The homes of the VMs that the recorded runs had. */
  vmHomes: string[];
}

/** Every shard carries the paths. Larger work is taken to influence all of its run. */
const maxPaths = 1000;

export function editsBetween(
  landed: Manifest,
  tried: Manifest,
): Pick<Edits, "paths" | "listings"> | undefined {
  const paths: string[] = [];
  for (const [path, entry] of tried.entries)
    if (!isSameEntry(entry, landed.entries.get(path))) paths.push(path);
  for (const path of landed.entries.keys()) {
    const isTopmost = (): boolean => !path.includes("/") || tried.entries.has(folderOf(path));
    if (!tried.entries.has(path) && isTopmost()) paths.push(path);
  }
  if (paths.length > maxPaths) return undefined;
  const relisted = paths.filter(
    (path) => landed.entries.get(path)?.kind !== tried.entries.get(path)?.kind,
  );
  return { paths, listings: [...new Set(relisted.map((path) => `${folderOf(path)}/`))] };
}

/** Compares with the nearest of these trees. Returns undefined if none is near enough, or still stored. */
export function editsOf(source: Source, root: string, recorded: RecordedTree[]): Edits | undefined {
  const all = recorded.flatMap(({ snapshot, branch }) => {
    // An embedded farm records a checkout in place, and keeps no list of its files.
    if (isAbsolute(snapshot)) return [];
    try {
      const edits = editsBetween(source.manifestOf(snapshot), source.manifestOf(root));
      const alike = recorded.filter((each) => each.branch === branch);
      return edits ? { ...edits, branch, vmHomes: alike.flatMap(({ vmHomes }) => vmHomes) } : [];
    } catch (error) {
      if (error instanceof FarmError) return [];
      throw error;
    }
  });
  return all.sort((a, b) => a.paths.length - b.paths.length)[0];
}
