// Globs, and the files and folders that they stand for.

import picomatch from "picomatch";
import { boundedIfComplex, filterBounded } from "../../shared/async/time-bound.ts";
import { childPath, type SourceTree } from "../../shared/files/source-tree.ts";
import { walkFiles } from "./walk.ts";

/** Whether a path matches any of the globs. Names that start with a dot count too. */
export function globTest(globs: string[]): (path: string) => boolean {
  const matches = picomatch(globs, { dot: true });
  return boundedIfComplex("glob", globs, (path) => matches(path));
}

/** Expands an entry of `inputs`. A path that exists is no glob, whatever characters it has. */
export function expandInput(tree: SourceTree, written: string): string[] {
  if (tree.kind(written)) return [written];
  const { isGlob, base } = picomatch.scan(written);
  if (!isGlob || tree.kind(base) !== "folder") return [];
  const matches = globTest([written]);
  const depth = written.includes("**") ? Number.POSITIVE_INFINITY : written.split("/").length;
  const folders: string[] = [];
  const files = walkFiles(tree, base, (relative) => {
    const folder = childPath(base, relative);
    const isTaken = matches(folder);
    if (isTaken) folders.push(folder);
    return !isTaken && folder.split("/").length < depth;
  });
  const paths = files.map((file) => childPath(base, file));
  return [...folders, ...filterBounded(paths, matches)];
}
