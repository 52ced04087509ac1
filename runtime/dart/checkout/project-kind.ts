// Tells a Dart SDK checkout and a Dart package from other projects.

import { childrenIn, type SourceTree } from "../../../shared/files/source-tree.ts";
import { matrixPath } from "./matrix.ts";

type ProjectKind = "sdk" | "package" | "other";

/** Files that only the root of a Dart SDK checkout has. */
export const sdkMarks = [matrixPath, "tools/test.py"];

/** Folders that mark a partial checkout, such as co19 alone. */
const sdkSuiteRoots = ["co19/src", "co19_2/src", "language", "corelib", "lib", "standalone", "ffi"]
  .flatMap((name) => [`tests/${name}`, `tests/${name}_2`])
  .concat("runtime/tests/vm");

export function isWholeSdk(tree: SourceTree): boolean {
  return sdkMarks.some((mark) => tree.kind(mark) === "file");
}

export function projectKindOf(tree: SourceTree): ProjectKind {
  if (isWholeSdk(tree)) return "sdk";
  const isPackage = tree.kind("pubspec.yaml") === "file";
  if (isPackage && tree.kind("test") === "folder") return "package";
  if (sdkSuiteRoots.some((root) => tree.kind(root) === "folder")) return "sdk";
  return isPackage ? "package" : "other";
}

export function hasDartTests(tree: SourceTree): boolean {
  return childrenIn(tree, "test").some(({ name }) => name.endsWith("_test.dart"));
}
