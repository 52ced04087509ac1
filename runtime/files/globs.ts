// The files and folders that an entry of `inputs` stands for.

import picomatch from "picomatch";
import { filterBounded } from "../../shared/async/time-bound.ts";
import { childPath, type SourceTree } from "../../shared/files/source-tree.ts";
import { globTest } from "./glob.ts";
import { walkFiles } from "./walk.ts";

/** A path that exists is itself, whatever characters it has. */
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
  return [
    ...folders,
    ...filterBounded(
      files.map((file) => childPath(base, file)),
      matches,
    ),
  ];
}
