import { dirname } from "node:path";
import { DiskTree } from "../files/disk-tree.ts";
import { farmYamlPath } from "./farm-yaml.ts";
import { layoutOf, sdkMarks } from "./project.ts";

/**
 * The project that `start` is in. A farm.yaml or an SDK checkout wins over the packages inside it,
 * and any of those over a bare test folder.
 */
export function findRoot(start: string): string | undefined {
  const trees: DiskTree[] = [];
  for (let folder = start; folder !== trees.at(-1)?.root; folder = dirname(folder)) {
    trees.push(new DiskTree(folder));
  }
  const marks = [farmYamlPath, ...sdkMarks];
  const found =
    trees.find((tree) => marks.some((mark) => tree.kind(mark) === "file")) ??
    trees.find((tree) => layoutOf(tree) !== "other") ??
    trees.find(hasDartTests);
  return found?.root;
}

function hasDartTests(tree: DiskTree): boolean {
  if (tree.kind("test") !== "folder") return false;
  return tree.list("test").some(({ name }) => name.endsWith("_test.dart"));
}
