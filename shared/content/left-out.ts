// Finds what a folder on disk holds besides the paths that go into a snapshot.

import { basename, dirname } from "node:path";
import { entriesIn, unlessSystemError } from "../files/file-names.ts";
import { childPath, derivedFolders, folderOf, privateFolders } from "../files/source-tree.ts";
import type { Manifest } from "./manifest.ts";

/** The included paths. The value is true for a folder that is only partly included. */
export type IncludedPaths = Map<string, boolean>;

/** Past this many names, a folder is named in place of its contents. */
const maxNamed = 5000;
const maxNeighbours = 1000;

export function includedPaths(paths: Iterable<string>): IncludedPaths {
  const part: IncludedPaths = new Map();
  for (const path of paths) {
    part.set(path, false);
    for (let at = folderOf(path); at !== "" && !part.has(at); at = folderOf(at)) part.set(at, true);
  }
  return part;
}

export function includedIn({ entries }: Manifest): IncludedPaths {
  return new Map([...entries].map(([path, { kind }]) => [path, kind === "folder"]));
}

function childrenOf(root: string, folder: string): { path: string; isFile: boolean }[] | undefined {
  return unlessSystemError(() => entriesIn(`${root}/${folder}`))
    ?.filter(({ name }) => !derivedFolders.has(name))
    .map((entry) => ({ path: childPath(folder, entry.name), isFile: entry.isFile() }));
}

function topmostLeftOut(root: string, part: IncludedPaths): { path: string; isFile: boolean }[] {
  const folders = ["", ...[...part].flatMap(([path, isPartial]) => (isPartial ? path : []))];
  return folders.flatMap((folder) =>
    (childrenOf(root, folder) ?? []).filter(({ path }) => !part.has(path)),
  );
}

/** A folder stands for all that is in it. */
export function pathsLeftOut(root: string, part: IncludedPaths): string[] {
  return topmostLeftOut(root, part)
    .map(({ path }) => path)
    .filter((path) => !privateFolders.has(basename(path)));
}

/** Names what is left out, in the form that omitted.ts takes. */
export function namesLeftOut(root: string, part: IncludedPaths): string[] {
  const found = topmostLeftOut(root, part);
  const names: string[] = [];
  for (const { path, isFile } of found) {
    const opens = !isFile && found.length < maxNamed && !privateFolders.has(basename(path));
    const children = opens ? childrenOf(root, path) : undefined;
    const isNamed = children && found.length + children.length <= maxNamed;
    if (isNamed) found.push(...children);
    names.push(isFile || isNamed ? path : `${path}/*`);
  }
  return names;
}

/** What is in the folders above, as paths that start with `../`. */
export function namesAbove(root: string, levels: number): string[] {
  // A container lacks most of what is in `/`, and every program looks there.
  if (levels === 0 || dirname(root) === "/") return [];
  const beside = (childrenOf(dirname(root), "") ?? []).slice(0, maxNeighbours);
  const above = namesAbove(dirname(root), levels - 1);
  return [...beside.map(({ path }) => `${path}/*`), ...above].map((name) => `../${name}`);
}
