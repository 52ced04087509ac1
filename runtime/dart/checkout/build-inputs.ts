// What an SDK's build is given: the whole tree, but of the tests only those that its GN files name.

import { distinct } from "../../../shared/collections/groups.ts";
import { childrenIn, folderOf, type SourceTree } from "../../../shared/files/source-tree.ts";
import { readText } from "../../../shared/files/text.ts";

export const outFolders = ["out", "xcodebuild"];

/** Without the tests, a review that edits only those needs no build of its own. */
const leftOut = [...outFolders, "tests", ".git", ".farm"];

/** dart2wasm's build compiles the C files here, whichever GN file says so. */
const wasmModules = "tests/web/wasm";

/** GN files are looked for in these folders and in their subfolders. */
const gnFolders = ["runtime", "samples", "sdk", "utils"];

export function buildInputsIn(tree: SourceTree): string[] {
  const top = tree.list("").flatMap(({ name }) => (leftOut.includes(name) ? [] : name));
  const named = gnFilesIn(tree).flatMap((path) => testsNamedIn(readText(tree, path)));
  return [...top, ...distinct([wasmModules, ...named]).filter((path) => tree.kind(path))];
}

function gnFilesIn(tree: SourceTree): string[] {
  const subfolders = gnFolders.flatMap((top) => childrenIn(tree, top)).map(({ path }) => path);
  return ["", ...gnFolders, ...subfolders]
    .flatMap((folder) => childrenIn(tree, folder))
    .flatMap(({ path, kind }) => (kind === "file" && /\.gni?$/.test(path) ? path : []));
}

/** A path with a variable in it stands for its folder. Fuchsia packs whole suites, and is never built. */
export function testsNamedIn(gn: string): string[] {
  const text = gn.replace(/^if \(is_fuchsia\) \{$.*?^\}/gms, "");
  const paths = text.matchAll(/"(?:\/\/|(?:\.\.\/)*|\$\{?\w+\}?\/)(tests\/[^"$:]*)(\$?)/g);
  return [...paths].map(([, path = "", variable]) =>
    variable ? folderOf(path) : path.replace(/\/$/, ""),
  );
}
