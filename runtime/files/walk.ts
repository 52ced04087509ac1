import { childPath, privateFolders, type SourceTree } from "../../shared/files/source-tree.ts";
import { nowReading } from "../../shared/threads/whereabouts.ts";

/**
 * Every file below `root`, as paths from there. Links to folders are followed unless they lead
 * back to a folder that is being walked.
 */
export function walkFiles(
  tree: SourceTree,
  root: string,
  enters: (folder: string) => boolean = () => true,
): string[] {
  const files: string[] = [];
  const visit = (folder: string, relative: string, ancestors: string[]): void => {
    nowReading(folder);
    for (const { name, kind, link } of tree.list(folder)) {
      if (kind === "file") {
        files.push(childPath(relative, name));
      } else if (!privateFolders.has(name) && enters(childPath(relative, name))) {
        const path = childPath(folder, name);
        if (link && ancestors.some((at) => tree.identity(at) === tree.identity(path))) continue;
        visit(path, childPath(relative, name), [...ancestors, path]);
      }
    }
  };
  visit(root, "", [root]);
  return files;
}
