// What Dart calls its tests and their status files. A suite in farm.yaml has the same by default.

import { childPath, type SourceTree } from "../../../shared/files/source-tree.ts";

export function isCo19(suite: string): boolean {
  return suite === "co19" || suite === "co19_2";
}

export function dartFileRule(suite: string): (path: string) => boolean {
  return isCo19(suite)
    ? (path) => /t\d{2,3}\.dart$/.test(path)
    : (path) => path.endsWith("_test.dart");
}

const standardKinds =
  "app_jit analyzer analyzer2 dart2js dart2wasm dartdevc kernel precompiled spec_parser vm".split(
    " ",
  );

export function existingFiles(tree: SourceTree, folder: string, names: string[]): string[] {
  return names.map((name) => childPath(folder, name)).filter((path) => tree.kind(path) === "file");
}

export function standardStatusFiles(tree: SourceTree, folder: string, suite: string): string[] {
  const kinds = standardKinds.map((kind) => `${suite}_${kind}.status`);
  return existingFiles(tree, folder, [`${suite}.status`, ".status", ...kinds]);
}
