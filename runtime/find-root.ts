import { dirname } from "node:path";
import { DiskTree } from "./files/disk-tree.ts";
import { sureness } from "./project/provider.ts";
import { providers } from "./registry.ts";

/**
 * The project that `start` is in. A farm.yaml or an SDK checkout wins over the packages inside it,
 * and any of those over a bare test folder.
 */
export function findRoot(start: string): string | undefined {
  const trees: DiskTree[] = [];
  for (let folder = start; folder !== trees.at(-1)?.root; folder = dirname(folder)) {
    trees.push(new DiskTree(folder));
  }
  for (const level of sureness) {
    const found = trees.find((tree) => providers.some(({ rootSigns }) => rootSigns[level]?.(tree)));
    if (found) return found.root;
  }
  return undefined;
}
